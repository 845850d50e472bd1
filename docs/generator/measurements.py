"""Every measurement, from the checks that declare it and the shipped profiles that limit it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from docs.generator.markdown import code, document, section_link, table
from rig.checks import CHECKS, Quantity
from rig.checks.catalogue import limits_in_force, quantities
from rig.measure.measurement import Estimate, judge
from rig.measure.wording import limits_text
from rig.profile import BUILT_IN, Profile, load_profile
from rig.runs.modes import with_demands

_INTRODUCTION = """\
Each measurement, by the check that measures it, with its limit in each shipped profile.
[How figures are measured](../measurements.md) gives the methods and the rule for a verdict, and
[the checks](../release.md#checks) what each plays. The limits of a [mode](../modes.md) follow what you declare; those
here are for its shipped profile. The studies and `explain` name their figures on their own pages."""


def page() -> str:
    return document("Measurements", _blocks())


def _blocks() -> Iterator[str]:
    profiles = [with_demands(load_profile(path.stem), virtual=False) for path in sorted(BUILT_IN.glob("*.toml"))]
    ours = {name: CHECKS[name] for name in sorted(CHECKS) if CHECKS.package_of(name) is None}
    yield _INTRODUCTION
    yield "## Shipped profiles"
    rows = [[code(each.name), each.description, ", ".join(map(section_link, each.checks))] for each in profiles]
    yield table(["Profile", "For", "Checks"], rows)
    yield "## By check"
    yield "A limit marked * can fail the run, but may be inconclusive in a run that passes."
    for name, check in ours.items():
        yield f"### `{name}`"
        yield _figures(check.quantities, [profile for profile in profiles if name in profile.checks])
    yield "## Outside the checks"
    yield "From `analyze`, `board`, `compare`, `selftest` and `qualify` itself."
    of_checks = {name for check in CHECKS.values() for name in check.measures}
    others = ([code(name), each.unit, each.meaning] for name, each in quantities().items() if name not in of_checks)
    yield table(["Name", "Unit", "Meaning"], others)


def _figures(declared: Mapping[str, Quantity], profiles: Sequence[Profile]) -> str:
    rows = [
        [code(name), each.unit, each.meaning + (f". The paper: {each.paper}" if each.paper else ""), limits]
        for name, each in declared.items()
        for limits in [_limits(name, profiles)]
    ]
    return table(["Name", "Unit", "Meaning", "Limit"], rows)


def _limits(name: str, profiles: Sequence[Profile]) -> str:
    """Profiles that have the same limit are named together."""
    by_limit = defaultdict(list)
    for profile in profiles:
        if limits := limits_in_force(profile).get(name):
            mark = r"\*" if name in profile.optional else ""
            by_limit[limits_text(judge(Estimate(), "", limits))].append(profile.name + mark)
    return "; ".join(f"**{limit}** in {', '.join(names)}" for limit, names in by_limit.items())
