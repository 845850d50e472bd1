"""The table of a run's figures, with each interval drawn against its limits."""

from nicegui import ui

from rig.checks.catalogue import quantity
from rig.measure import wording
from rig.measure.measurement import Measurement
from rig.web.following import FigureRow
from rig.web.listed_run import printable
from rig.web.pages.frame import BADGE, Row, status_cells, table

_MARGIN = 0.15  # of the gauge, at each end
_LABELS = {"name": "Figure", "value": "Value, 95 % interval", "limit": "Limit", "n": "n", "status": "Verdict"}
_CELLS = {
    "name": '<code>{{ props.row.name }}</code><div class="small wide-only">{{ props.row.meaning }}</div>',
    "value": '<b>{{ props.row.value }}</b><div class="small">{{ props.row.interval }}</div>',
    "limit": '{{ props.row.limit }}<div v-if="props.row.gauge" :class="`gauge ${props.row.tone}`">'
    '<i v-for="(ends, part) in props.row.gauge" :class="part" '
    ':style="{left: `${ends[0]}%`, width: `${ends[1] - ends[0]}%`}"></i></div>',
    "status": BADGE,
}


def figure_table() -> ui.table:
    return table(_LABELS, _CELLS, ("n",)).classes("figures")


def figure_rows(figures: list[FigureRow]) -> list[Row]:
    rows = []
    for figure in figures:
        each = figure.measurement
        note = "" if figure.status.endswith("so far") else each.note
        rows.append(
            {
                "key": printable(f"{figure.name} {each.check}"),
                "name": printable(figure.name),
                "meaning": printable("; ".join(filter(None, [quantity(figure.name).meaning, note]))),
                "value": printable(wording.with_unit(wording.value_text(each), each)),
                "interval": "" if each.interval is None else wording.interval_text(each),
                "limit": wording.limits_text(each),
                "gauge": gauge(each),
                "n": wording.count_text(each),
                **status_cells(figure.status),
            }
        )
    return rows


def gauge(measurement: Measurement) -> dict[str, list[float]] | None:
    """Where the allowed range and the interval lie, in % of a bar that holds both. An open limit runs to its end."""
    if measurement.limits is None or measurement.value is None or measurement.circular or measurement.unit == "count":
        return None
    interval = measurement.interval or (measurement.value, measurement.value)
    marks = [*interval, *(limit for limit in measurement.limits if limit is not None)]
    least, span = min(marks), max(marks) - min(marks)

    def percent(value: float) -> float:
        return round(100 * (_MARGIN + (1 - 2 * _MARGIN) * ((value - least) / span if span else 0.5)), 1)

    low, high = measurement.limits
    allowed = [0.0 if low is None else percent(low), 100.0 if high is None else percent(high)]
    return {"allowed": allowed, "interval": [percent(end) for end in interval]}
