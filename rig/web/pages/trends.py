"""Delay, latency and F1 across releases."""

from nicegui import ui
from nicegui.run import io_bound

from rig.measure.wording import NOTHING, with_interval, with_unit
from rig.runs.comparison_figures import trends
from rig.web.listed_run import ListedRun
from rig.web.pages.frame import (
    BADGE,
    LIST_REFRESH_S,
    RUN_LINK,
    Chart,
    Row,
    date_text,
    frame,
    show_rows,
    status_cells,
    table,
)
from rig.web.run_list import RunList

_FIGURES = {"constant_delay": "Constant delay", "detection_latency": "Detection latency", "stimulus_f1": "F1"}
_NEWEST = 200
_LABELS = {
    "number": "",
    "name": "Run",
    "status": "Verdict",
    "firmware": "Firmware",
    "model": "Model, card",
    "started": "Started, UTC",
}


class TrendsPage:
    def __init__(self, runs: RunList, listed: list[ListedRun]) -> None:
        self._runs = runs
        frame("Trends")
        self._kind = ui.select([], label="Runs of one kind", on_change=self._show).props("dense outlined")
        self._kind.classes("kind")
        self._hint = ui.label().classes("small")
        with ui.element().classes("plots thirds"):
            self._charts = [Chart() for _ in _FIGURES]
        self._table = table(_LABELS | _FIGURES, {"name": RUN_LINK, "status": BADGE}, ("started", "model", *_FIGURES))
        self._take(listed)
        ui.timer(LIST_REFRESH_S, self._refresh, immediate=False)

    async def _refresh(self) -> None:
        self._take(await io_bound(self._runs.scan) or [])

    def _take(self, listed: list[ListedRun]) -> None:
        self._series = series_of(listed)
        if self._series.keys() != set(self._kind.options):
            chosen = self._kind.value if self._kind.value in self._series else next(iter(self._series), None)
            self._kind.set_options(list(self._series), value=chosen)
        self._show()

    def _show(self) -> None:
        kind = self._series.get(self._kind.value, [])
        runs = kind[-_NEWEST:]
        left_out = len(kind) - len(runs)
        hint = (
            "A trend needs two finished runs with these figures."
            if len(runs) < 2
            else "The limits are those of the newest run."
        )
        self._hint.text = hint + (f" The {left_out:,} oldest are left out." if left_out else "")
        for chart, (name, title) in zip(self._charts, _FIGURES.items(), strict=True):
            plots = trends([{name: run.headlines[name]} if name in run.headlines else {} for run in runs])
            chart.show(next(iter(plots), None), f"{title} (simulated)" if runs and runs[0].simulated else title)
        show_rows(self._table, [_row(number, run) for number, run in enumerate(runs, 1)][::-1])


def series_of(listed: list[ListedRun]) -> dict[str, list[ListedRun]]:
    """Finished runs, oldest first, by kind: figures of other benches, profiles or recordings make no trend together.

    Qualifications on hardware come first, and then the kinds with the newest runs.
    """
    found: dict[str, list[ListedRun]] = {}
    for run in sorted(listed, key=lambda run: (run.command == "qualify", not run.simulated), reverse=True):
        if run.complete and any(run.headlines[name].value is not None for name in run.headlines.keys() & _FIGURES):
            words = [run.kind, run.bench and f"on {run.bench}", "(simulated)" if run.simulated else ""]
            found.setdefault(" ".join(filter(None, words)), []).append(run)
    return {kind: runs[::-1] for kind, runs in found.items()}


def _row(number: int, run: ListedRun) -> Row:
    figures = {name: with_unit(with_interval(each), each) for name, each in run.headlines.items()}
    about = {"name": run.name, "note": f"{run.settings} {run.note}", "firmware": run.firmware, "model": run.model}
    about["started"] = date_text(run.started)
    shown = {name: figures.get(name, NOTHING) for name in _FIGURES}
    return {"key": run.key, "number": number, **about, **status_cells(run.status), **shown}
