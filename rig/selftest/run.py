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
from rig.profile import Profile
from rig.records.folder import RunFolder
from rig.records.judging import build_record
from rig.records.record import CheckResult, Defect, Header, Record, now
from rig.report.outputs import publish
from rig.runs.runner import Runner, raise_if_cut_short
from rig.selftest.defects import MUTATIONS, Mutation
from rig.setup import Setup

__all__ = ["selftest"]

_LONG_MINUTES = 30
_LIMITS = {"defects_missed": Limits(max=0), "false_alarms": Limits(max=0)}


def _checks_for(profile: Profile, seeds: Sequence[Mutation], full: bool) -> list[str]:
    """To save time, a check of many hours runs only where it should point at the defect. That can hide no miss."""
    wanted = {name for seed in seeds for name in seed.points_at}
    return [
        name
        for name in profile.checks
        if full
        or wanted & set(CHECKS[name].measures)
        or profile.minutes.get(name, CHECKS[name].minutes or 0) < _LONG_MINUTES
    ]


def _record_of(setup: Setup, profile: Profile, checks: list[str]) -> Record:
    profile = profile.model_copy(update={"checks": checks})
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
    say: Callable[[str], None] = lambda line: None,
) -> tuple[Record, Findings]:
    """A defect is caught only by a measurement that points at it, and that the baseline firmware does not fail."""
    for name in set(only) - {seed.name for seed in MUTATIONS}:
        raise InputError(f"--only {name}: no such defect; there are {', '.join(seed.name for seed in MUTATIONS)}")
    seeds = [seed for seed in MUTATIONS if not only or seed.name in only]
    own = Profile(name=profile.name, checks=["selftest"], limits=_LIMITS)
    with tempfile.TemporaryDirectory() as scratch:
        copies = [seed.plant(setup.firmware, Path(scratch, seed.name)) for seed in seeds]
        work = [(setup, _checks_for(profile, seeds, full))] + [
            (setup.model_copy(update={"firmware": copy}), _checks_for(profile, [seed], full))
            for seed, copy in zip(seeds, copies, strict=True)
        ]
        with RunFolder.claim(out, Header.of("selftest", setup, own, note=note)) as folder:
            records = map_in_order(
                lambda job: _record_of(job[0], profile, job[1]), work, jobs if setup.bench == "sim" else 1
            )
            sound, defects = next(records), []
            for seed, record in zip(seeds, records, strict=True):
                caught_by = [name for name in _failures(record) if name not in _failures(sound)]
                defects.append(
                    Defect(
                        name=seed.name, description=seed.description, expected=list(seed.points_at), caught_by=caught_by
                    )
                )
                say(f"{seed.name}: {', '.join(_pointing(defects[-1])) or 'MISSED'} ({len(defects)} of {len(seeds)})")
            bench = {"simulated": sound.simulated, "bench": sound.bench, "runtime": sound.runtime}
            fields = {"findings": _findings(defects, sound), "measures": tuple(_LIMITS), "ended": now(), **bench}
            folder.store(CheckResult.model_validate({"name": "selftest", "status": "finished", **fields}))
            record = build_record(folder.header, folder.results())
            return publish(folder, record.model_copy(update={"defects": defects}))


def _pointing(defect: Defect) -> list[str]:
    return [name for name in defect.expected if name in defect.caught_by]


def _findings(defects: Sequence[Defect], sound: Record) -> Findings:
    missed, alarms = [defect.name for defect in defects if not _pointing(defect)], _failures(sound)
    judged = sum(measurement.verdict in ("pass", "fail") for measurement in sound.measurements.values())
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
