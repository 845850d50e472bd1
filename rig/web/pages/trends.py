"""Delay, latency and F1 across releases."""

from nicegui import ui

from rig.measure.wording import NOTHING, with_interval, with_unit
from rig.runs.comparison_figures import trends
from rig.web.pages.frame import BADGE, Chart, Row, date_text, frame, show_rows, status_cells, table
from rig.web.run_list import ListedRun

_FIGURES = {"constant_delay": "Constant delay", "detection_latency": "Detection latency", "stimulus_f1": "F1"}
_NEWEST = 200
_LABELS = {
    "number": "",
    "name": "Run",
    "status": "Verdict",
    "firmware": "Firmware",
    "model": "Model",
    "started": "Started, UTC",
}
_NAME = '<a :href="`/runs/${props.row.key}`">{{ props.row.name }}</a><div class="small">{{ props.row.note }}</div>'


class TrendsPage:
    def __init__(self, listed: list[ListedRun]) -> None:
        frame("Trends")
        self._series = series_of(listed)
        if not self._series:
            ui.label("No finished run has measured the constant delay, the detection latency or F1.")
            return
        first = next(iter(self._series))
        choice = ui.select(list(self._series), label="Runs of one kind", value=first).props("dense outlined")
        choice.classes("kind").on_value_change(lambda event: self._show(event.value))
        self._hint = ui.label().classes("small")
        with ui.element().classes("plots thirds"):
            self._charts = [Chart() for _ in _FIGURES]
        cells, wide_only = {"name": _NAME, "status": BADGE}, ("started", "model", *_FIGURES)
        self._table = table(_LABELS | _FIGURES, cells, wide_only)
        self._show(first)

    def _show(self, kind: str) -> None:
        runs = self._series[kind][-_NEWEST:]
        left_out = len(self._series[kind]) - len(runs)
        hint = "A trend needs two runs." if len(runs) < 2 else "The limits are those of the newest run."
        self._hint.text = hint + (f" The {left_out:,} oldest are left out." if left_out else "")
        for chart, (name, title) in zip(self._charts, _FIGURES.items(), strict=True):
            plots = trends([{name: run.headlines[name]} if name in run.headlines else {} for run in runs])
            chart.show(next(iter(plots), None), f"{title} (simulated)" if runs[0].simulated else title)
        show_rows(self._table, [_row(number, run) for number, run in enumerate(runs, 1)][::-1])


def series_of(listed: list[ListedRun]) -> dict[str, list[ListedRun]]:
    """Finished runs, oldest first, by kind: figures of other benches, profiles or recordings make no trend together.

    Qualifications on hardware come first, and then the kinds with the newest runs.
    """
    found: dict[str, list[ListedRun]] = {}
    for run in sorted(listed, key=lambda run: (run.command == "qualify", not run.simulated), reverse=True):
        if run.complete and any(run.headlines[name].value is not None for name in run.headlines.keys() & _FIGURES):
            words = [run.command, run.profile, run.recording and f"of {run.recording}", run.bench and f"on {run.bench}"]
            words += ["(simulated)"] if run.simulated else []
            found.setdefault(" ".join(filter(None, words)), []).append(run)
    return {kind: runs[::-1] for kind, runs in found.items()}


def _row(number: int, run: ListedRun) -> Row:
    figures = {name: with_unit(with_interval(each), each) for name, each in run.headlines.items()}
    about = {"name": run.name, "note": run.note, "firmware": run.firmware, "model": run.model}
    about["started"] = date_text(run.started)
    shown = {name: figures.get(name, NOTHING) for name in _FIGURES}
    return {"key": run.key, "number": number, **about, **status_cells(run.status), **shown}
