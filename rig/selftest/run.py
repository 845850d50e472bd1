"""Running the release profile's checks on each defective copy, and on the firmware as it is."""

import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path

from rig.checks import CHECKS, Brief
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.findings import Findings, Table
from rig.measure.measurement import Limits
from rig.parallel import map_in_order
from rig.profile import Profile, load_profile
from rig.records.judging import build_record
from rig.records.record import Defect, Header, Record
from rig.runs.endings import raise_if_cut_short
from rig.runs.engine import Run, finished
from rig.runs.events import CheckStarted, Listener, Notice, calling
from rig.runs.runner import Runner
from rig.selftest.defects import MUTATIONS, Mutation
from rig.setup import Setup

__all__ = ["selftest"]

_LONG_MINUTES = 30
_AGENT_SLOWER = 30  # than the fast path, for a minute of signal
_LIMITS = {"defects_missed": Limits(max=0), "false_alarms": Limits(max=0)}


def _checks_for(profile: Profile, mutations: Sequence[Mutation], full: bool) -> list[str]:
    """To save time, a long check runs only where it should point at the defect. That can hide no miss."""
    wanted = {name for mutation in mutations for name in mutation.points_at}
    return [
        name
        for name in profile.checks
        if full
        or wanted & set(CHECKS[name].measures)
        or profile.minutes.get(name, CHECKS[name].minutes or 0) * (_AGENT_SLOWER if CHECKS[name].on_stand_ins else 1)
        < _LONG_MINUTES
    ]


def _with_the_night(profile: Profile) -> Profile:
    """Some defects are for the checks of `night`, which a release leaves to a run of its own."""
    if profile.name != "release":
        return profile
    night = load_profile("night")
    both = {"checks": list(dict.fromkeys(profile.checks + night.checks)), "limits": night.limits | profile.limits}
    return profile.model_copy(update=both)


def for_failures_only(profile: Profile, checks: list[str]) -> Profile:
    """With nothing left open, the twin need not play its hours for each defect."""
    return profile.model_copy(update={"checks": checks, "may_stay_open": [], "qualifies_release": False})


def _record_of(setup: Setup, profile: Profile, checks: list[str]) -> Record:
    profile = for_failures_only(profile, checks)
    with Runner(setup, Brief.of(setup, profile)) as runner:
        runner.run_all()
    raise_if_cut_short(runner.results.values())
    return build_record(Header.of("selftest", setup, profile), list(runner.results.values()))


def _failures(record: Record) -> list[str]:
    return [name for name, measurement in record.measurements.items() if measurement.verdict == "fail"]


def selftest(
    setup: Setup,
    profile: Profile,
    out: Path,
    *,
    only: Sequence[str] = (),
    full: bool = False,
    note: str = "",
    jobs: int = 1,
    say: Callable[[str], None] | None = None,
    listeners: Sequence[Listener] = (),
) -> tuple[Record, Findings]:
    """A defect is caught only by a measurement that points at it, and that the baseline firmware does not fail."""
    known = [mutation.name for mutation in MUTATIONS]
    if unknown := [name for name in only if name not in known]:
        raise InputError(f"--only {unknown[0]}: no such defect; there are {', '.join(known)}")
    mutations = [mutation for mutation in MUTATIONS if not only or mutation.name in only]
    profile = _with_the_night(profile)
    own = Profile(name=profile.name, checks=["selftest"], limits=_LIMITS)
    with tempfile.TemporaryDirectory() as scratch:
        copies = [mutation.plant(setup.firmware, Path(scratch, mutation.name)) for mutation in mutations]
        work = [(setup, _checks_for(profile, mutations, full))] + [
            (setup.model_copy(update={"firmware": copy}), _checks_for(profile, [mutation], full))
            for mutation, copy in zip(mutations, copies, strict=True)
        ]
        header = Header.of("selftest", setup, own, note=note)
        with Run.open(out, header, listeners=[*listeners, calling(say=say)]) as run:
            run.emit(CheckStarted("selftest"))
            records = map_in_order(
                lambda job: _record_of(job[0], profile, job[1]), work, jobs if setup.bench == "sim" else 1
            )
            baseline, defects = next(records), []
            for mutation, record in zip(mutations, records, strict=True):
                caught_by = [name for name in _failures(record) if name not in _failures(baseline)]
                defects.append(
                    Defect(
                        name=mutation.name,
                        description=mutation.description,
                        expected=list(mutation.points_at),
                        caught_by=caught_by,
                    )
                )
                caught = ", ".join(_pointing(defects[-1])) or "MISSED"
                run.emit(Notice(f"{mutation.name}: {caught} ({len(defects)} of {len(mutations)})"))
            bench = {"simulated": baseline.simulated, "bench": baseline.bench, "runtime": baseline.runtime}
            run.store(finished("selftest", _findings(defects, baseline), **bench))
            return run.conclude(defects=defects)


def _pointing(defect: Defect) -> list[str]:
    return [name for name in defect.expected if name in defect.caught_by]


def _findings(defects: Sequence[Defect], baseline: Record) -> Findings:
    missed, alarms = [defect.name for defect in defects if not _pointing(defect)], _failures(baseline)
    judged = sum(measurement.verdict in ("pass", "fail") for measurement in baseline.measurements.values())
    rows = [
        [d.name, d.description, ", ".join(_pointing(d)) or "MISSED", str(len(d.caught_by) - len(_pointing(d)))]
        for d in defects
    ]
    return Findings(
        estimates={
            "defects_missed": intervals.exact(len(missed), len(defects)).noting(", ".join(missed)),
            "false_alarms": intervals.exact(len(alarms), judged).noting(", ".join(alarms)),
        },
        tables=[
            Table(title="Seeded defects", columns=["Defect", "What it is", "Caught by", "Other failures"], rows=rows)
        ],
    )
