"""What the pages share: the header, and tables and charts that are sent again only when they change.

Users' text goes only into labels and into the `{{ }}` of a template, and both show it as text.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nicegui import ui

from rig.measure.findings import Plot
from rig.web.charts import chart_options, height_px

Row = dict[str, Any]

ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M0 8h3l2-3 2 7 2-9 2 7 2-2h3" fill="none" stroke="#1f5f9f" stroke-width="1.5"/></svg>'
)
BADGE = '<span :class="`badge ${props.row.tone}`">{{ props.row.status }}</span>'
RUN_LINK = '<a :href="`/runs/${props.row.key}`">{{ props.row.name }}</a><div class="small">{{ props.row.note }}</div>'
LIST_REFRESH_S = 2.0
_TONES = {
    "pass": "pass",
    **dict.fromkeys(("fail", "failing so far", "device_failed"), "fail"),
    **dict.fromkeys(("error", "damaged", "bench_fault", "bad_input"), "error"),
    **dict.fromkeys(("inconclusive", "interrupted", "not_run", "not run"), "inconclusive"),
    **dict.fromkeys(("measured", "running", "so far"), "measured"),
}
_LINKS = {"Runs": "/", "Live": "/live", "Trends": "/trends", "Control": "/control"}
_STYLE = Path(__file__).with_name("style.css").read_text(encoding="utf-8")
# The cookie has it by now, and an address is easily copied or seen.
_DROP_TOKEN = "<script>history.replaceState(null, '', location.pathname)</script>"


def frame(title: str) -> None:
    ui.page_title(f"{title}: Portiloop rig")
    ui.add_head_html(f"<style>{_STYLE}</style>{_DROP_TOKEN}")
    ui.colors(primary="#1f5f9f", negative="#b01820")
    with ui.header():
        ui.label("Portiloop rig").classes("brand")
        for name, address in _LINKS.items():
            ui.link(name, address).classes("here" if name == title else "")


def heading(text: str = "") -> ui.label:
    return ui.label(text).classes("heading").props('role="heading" aria-level="2"')


def tone_of(status: str) -> str:
    """The class that colours it. Only a pass is green."""
    return _TONES.get(status, "plain")


def status_cells(status: str) -> Row:
    """For `BADGE`."""
    return {"status": status.replace("_", " "), "tone": tone_of(status)}


def date_text(started: str) -> str:
    return started.replace("T", " ").removesuffix("+00:00")


def table(
    labels: Mapping[str, str], cells: Mapping[str, str], wide_only: tuple[str, ...] = (), **more: Any
) -> ui.table:
    """`cells` are templates for some columns. A phone leaves out those in `wide_only`."""
    columns = []
    for name, label in labels.items():
        classes = f"{name} wide-only" if name in wide_only else name
        column = {"name": name, "label": label, "field": name, "align": "left"}
        columns.append({**column, "classes": classes, "headerClasses": classes})
    made = ui.table(rows=[], columns=columns, row_key="key", **more).props("flat dense wrap-cells")
    for name, template in cells.items():
        made.add_slot(f"body-cell-{name}", f'<q-td :props="props">{template}</q-td>')
    return made


def show_rows(shown: ui.table, rows: list[Row]) -> None:
    if rows != shown.rows:
        shown.rows = rows
    shown.set_visibility(bool(rows))


class Chart(ui.element):
    """Hidden until it is given a plot."""

    def __init__(self) -> None:
        super().__init__("figure")
        self._plot: Plot | None = None
        with self:
            self._title = heading()
            self._chart = ui.echart({"series": []})
            self._caption = ui.label().classes("small")
        self.set_visibility(False)

    def show(self, plot: Plot | None, title: str = "{}", caption: str = "") -> None:
        """`title` is a format for the plot's own."""
        self.set_visibility(plot is not None and bool(plot.panels))
        if plot is None or not plot.panels or plot == self._plot:
            return
        self._plot, self._title.text, self._caption.text = plot, title.format(plot.title), caption
        self._chart.style(f"height: {height_px(plot)}px")
        self._chart.props["options"] = chart_options(plot)
        self._chart.update()
