"""A comparison's runs, and the tables and plots that set them side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rig.checks.catalogue import quantity
from rig.checks.common.detection_figures import TRADE_OFF
from rig.measure.findings import Findings, Panel, Plot, Table, series
from rig.measure.measurement import Estimate, Measurement
from rig.measure.wording import NOTHING
from rig.records.folder import RunFolder, load_record
from rig.records.record import Record
from rig.report.files import findings_in_order

HEADLINES = (
    "constant_delay",
    "constant_delay_jitter",
    "stimulus_f1",
    "detection_latency",
    "onset_to_sound",
    "trigger_to_sound",
)


@dataclass(frozen=True)
class StoredRun:
    label: str
    record: Record
    findings: Findings

    @classmethod
    def at(cls, path: Path) -> "StoredRun":
        record = load_record(path)
        return cls(str(path), record, findings_in_order(record, RunFolder.of(path).results()))


def identities(runs: Sequence[StoredRun]) -> Table:
    letters = [""] * (len(runs) - 2) + [" (A)", " (B)"]
    rows = []
    for number, (run, letter) in enumerate(zip(runs, letters, strict=True), 1):
        record = run.record
        files = [Path(file["path"]).name for file in record.data.get("files", [])]
        rows.append(
            [
                *(f"{number}{letter}", run.label, record.started, record.bench_name or NOTHING),
                NOTHING if record.firmware is None else record.firmware.sha256[:12],
                ", ".join(f"{Path(m.path).name} {m.sha256[:12]}" for m in (record.model, record.stager) if m)
                or NOTHING,
                str(record.device.get("threshold", NOTHING)),
                next(iter(files), NOTHING),
                f"{record.verdict} (simulated)" if record.simulated else record.verdict,
            ]
        )
    columns = ["", "Run", "Started", "Bench", "Firmware", "Model", "Threshold", "File", "Verdict"]
    return Table(title="Runs", columns=columns, rows=rows)


def trade_offs(before: StoredRun, after: StoredRun) -> list[Plot]:
    plots = [next((plot for plot in run.findings.plots if plot.title == TRADE_OFF), None) for run in (before, after)]
    if plots[0] is None or plots[1] is None:
        return []
    curves = [
        each.model_copy(update={"label": letter} if each.style == "line" else {"label": "", "style": "mark"})
        for letter, plot in (("A", plots[0]), ("B", plots[1]))
        for each in plot.panels[0].series
    ]
    caption = "Over thresholds, with a dot at each run's own. Where the curves are the same, B covers A."
    return [plots[0].model_copy(update={"panels": [Panel(y_label="F1", series=curves)], "caption": caption})]


def trends(runs: Sequence[Mapping[str, Measurement]]) -> list[Plot]:
    """Of each headline figure, over some runs' measurements."""
    plots, x = [], np.arange(1, len(runs) + 1)
    for name in HEADLINES:
        figures = [run.get(name) or Estimate() for run in runs]
        if sum(figure.value is not None for figure in figures) > 1:
            ends = np.array([[*(figure.interval or (None, None)), None] for figure in figures], dtype=float)
            values = np.array([figure.value for figure in figures], dtype=float)
            drawn = [series("95 % interval", "line", np.repeat(x, 3), ends), series("value", "mark", x, values)]
            if (newest := runs[-1].get(name)) is not None and newest.limits is not None:
                drawn.append(series("limit", "level", y=[limit for limit in newest.limits if limit is not None]))
            panel = Panel(y_label=quantity(name).unit or "share", series=drawn)
            plots.append(Plot(title=f"Trend of {name}", x_label="run, as numbered in the table", panels=[panel]))
    return plots
