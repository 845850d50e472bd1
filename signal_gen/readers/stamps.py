"""From a time stamp on every sample to a rate, and to the places where samples were lost."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from signal_gen.errors import InputError
from signal_gen.readers.limits import check_duration

Indices = NDArray[np.int64]


def even_axis(path: Path, times_s: NDArray[np.float64]) -> tuple[float, Indices, Indices]:
    """The rate, and for each unbroken run its first row and the index at which it stands on an even axis.

    Stamps may be rounded or jittered: a step counts as a gap only when it is clearly longer than those make it.
    """
    if len(times_s) < 2 or not np.all(np.isfinite(times_s)):
        raise InputError(f"{path}: the time column needs a number in every row, and two rows at least")
    steps_s = np.diff(times_s)
    if np.any(steps_s < 0) or times_s[-1] == times_s[0]:
        row = int(np.argmin(steps_s)) + 1
        raise InputError(
            f"{path}: time does not advance from {times_s[row - 1]:g} to {times_s[row]:g}, in data row {row + 1}"
        )
    moving_s = steps_s[steps_s > 0]
    usual_s, long_s = np.quantile(moving_s, [0.5, 0.9], method="lower")
    # A rounded stamp steps by up to one more unit of its last digit than usual.
    is_gap = steps_s > (1.5 * usual_s if long_s < 1.2 * usual_s and len(moving_s) == len(steps_s) else 2.5 * long_s)
    if np.any(is_gap) and _strays(times_s).max() <= 0.6 * usual_s:
        is_gap[:] = False
    firsts = np.r_[0, np.flatnonzero(is_gap) + 1]
    lengths = np.diff(firsts, append=len(times_s))
    # One slope through all runs, each about its own centre.
    run = np.repeat(np.arange(len(firsts)), lengths)
    rows = np.arange(len(times_s)) - (firsts + (lengths - 1) / 2)[run]
    centres_s = np.add.reduceat(times_s - times_s[0], firsts) / lengths
    residuals_s = times_s - times_s[0] - centres_s[run]
    if not rows @ residuals_s > 0:
        raise InputError(f"{path}: the time column is too coarse to give a rate")
    period_s = float(rows @ residuals_s / (rows @ rows))
    if (stray_s := np.abs(residuals_s - rows * period_s).max()) > max(2 * long_s, 2 * period_s):
        raise InputError(f"{path}: the times are not evenly spaced: they stray {stray_s:.3g} s from a steady rate")
    check_duration(path, times_s[-1] - times_s[0])
    starts = centres_s / period_s - (lengths - 1) / 2
    return _tidy(1 / period_s, len(times_s)), firsts, np.round(starts - starts[0]).astype(np.int64)


def _strays(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    off_line = times_s - np.linspace(times_s[0], times_s[-1], len(times_s))
    return np.asarray(np.abs(off_line - (off_line.max() + off_line.min()) / 2))


def _tidy(rate_hz: float, count: int) -> float:
    """A round rate, if it moves the last sample by less than a twentieth of a period."""
    rounded_hz = float(f"{rate_hz:.4g}")
    return rounded_hz if abs(rounded_hz / rate_hz - 1) * count < 0.05 else rate_hz
