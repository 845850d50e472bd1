"""What changed between runs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.checks.detection_figures import TRADE_OFF
from rig.measure import intervals
from rig.measure.catalogue import entry
from rig.measure.findings import Findings, Panel, Plot, Table, series
from rig.measure.measurement import Estimate, Limits, Measurement
from rig.profile import Profile
from rig.records.folder import RunFolder, load_record
from rig.records.record import Header, Record
from rig.report.outputs import findings_in_order, publish_findings
from rig.wording import NOTHING, value_text, verdict_text, with_interval

__all__ = ["compare"]

Pairs = Mapping[str, tuple[float, float]]
_TRENDS = (
    "constant_delay",
    "constant_delay_jitter",
    "stimulus_f1",
    "detection_latency",
    "onset_to_sound",
    "trigger_to_sound",
)


@dataclass(frozen=True)
class _Run:
    label: str
    record: Record
    findings: Findings

    @classmethod
    def at(cls, path: Path) -> "_Run":
        record = load_record(path)
        return cls(str(path), record, findings_in_order(record, RunFolder.of(path).results()))


def compare(paths: Sequence[Path], out: Path, note: str = "") -> tuple[Record, Findings]:
    """The last run is judged against the one before it. With more than two, the trend over all is plotted too."""
    runs = [_Run.at(path) for path in paths]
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
            _identities(runs),
            Table(
                title="Changes",
                columns=["Measurement", "A", "B", "B − A [95 %]", "Paired", "Reading"],
                rows=rows,
                caption=caption,
            ),
        ],
        plots=_trade_offs(before, after) + (_trends(runs) if len(runs) > 2 else []),
    )
    reservations = [
        f"{run.label} is unfinished or ended in an error" for run in (before, after) if not run.record.complete
    ]
    reservations += [f"These do not pass in B, and cannot be compared: {', '.join(lost)}"] * bool(lost)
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


def _change(name: str, before: _Run, after: _Run) -> tuple[Estimate, bool]:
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
    about, reading = entry(name), ""
    if change.interval is not None and not change.too_few:
        rose, fell = change.interval[0] > about.negligible, change.interval[1] < -about.negligible
        if about.better and (rose or fell):
            reading = "better" if rose == (about.better == "higher") else "regression"
        elif rose or fell:
            reading = "changed"
    return "no longer passes" if was == "pass" and now != "pass" and reading != "regression" else reading


def _cell(measurement: Measurement | None) -> str:
    if measurement is None:
        return NOTHING
    judged = measurement.limits is not None and not measurement.not_run
    return value_text(measurement) + f" ({verdict_text(measurement)})" * judged


def _identities(runs: Sequence[_Run]) -> Table:
    rows = [
        [
            *(str(number), run.label, run.record.started, run.record.bench_name or NOTHING),
            *(NOTHING if part is None else part.sha256[:12] for part in (run.record.firmware, run.record.model)),
            str(run.record.device.get("threshold", NOTHING)),
            run.record.verdict + " (simulated)" * run.record.simulated,
        ]
        for number, run in enumerate(runs, 1)
    ]
    columns = ["", "Run", "Started", "Bench", "Firmware", "Model", "Threshold", "Verdict"]
    return Table(title="Runs", columns=columns, rows=rows)


def _trade_offs(before: _Run, after: _Run) -> list[Plot]:
    plots = [next((plot for plot in run.findings.plots if plot.title == TRADE_OFF), None) for run in (before, after)]
    if plots[0] is None or plots[1] is None:
        return []
    curves = [
        each.model_copy(update={"label": letter if each.style == "line" else f"{letter} as run"})
        for letter, plot in (("A", plots[0]), ("B", plots[1]))
        for each in plot.panels[0].series
    ]
    return [plots[0].model_copy(update={"panels": [Panel(y_label="F1", series=curves)], "caption": "Over thresholds."})]


def _trends(runs: Sequence[_Run]) -> list[Plot]:
    plots, x = [], np.arange(1, len(runs) + 1)
    for name in _TRENDS:
        figures = [run.record.measurements.get(name) or Estimate() for run in runs]
        if sum(figure.value is not None for figure in figures) > 1:
            ends = np.array([[*(figure.interval or (None, None)), None] for figure in figures], dtype=float)
            values = np.array([figure.value for figure in figures], dtype=float)
            drawn = [series("95 % interval", "line", np.repeat(x, 3), ends), series("value", "points", x, values)]
            panel = Panel(y_label=entry(name).unit or "share", series=drawn)
            plots.append(Plot(title=f"Trend of {name}", x_label="run, as numbered in the table", panels=[panel]))
    return plots
