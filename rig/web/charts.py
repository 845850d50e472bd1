"""A `Plot` as options for ECharts, which draws it in the browser."""

from typing import Any

import numpy as np

from rig.measure.findings import Plot, Series
from rig.report.plots import COLOURS, MARK_COLOUR, bin_count

_PANEL_PX, _GAP_PX, _TOP_PX, _BOTTOM_PX = 84, 30, 28, 44
_LONE_PANEL_PX = 170
Options = dict[str, Any]


def height_px(plot: Plot) -> int:
    return _TOP_PX + len(plot.panels) * (_panel_px(plot) + _GAP_PX) - _GAP_PX + _BOTTOM_PX


def chart_options(plot: Plot) -> Options:
    options: Options = {"animation": False, "grid": [], "xAxis": [], "yAxis": [], "series": []}
    options["legend"] = {"top": 0, "right": 0, "itemWidth": 14, "itemHeight": 2, "icon": "rect", "selectedMode": False}
    for number, panel in enumerate(plot.panels):
        top_px, is_last = _TOP_PX + number * (_panel_px(plot) + _GAP_PX), number == len(plot.panels) - 1
        options["grid"].append({"left": 52, "right": 14, "top": top_px, "height": _panel_px(plot)})
        x_axis = {"axisLine": {"onZero": False}, "splitLine": {"show": False}, **_x_range(plot)}
        x_axis["axisLabel"] = {"show": is_last, "hideOverlap": True, "showMinLabel": False, "showMaxLabel": False}
        x_axis |= {"name": plot.x_label if is_last else "", "nameLocation": "middle", "nameGap": 26}
        options["xAxis"].append({"type": "value", "gridIndex": number, "scale": True, **x_axis})
        counts = any(each.style == "histogram" for each in panel.series)
        y_axis = {"name": panel.y_label, "nameGap": 9, "nameTextStyle": {"align": "left"}, "splitNumber": 2}
        y_axis["axisLine"] = {"onZero": False}
        y_axis |= {"minInterval": 1} if counts else {"scale": True}
        options["yAxis"].append({"type": "value", "gridIndex": number, **y_axis})
        for each in panel.series:
            drawn = {"type": "line", "name": each.label, "symbol": "none", "silent": True, **_drawn(each, plot)}
            options["series"].append({**drawn, "xAxisIndex": number, "yAxisIndex": number})
    options["legend"]["data"] = list(dict.fromkeys(each["name"] for each in options["series"] if each["name"]))
    return options


def _panel_px(plot: Plot) -> int:
    return _PANEL_PX if len(plot.panels) > 1 else _LONE_PANEL_PX


def _x_ends(plot: Plot) -> tuple[float, float]:
    """Of the first series, which the others follow."""
    x = [x for each in plot.panels[0].series[:1] for x in each.x if x is not None] or [0.0]
    return min(x), max(x)


def _x_range(plot: Plot) -> Options:
    first, last = _x_ends(plot)
    if plot.shows_signal:
        return {"min": first, "max": last}
    is_count = all(x is None or x % 1 == 0 for each in plot.panels[0].series for x in each.x)
    return {"min": first - 1, "max": last + 1, "minInterval": 1} if is_count else {}


def _drawn(series: Series, plot: Plot) -> Options:
    if series.style == "histogram":
        values = np.array([x for x in series.x if x is not None])
        counts, edges = np.histogram(values, bin_count(len(values)))
        outline = zip(np.repeat(edges, 2).tolist(), [0, *np.repeat(counts, 2).tolist(), 0], strict=True)
        return {"data": list(outline), "color": COLOURS[0], "areaStyle": {"opacity": 0.8}, "lineStyle": {"width": 0}}
    if series.style == "events":
        lines = {"data": [{"xAxis": x} for x in series.x], "symbol": "none", "label": {"show": False}, "precision": 4}
        return {"data": [], "color": MARK_COLOUR, "markLine": {**lines, "lineStyle": {"type": "solid"}}}
    if series.style == "level":  # as data and not as a mark, so that the axis makes room for it
        first, last = _x_range(plot).get("min"), _x_range(plot).get("max")
        data = [point for y in series.y for point in ((first, y), (last, y), (last, None))]
        return {"data": data, "color": "#555", "lineStyle": {"type": "dashed", "width": 1}}
    points = {"data": list(zip(series.x, series.y, strict=False)), "color": COLOURS[0]}
    if series.style in ("points", "mark"):
        return {**points, "type": "scatter", "symbol": "circle", "symbolSize": 7, "name": ""}
    return {**points, "lineStyle": {"width": 1 if plot.shows_signal else 2}}
