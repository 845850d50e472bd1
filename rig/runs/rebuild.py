"""Making a run's figures again from its stored captures, and judging them under other limits."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rig.bench.capture import Capture
from rig.checks import CHECKS, Brief
from rig.checks.catalogue import limits_in_force
from rig.checks.twin import STAND_INS
from rig.description import description_in
from rig.errors import InputError
from rig.measure.findings import Findings
from rig.measure.measurement import Measurement
from rig.model import check_model, description_of
from rig.parallel import core_count
from rig.profile import Profile, narrowed
from rig.records.folder import RunFolder, load_record
from rig.records.judging import build_record
from rig.records.record import AGAINST, CheckResult, Header, Record
from rig.report.files import findings_in_order, write_reports
from rig.runs.against import comparison
from rig.runs.engine import Run
from rig.runs.events import Listener
from rig.runs.forecast import providers_first
from rig.runs.moda import recordings_of
from rig.runs.modes import for_network, with_demands
from rig.runs.runner import analysed, known_from
from rig.runs.twin import play_on_twin
from rig.setup import sha256_of

__all__ = ["rebuild"]


def rebuild(
    run: Path,
    out: Path,
    *,
    profile: Profile | None = None,
    in_place: bool = False,
    traces: bool = True,
    listeners: Sequence[Listener] = (),
) -> tuple[Record, Findings, Path]:
    """Returns where it wrote, too. A run's record is never changed: `in_place` rewrites its reports only if the
    figures come out the same, and otherwise the new record goes to `out`."""
    old, source = load_record(run), RunFolder.of(run)
    judged_by = _profile_to_judge_by(old, source.results(), profile)
    results = _measured_again(source, old, judged_by)
    if not results and old.measurements and old.complete:
        raise InputError(f"{source.path}: its checks folder is missing, so nothing can be rebuilt")
    statements, baseline = source.statements(), None
    if AGAINST in old.checks and old.checks[AGAINST].status == "finished":
        baseline = source.baseline()
    results = [result for result in results if result.name != AGAINST]
    if baseline is not None:  # the figures or their limits may be others now
        results.append(comparison(baseline, old.header.model_copy(update={"profile": judged_by}), results, statements))
    if in_place and profile is None:
        again = build_record(old.header, results, old.attempts, statements)
        if _same_conclusions(again, old):
            findings = findings_in_order(old, results)
            write_reports(source.path, old, findings, traces=traces)
            return old, findings, source.path
    if out.resolve() == source.path.resolve():
        raise InputError(f"{out}: the run's own record would be replaced; choose another --out")
    kept = {name: value for name, value in old.header if name not in ("run_id", "rig_version")}
    changed = {"profile": judged_by, "rejudged_from": f"{old.run_id} in {source.path.absolute()}"}
    with Run.open(out, Header(**{**kept, **changed}), listeners=listeners) as new:
        new.folder.attempts[:0] = old.attempts  # their benches gave the evidence
        if statements is not None:
            new.folder.store_statements(statements)
        if baseline is not None:
            new.folder.store_baseline(baseline)
        for result in results:
            plots = [plot for plot in result.findings.plots if traces or not plot.shows_signal]
            new.store(result.model_copy(update={"findings": result.findings.model_copy(update={"plots": plots})}))
        return *new.conclude(defects=old.defects, attempts=old.attempts), out


def _same_conclusions(a: Record, b: Record) -> bool:
    if (a.verdict, a.releasable, a.measurements.keys()) != (b.verdict, b.releasable, b.measurements.keys()):
        return False
    return all(_same_figure(each, b.measurements[name]) for name, each in a.measurements.items())


def _same_figure(a: Measurement, b: Measurement) -> bool:
    """Earlier releases kept no parts of a combined figure, and another processor rounds the last digits otherwise."""
    rest = [each.model_dump(exclude={"value", "interval", "parts"}) for each in (a, b)]
    x, y = (np.array([each.value, *(each.interval or (None, None))], dtype=float) for each in (a, b))
    return rest[0] == rest[1] and np.allclose(x, y, rtol=1e-9, atol=1e-9, equal_nan=True)


def _measured_again(folder: RunFolder, record: Record, profile: Profile) -> list[CheckResult]:
    """Results that have no captures, such as those of `score`, stay as they were stored."""
    if record.model is not None and folder.model.is_file() and sha256_of(folder.model) != record.model.sha256:
        raise InputError(f"{folder.model}: not the model that the record names")
    if record.model is not None and folder.model.is_file():
        if description_of(folder.model) != description_in(record.device, folder.path):
            raise InputError(f"{folder.model.with_suffix('.json')}: missing, or not the card that the record names")
        check_model(folder.model, on_this_host=False)
    stored = folder.results()
    results: list[CheckResult] = []
    order = providers_first([result.made_by for result in stored if result.made_by and result.made_by in CHECKS])
    for result in sorted(stored, key=lambda result: order.index(result.made_by) if result.made_by in order else -1):
        captures = folder.captures(result.name) if result.made_by in CHECKS else []
        if result.made_by is not None and captures:
            if not folder.model.is_file():
                raise InputError(f"{folder.model}: missing, and needed to measure the captures again")
            brief = Brief(record.profile, record.seed or 0, folder.model, record.device, known=known_from(results))
            if result.made_by == "twin" and result.status == "finished":
                captures += _missing_twin_captures(len(captures), replace(brief, profile=profile), record)
            outcome = {"status": result.status, "reason": result.reason, "log": result.log}
            fields = analysed(CHECKS[result.made_by], captures, brief, outcome)
            result = result.model_copy(update={"findings": Findings(), **fields})
        results.append(result)
    return results


def _missing_twin_captures(stored: int, brief: Brief, record: Record) -> list[Capture]:
    """Where these limits need more of the twin than the run played. That takes no bench."""
    if stored > 2 or not STAND_INS.keys() & limits_in_force(brief.profile).keys():
        return []
    plan = CHECKS["twin"].plan(replace(brief, recordings=recordings_of(record.data), clip="clip" in record.data))
    return list(play_on_twin(plan[stored:], brief.seed, brief.model, brief.expected, core_count()))


def _profile_to_judge_by(old: Record, results: list[CheckResult], new: Profile | None) -> Profile:
    """What was played stays the run's own. A qualification must have played all that the new profile asks for."""
    if new is None:
        return old.profile
    if not new.mode.model_dump().items() <= old.profile.mode.model_dump().items():
        raise InputError(f"{new.name}: it is for a firmware that {new.mode}, and this run was not played as one")
    new = with_demands(new.model_copy(update={"mode": old.profile.mode}), virtual=old.simulated)
    new = for_network(new, description_in(old.device, "the record"))
    if old.command != "qualify":
        limits = narrowed(new, tuple(name for result in results for name in result.measures), old.command).limits
        return old.profile.model_copy(
            update={"name": new.name, "limits": limits, "may_stay_open": [], "waived": {}, "qualifies_release": False}
        )
    as_played = (new.trials, new.minutes) == (old.profile.trials, old.profile.minutes)
    played = {
        "checks": list(dict.fromkeys(old.profile.checks + new.checks)),
        "trials": old.profile.trials,
        "minutes": old.profile.minutes,
        "first_look": old.profile.first_look,
        "soak_carries": old.profile.soak_carries,
        "qualifies_release": new.qualifies_release and old.profile.qualifies_release and as_played,
    }
    return new.model_copy(update=played)
