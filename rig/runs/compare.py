"""What changed between runs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rig.checks import Brief
from rig.checks.catalogue import NEVER_COMPARED, quantity
from rig.checks.common.eeg import sleepers
from rig.checks.detection import DETECTION
from rig.checks.profile import MOST_MINUTES
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.findings import Findings, Table
from rig.measure.measurement import Estimate, Limits, Measurement
from rig.measure.wording import NOTHING, value_text, verdict_text, with_interval, with_unit
from rig.profile import Profile
from rig.records.record import Header, Record
from rig.runs.comparison_figures import HEADLINES, StoredRun, identities, trade_offs, trends
from rig.runs.endings import raise_if_cut_short
from rig.runs.engine import publish_findings
from rig.runs.events import Listener
from rig.runs.replay import replay
from rig.setup import Setup
from signal_gen.recording import Recording

__all__ = ["compare"]

Pairs = Mapping[str, tuple[float, float]]

_LABELS_AND_MINUTE = re.compile(r"(?<= )[0-9a-f]{8}( \d+)?$")


@dataclass(frozen=True)
class Change:
    name: str
    old: Measurement | None
    new: Measurement | None
    estimate: Estimate  # new less old
    paired: bool

    @property
    def known(self) -> bool:
        return self.estimate.interval is not None and not self.estimate.too_few

    @property
    def better(self) -> str:
        """Which way. For a figure that is, or was, outside its limits, towards them: a delay can be too short."""
        low, high = (None, None) if self.new is None or self.new.limits is None else self.new.limits
        for value in (each.value for each in (self.new, self.old) if each is not None):
            if value is not None and low is not None and value < low:
                return "higher"
            if value is not None and high is not None and value > high:
                return "lower"
        return quantity(self.name).better

    @property
    def is_headline(self) -> bool:
        return self.name.partition(" (")[0] in HEADLINES and self.old is not None and not self.old.not_run

    @property
    def margin(self) -> float | None:
        """The loss that a pass must rule out: for a headline figure, and any other with a margin that has a limit."""
        limited = any(each is not None and each.limits is not None for each in (self.old, self.new))
        measured_before = self.old is not None and not self.old.not_run
        return quantity(self.name).margin if self.is_headline or (limited and measured_before) else None

    @property
    def may_exceed_margin(self) -> bool:
        if self.margin is None or self.estimate.interval is None:
            return False
        low, high = self.estimate.interval
        return (-low if self.better == "higher" else high) > self.margin

    @property
    def reading(self) -> str:
        was, now = (None if each is None else each.verdict for each in (self.old, self.new))
        if now == "fail" and was != "fail":
            return "regression" if self.old is not None else "fails, and A lacks it"
        reading, negligible = "", quantity(self.name).negligible
        if self.known and self.estimate.interval is not None:
            rose, fell = self.estimate.interval[0] > negligible, self.estimate.interval[1] < -negligible
            if self.better and (rose or fell):
                reading = "better" if rose == (self.better == "higher") else "regression"
            elif rose or fell:
                reading = "changed"
        if reading == "regression":
            return reading
        if was == "pass" and now != "pass":
            return "no longer passes"
        return "may be worse" if self.may_exceed_margin else reading

    def row(self) -> list[str]:
        margin = "" if self.margin is None else f"{self.margin:g}"
        cells = _cell(self.old), _cell(self.new), with_interval(self.estimate)
        return [self.name, *cells, "yes" if self.paired else "no", margin, self.reading]


def compare(
    paths: Sequence[Path], out: Path, note: str = "", *, listeners: Sequence[Listener] = ()
) -> tuple[Record, Findings]:
    """The last run is judged against the one before it. With more than two, the trend over all is plotted too."""
    runs = [StoredRun.at(path) for path in paths]
    before, after = runs[-2:]
    names = dict.fromkeys([*before.record.measurements, *after.record.measurements])
    changes = [change_of(name, before, after) for name in names if name not in NEVER_COMPARED]
    regressed = [change.name for change in changes if change.reading == "regression"]
    compared = sum(change.estimate.value is not None or change.name in regressed for change in changes)
    table = Table(
        title="Changes",
        columns=["Measurement", "A", "B", "B − A [95 %]", "Paired", "Margin", "Reading"],
        rows=[change.row() for change in changes],
        caption=f"A is {before.label}; B is {after.label}. A pass rules out a loss of more than each margin.",
    )
    findings = Findings(
        estimates={"regressions": intervals.exact(len(regressed), compared).noting(", ".join(regressed))},
        tables=[identities(runs), table],
        plots=trade_offs(before, after) + (trends([run.record.measurements for run in runs]) if len(runs) > 2 else []),
    )
    if after.record.verdict not in ("pass", "measured"):
        findings.notes.append(f"This verdict is on the change alone. B's own verdict is {after.record.verdict}.")
    if before.record.simulated != after.record.simulated:
        findings.notes.append("One of the two runs is simulated and the other is not.")
    sources = [{"path": str(p.absolute()), "run_id": run.record.run_id} for p, run in zip(paths, runs, strict=True)]
    header = Header(
        command="compare",
        profile=Profile(limits={"regressions": Limits(max=0)}),
        data={"runs": sources},
        note=note,
        reservations=list(_reservations(before, after, changes)),
        doubts=[f"{run.label}: {doubt}" for run in (before, after) for doubt in run.record.doubts],
    )
    simulated = any(run.record.simulated for run in runs)
    return publish_findings(out, header, findings, simulated=simulated, listeners=listeners), findings


def play_for_comparison(
    setup: Setup, recordings: Sequence[Recording] | None, minutes: float, out: Path, **handling: Any
) -> Path:
    """One side of a comparison of models. `minutes` of synthetic sleepers stand in where there are no recordings."""
    if recordings is None:
        if not 0 < minutes <= MOST_MINUTES:
            raise InputError(f"--minutes {minutes:g}: the limit is {MOST_MINUTES:,}")
        recordings = sleepers(Brief.of(setup, Profile()), "detection", 60 * minutes)
    record, _ = replay(setup, recordings, out, **handling)
    raise_if_cut_short(record.checks.values())
    return out


def _reservations(before: StoredRun, after: StoredRun, changes: Sequence[Change]) -> Iterator[str]:
    """Finding no regression means nothing where a figure could not have shown one."""
    for run in (before, after):
        if not run.record.complete:
            yield f"{run.label} is unfinished or ended in an error"
    if lost := [c.name for c in changes if c.reading in ("no longer passes", "fails, and A lacks it")]:
        yield f"These do not pass in B, and cannot be compared: {', '.join(lost)}"
    if unknown := [c.name for c in changes if (c.is_headline or c.margin is not None) and not c.known]:
        yield f"These are missing, or rest on too few events to compare: {', '.join(unknown)}"
    measured = before.record.measurements, after.record.measurements
    if any("spindle_density" in each and "stimulus_f1" not in each for each in measured):
        yield "A signal has no labels, so detection is not compared"
    if wide := [f"{c.name} (margin {c.margin:g})" for c in changes if c.known and c.may_exceed_margin]:
        yield f"A loss beyond the margin is not ruled out for {', '.join(wide)}: play more, with one seed in both runs"
    if not any(c.margin is not None or (c.new is not None and c.new.verdict == "pass") for c in changes):
        yield "No figure of these runs has a margin or meets a limit"
    for run in (before, after):
        yield from (f"{run.label}: {reservation}" for reservation in (*run.record.reservations, *run.record.gaps))


def change_of(name: str, before: StoredRun, after: StoredRun) -> Change:
    old, new = (run.record.measurements.get(name) for run in (before, after))
    if old is None or new is None:
        return Change(name, old, new, Estimate(), False)
    old_blocks, new_blocks = (_by_content(run.findings.blocks.get(name, {})) for run in (before, after))
    # Detection's blocks may hold the twin's correction, which is right only for all of them together.
    if new.check != DETECTION.name and _one_stopped_earlier(before.record, after.record):
        old_blocks, new_blocks = _as_far_as_both_went(old_blocks, new_blocks)
    if old_blocks and old_blocks.keys() == new_blocks.keys():
        paired = _paired(old_blocks, new_blocks, is_share=not quantity(name).unit)
        return Change(name, old, new, intervals.widest(paired, None, old.too_few or new.too_few), True)
    return Change(name, old, new, intervals.difference(new, old), False)


def _one_stopped_earlier(a: Record, b: Record) -> bool:
    """Whether both set out to play the same, and so differ at most in where they stopped."""
    return bool(a.profile.first_look or b.profile.first_look) and a.profile.minutes == b.profile.minutes


def _as_far_as_both_went(old: Pairs, new: Pairs) -> tuple[Pairs, Pairs]:
    shared = min(old, new, key=len)
    if not shared.keys() <= old.keys() & new.keys():
        return old, new
    return {key: old[key] for key in shared}, {key: new[key] for key in shared}


def _by_content(blocks: Pairs) -> Pairs:
    """In records of release 0.1, a block's key starts with its file's name, which must not decide the pairing."""
    short = {found[0] if (found := _LABELS_AND_MINUTE.search(key)) else key: sums for key, sums in blocks.items()}
    return short if len(short) == len(blocks) else blocks


def _paired(old: Pairs, new: Pairs, is_share: bool) -> Estimate:
    """Both runs are resampled with the same blocks, so what the subjects have in common cancels."""
    a, b = (np.array([pairs[key] for key in old]).T for pairs in (old, new))
    change = intervals.resampled(len(old), lambda w: w @ b[0] / (w @ b[1]) - w @ a[0] / (w @ a[1]), len(old))
    if not is_share or change.value is None:
        return change
    # Two short runs can agree on every event by chance, and a bootstrap then sees no room for a difference.
    least = intervals.UNSEEN_EVENTS / a[1].sum()
    return intervals.widest(change, (change.value - least, change.value + least))


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return NOTHING
    text = with_unit(value_text(measurement), measurement)
    return text if measurement.limits is None or measurement.not_run else f"{text} ({verdict_text(measurement)})"
