"""A picture of a file's channels from end to end."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rig.captures.traces import Export, LogicTrace, Waveform
from rig.errors import InputError
from rig.measure.arrays import Floats
from signal_gen.readers.samples import CHUNK

MOST_CHANNELS = 16
_COLUMNS = 2000


def plot_overview(export: Export, path: Path) -> None:
    """Write the first channels, one above another, as PNG, SVG or PDF."""
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not (traces := export.traces[:MOST_CHANNELS]):
        raise InputError(f"{export.path}: has no channel to plot")
    figure = Figure(figsize=(11, 1 + 1.3 * len(traces)), layout="constrained")
    panels = figure.subplots(len(traces), sharex=True, squeeze=False)[:, 0]
    for panel, trace in zip(panels, traces, strict=True):
        panel.plot(*(_steps(trace) if isinstance(trace, LogicTrace) else _envelope(trace)), linewidth=0.7)
        panel.set_title(trace.name, loc="left", fontsize=9, parse_math=False)
        panel.set_ylabel(trace.unit if isinstance(trace, Waveform) else "logic", parse_math=False)
    panels[-1].set_xlabel("Time (s)")
    shown = f", first {len(traces)} of {len(export.traces)} channels" if len(traces) < len(export.traces) else ""
    figure.suptitle(f"{export.path.name} ({export.format}{shown})", parse_math=False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def _envelope(trace: Waveform) -> tuple[Floats, Floats]:
    """The least and greatest of each column of the picture, so that no spike falls between them."""
    width = min(max(1, len(trace.samples) // _COLUMNS), CHUNK)
    step, pieces = CHUNK // width * width, []
    for start in range(0, len(trace.samples), step):
        values = np.asarray(trace.samples[start : start + step], dtype=float)
        marks = np.arange(0, len(values), width)
        pieces.append(np.column_stack([np.fmin.reduceat(values, marks), np.fmax.reduceat(values, marks)]))
    extremes = np.concatenate(pieces)
    return np.repeat(trace.start_s + np.arange(len(extremes)) * width / trace.rate_hz, 2), extremes.ravel()


def _steps(trace: LogicTrace) -> tuple[Floats, Floats]:
    # Each column's first two edges and its last draw the same picture as all of them.
    bounds = np.searchsorted(trace.edges_s, np.linspace(trace.start_s, trace.end_s, _COLUMNS))
    kept = np.unique(np.r_[bounds - 1, bounds, bounds + 1])
    kept = kept[(kept >= 0) & (kept < len(trace.edges_s))]
    levels = np.r_[trace.starts_high, (trace.starts_high + kept + 1) % 2].astype(float)
    return np.r_[trace.start_s, np.repeat(trace.edges_s[kept], 2), trace.end_s], np.repeat(levels, 2)
