"""A qualification: a profile's checks on a bench, resumed where an earlier attempt stopped."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.benches import abilities_of
from rig.checks import CHECKS, Brief
from rig.errors import InputError
from rig.measure.findings import Findings
from rig.profile import Profile
from rig.records.baseline import Baseline
from rig.records.record import AGAINST, SETTLED, EarlierRun, Header, Record
from rig.runs.against import comparison
from rig.runs.baseline import load_baseline, require_comparable, seed_for
from rig.runs.bench_time import RESTART_S, BenchTime, bench_time
from rig.runs.engine import Run
from rig.runs.events import CheckEnded, CheckProgress, Event, Listener, Notice, calling
from rig.runs.forecast import Forecast, forecast, plan_ahead
from rig.runs.moda import identity_of, moda_doubts, moda_reservations, recordings_of
from rig.runs.modes import in_mode
from rig.setup import Setup

__all__ = ["bench_time_s", "dry_run", "qualify"]


def brief_for(setup: Setup, profile: Profile, data: Mapping[str, Any]) -> Brief:
    """Refuses a profile that could never give a verdict."""
    profile = in_mode(profile, setup)
    if not profile.checks or not profile.limits:
        raise InputError(f"{profile.name}: a profile for qualify needs both checks and limits")
    measured = {name for check in profile.checks for name in CHECKS[check].measures}
    if unmeasured := profile.limits.keys() - measured - {"device_failures"}:
        raise InputError(f"{profile.name}: it limits {min(unmeasured)}, which none of its checks measures")
    return Brief.of(setup, profile, recordings=recordings_of(data), clip="clip" in data, traces="no_traces" not in data)


def bench_time_s(setup: Setup, profile: Profile, data: Mapping[str, Any] | None = None) -> dict[str, float]:
    """How long each check takes on a real bench if run alone and to its end, leaving out the waits for instruments."""
    brief = brief_for(setup, profile, data or {})
    plans = ((name, plan_ahead(CHECKS[name], brief)) for name in brief.profile.checks)
    return {name: sum(injection.duration_s + RESTART_S for injection in plan) for name, plan in plans}


def time_needed(setup: Setup, profile: Profile, data: Mapping[str, Any] | None = None) -> BenchTime:
    """How long the run holds this bench, with all waiting."""
    return bench_time(brief_for(setup, profile, data or {}), abilities_of(setup))


def dry_run(
    setup: Setup, profile: Profile, data: Mapping[str, Any] | None = None, *, against: str | Path | None = None
) -> Forecast:
    """Checks the profile, the bench file and the run to judge against, and touches no instrument."""
    setup, brief, _, _ = _prepared(setup, profile, data, against, None)
    return forecast(brief, abilities_of(setup))


def _prepared(
    setup: Setup, profile: Profile, data: Mapping[str, Any] | None, against: str | Path | None, out: Path | None
) -> tuple[Setup, Brief, dict[str, Any], Baseline | None]:
    """Whatever is wrong is refused here, before the folder is touched."""
    data, baseline = dict(data or {}), None if against is None else load_baseline(Path(against))
    if baseline is not None:
        setup = setup.model_copy(update={"seed": seed_for(baseline, setup.seed or None)})
    brief = brief_for(setup, profile, data)
    abilities_of(setup)
    if brief.recordings is not None:
        data["recordings_sha256"] = identity_of(brief.recordings)
    if baseline is not None:
        require_comparable(baseline, setup, brief.profile, data, out)
    return setup, brief, data, baseline


def qualify(
    setup: Setup,
    profile: Profile,
    out: Path,
    *,
    data: Mapping[str, Any] | None = None,
    against: str | Path | None = None,
    note: str = "",
    resume: bool = True,
    jobs: int = 1,
    fail_fast: bool = False,
    listeners: Sequence[Listener] = (),
    progress: CheckProgress | None = None,
    say: Callable[[str], None] | None = None,
) -> tuple[Record, Findings]:
    """`against` is the last release's run. A setup with the default seed, 0, takes that run's."""
    setup, brief, data, baseline = _prepared(setup, profile, data, against, out)
    earlier = None if baseline is None else EarlierRun(path=baseline.path, run_id=baseline.record.run_id)
    caveats = {"reservations": moda_reservations(data), "doubts": moda_doubts(data)}
    profile = brief.profile
    header = Header.of("qualify", setup, profile, data=data, note=note, against=earlier, **caveats)

    def count_checks(event: Event) -> None:
        # Bad input is told as one line, and the comparison is none of the profile's checks.
        if isinstance(event, CheckEnded) and event.result.status != "bad_input" and event.result.name != AGAINST:
            result, count = event.result, f"{len(runner.results)} of {len(profile.checks)}"
            for listener in listeners:
                listener(Notice(f"{result.name}: {result.status.replace('_', ' ')} ({count})"))

    listeners = [*listeners, calling(progress, say)]
    with Run.open(out, header, resume=resume, listeners=[*listeners, count_checks]) as run:
        if baseline is not None:
            run.folder.store_baseline(baseline)
        with run.runner(setup, brief, jobs=jobs) as runner:
            runner.run_all(fail_fast=fail_fast)
        if baseline is not None:
            results = run.folder.results()
            if {result.name for result in results if result.status in SETTLED} >= set(profile.checks):
                run.store(comparison(baseline, run.folder.header, results, run.folder.statements()))
        return run.conclude()
