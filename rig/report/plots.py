"""Drawing a `Plot` as SVG."""

import io
import itertools
import warnings
from collections.abc import Iterator

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rig.measure.findings import Plot, Series

COLOURS = ("#1f5f9f", "#d97b00", "#1b7f4d", "#7a4fa3", "#6b7280", "#0e8a9a")
_PETAL_DEG = 15
MARK_COLOUR = "#c2262e"
_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "portiloop",
    "text.parse_math": False,  # a user's file name may hold dollar signs
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def is_wide(plot: Plot) -> bool:
    return len(plot.panels) > 1 or plot.shows_signal


def bin_count(values: int) -> int:
    return int(np.clip(2 * np.sqrt(values), 5, 50))


def render_svg(plot: Plot, simulated: bool) -> str:
    with rc_context(_STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, with its own fonts
        figure = Figure((9.6, 0.9 + 1.5 * len(plot.panels)) if is_wide(plot) else (4.7, 2.8), layout="constrained")
        is_polar = any(each.style == "rose" for each in plot.panels[0].series)
        (_draw_polar if is_polar else _draw_panels)(figure, plot)
        if simulated:  # in the picture itself, since pictures get copied out of reports
            figure.text(0.995, 0.01, "SIMULATED", ha="right", va="bottom", color="#8a5a00", size=7, weight="bold")
        out = io.StringIO()
        figure.savefig(out, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return out.getvalue()[out.getvalue().index("<svg") :]


def _draw_panels(figure: Figure, plot: Plot) -> None:
    axes = figure.subplots(len(plot.panels), sharex=True, squeeze=False)[:, 0]
    for axis, panel in zip(axes, plot.panels, strict=True):
        colours = itertools.cycle(COLOURS)
        for each in panel.series:
            _draw(axis, each, colours)
        axis.set_ylabel(panel.y_label)
        if panel.y_ticks:
            axis.set_yticks(range(len(panel.y_ticks)), panel.y_ticks)
            axis.set_ylim(-0.4, len(panel.y_ticks) - 0.6)
        if axis.get_legend_handles_labels()[0]:
            axis.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, columnspacing=1)
    axes[-1].set_xlabel(plot.x_label)
    if all(x is None or x % 1 == 0 for each in plot.panels[-1].series for x in each.x):
        axes[-1].locator_params("x", integer=True)


def _draw_polar(figure: Figure, plot: Plot) -> None:
    axis = figure.add_subplot(projection="polar")
    for each in plot.panels[0].series:
        angles = np.radians(np.array(each.x, dtype=float))
        if each.style == "rose":
            edges = np.radians(np.arange(-_PETAL_DEG / 2, 360, _PETAL_DEG))
            counts, _ = np.histogram((angles - edges[0]) % (2 * np.pi) + edges[0], edges)
            axis.bar(edges[:-1], counts, np.diff(edges), align="edge", color=COLOURS[0], alpha=0.85)
        else:
            colour, dashes = ("#222", "--") if each.style == "ray" else (MARK_COLOUR, "-")
            axis.axvline(angles[0], color=colour, linestyle=dashes, linewidth=1.2, label=each.label)
    axis.set_xticks(np.radians([0, 90, 180, 270]), ["0° peak", "90°", "180°", "−90°"])
    axis.tick_params("x", pad=9)
    axis.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    figure.legend(loc="outside right upper")


def _draw(axis: Axes, series: Series, colours: Iterator[str]) -> None:
    x, y, label = np.array(series.x, dtype=float), np.array(series.y, dtype=float), series.label
    if series.style == "histogram":
        x = x[np.isfinite(x)]
        axis.hist(x, bins=bin_count(len(x)), color=next(colours), alpha=0.85, label=label)
    elif series.style == "line":
        axis.plot(x, y, color=next(colours), linewidth=0.8 if len(x) > 200 else 1.5, label=label)
    elif series.style == "faint":
        axis.plot(x, y, color=COLOURS[0], linewidth=0.6, alpha=0.3, label=label)
    elif series.style == "points":
        axis.plot(x, y, "o", color=next(colours), markersize=1.5 if len(x) > 200 else 5, label=label)
    elif series.style == "mark":
        axis.plot(x, y, "o", color=axis.lines[-1].get_color(), markersize=5, label=label)
    elif series.style == "level":
        for number, level in enumerate(y):
            axis.axhline(level, color="#555", linestyle="--", linewidth=0.9, label="" if number else label)
    elif series.style == "events":
        for number, at in enumerate(x):
            axis.axvline(at, color=MARK_COLOUR, linewidth=1.2, label="" if number else label)
    else:
        for number, (start, end) in enumerate(zip(x, y, strict=True)):
            axis.axvspan(start, end, color="#f2c94c", alpha=0.4, linewidth=0, label="" if number else label)
