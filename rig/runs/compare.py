"""What changed between runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rig.runs.comparison_figures import HEADLINES, Run, identities, trade_offs, trends
from rig.measure import intervals
from rig.checks.catalogue import quantity
from rig.measure.findings import Findings, Table
from rig.measure.measurement import Estimate, Limits, Measurement
from rig.profile import Profile
from rig.records.record import Header, Record
from rig.report.outputs import publish_findings
from rig.measure.wording import NOTHING, value_text, verdict_text, with_interval, with_unit

__all__ = ["compare"]

Pairs = Mapping[str, tuple[float, float]]


def compare(paths: Sequence[Path], out: Path, note: str = "") -> tuple[Record, Findings]:
    """The last run is judged against the one before it. With more than two, the trend over all is plotted too."""
    runs = [Run.at(path) for path in paths]
    before, after = runs[-2:]
    rows, regressed, compared, lost = [], [], 0, []
    for name in dict.fromkeys([*before.record.measurements, *after.record.measurements]):
        old, new = (run.record.measurements.get(name) for run in (before, after))
        change, paired = _change(name, before, after)
        reading = _reading(name, old, new, change)
        compared += change.value is not None or reading == "regression"
        regressed += [name] * (reading == "regression")
        lost += [name] * (reading in ("no longer passes", "fails, and A lacks it"))
        rows.append([name, _cell(old), _cell(new), with_interval(change), "yes" if paired else "no", reading])
    caption = f"A is {before.label}; B is {after.label}."
    findings = Findings(
        estimates={"regressions": intervals.exact(len(regressed), compared).noting(", ".join(regressed))},
        tables=[
            identities(runs),
            Table(
                title="Changes",
                columns=["Measurement", "A", "B", "B − A [95 %]", "Paired", "Reading"],
                rows=rows,
                caption=caption,
            ),
        ],
        plots=trade_offs(before, after) + (trends(runs) if len(runs) > 2 else []),
    )
    reservations = [
        f"{run.label} is unfinished or ended in an error" for run in (before, after) if not run.record.complete
    ]
    reservations += [f"These do not pass in B, and cannot be compared: {', '.join(lost)}"] * bool(lost)
    reservations += _uncompared(before, after)
    if after.record.verdict not in ("pass", "measured"):
        findings.notes.append(f"This verdict is on the change alone. B's own verdict is {after.record.verdict}.")
    if before.record.simulated != after.record.simulated:
        findings.notes.append("One of the two runs is simulated and the other is not.")
    data = {
        "runs": [
            {"path": str(path.absolute()), "run_id": run.record.run_id} for path, run in zip(paths, runs, strict=True)
        ]
    }
    profile = Profile(limits={"regressions": Limits(max=0)})
    header = Header(command="compare", profile=profile, data=data, note=note, reservations=reservations)
    return publish_findings(out, header, findings, simulated=any(run.record.simulated for run in runs)), findings


def _uncompared(before: Run, after: Run) -> list[str]:
    """Finding no regression means nothing where a main figure could not show one, whether or not it has a limit."""
    old, new = before.record.measurements, after.record.measurements
    changes = {name: _change(name, before, after)[0] for name in HEADLINES if name in old and not old[name].not_run}
    unknown = [name for name, change in changes.items() if change.interval is None or change.too_few]
    reasons = [f"These are missing, or rest on too few events to compare: {', '.join(unknown)}"] * bool(unknown)
    if any("spindle_density" in run and "stimulus_f1" not in run for run in (old, new)):
        reasons.append("A signal has no labels, so detection is not compared")
    return reasons


def _change(name: str, before: Run, after: Run) -> tuple[Estimate, bool]:
    old, new = (run.record.measurements.get(name) for run in (before, after))
    if old is None or new is None:
        return Estimate(), False
    old_blocks, new_blocks = (run.findings.blocks.get(name) for run in (before, after))
    if old_blocks and new_blocks and old_blocks.keys() == new_blocks.keys():
        return intervals.widest(_paired(old_blocks, new_blocks), None, old.too_few or new.too_few), True
    return intervals.difference(new, old), False


def _paired(old: Pairs, new: Pairs) -> Estimate:
    """Both runs are resampled with the same blocks, so what the subjects have in common cancels."""
    a, b = (np.array([pairs[key] for key in old]).T for pairs in (old, new))
    return intervals.resampled(len(old), lambda w: w @ b[0] / (w @ b[1]) - w @ a[0] / (w @ a[1]), len(old))


def _reading(name: str, old: Measurement | None, new: Measurement | None, change: Estimate) -> str:
    was, now = (None if measurement is None else measurement.verdict for measurement in (old, new))
    if now == "fail" and was != "fail":
        return "regression" if old is not None else "fails, and A lacks it"
    about, reading = quantity(name), ""
    if change.interval is not None and not change.too_few:
        rose, fell = change.interval[0] > about.negligible, change.interval[1] < -about.negligible
        better = _towards_limits(old, new) or about.better
        if better and (rose or fell):
            reading = "better" if rose == (better == "higher") else "regression"
        elif rose or fell:
            reading = "changed"
    return "no longer passes" if was == "pass" and now != "pass" and reading != "regression" else reading


def _towards_limits(old: Measurement | None, new: Measurement | None) -> str:
    """Which way is better for a figure that is, or was, outside its limits. A delay can be too short."""
    low, high = (None, None) if new is None or new.limits is None else new.limits
    for value in (each.value for each in (new, old) if each is not None):
        if value is not None and low is not None and value < low:
            return "higher"
        if value is not None and high is not None and value > high:
            return "lower"
    return ""


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return NOTHING
    judged = measurement.limits is not None and not measurement.not_run
    return with_unit(value_text(measurement), measurement) + f" ({verdict_text(measurement)})" * judged
