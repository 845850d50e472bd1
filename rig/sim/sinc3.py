"""The converter's sinc³ filter in continuous time: three moving averages, each one conversion period long."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rig.measure.arrays import Floats

_PHASES = 4096


def step_response(periods: Floats) -> Floats:
    """The output, so many conversion periods after a unit step."""
    x = np.clip(periods, 0, 3)
    return np.asarray((x**3 - 3 * np.maximum(x - 1, 0) ** 3 + 3 * np.maximum(x - 2, 0) ** 3) / 6)


def sine_response(amplitude: float, frequency_hz: float, times_s: Floats, period_s: float) -> Floats:
    gain = np.sinc(frequency_hz * period_s) ** 3
    cycles = frequency_hz * (times_s - 1.5 * period_s)
    # Single precision is several times quicker, and enough once the whole cycles are gone.
    return np.asarray(amplitude * gain * np.sin((2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)))


def staircase_response(
    levels: Callable[[int, int], NDArray[np.float32]], hold_s: float, times_s: Floats, period_s: float
) -> Floats:
    """The output at ascending times, for an input that holds level k from k to k + 1 times `hold_s`."""
    weights = _weights(period_s / hold_s)
    taps = weights.shape[1]
    position = np.floor(times_s * (_PHASES / hold_s)).astype(np.int64)
    newest, phase = position // _PHASES, position % _PHASES
    windows = sliding_window_view(levels(int(newest[0]) - taps + 1, int(newest[-1]) + 1), taps)
    return np.asarray(np.einsum("ij,ij->i", windows[newest - newest[0]], weights.take(phase, axis=0)), dtype=float)


@lru_cache(maxsize=8)
def _weights(holds_per_period: float) -> NDArray[np.float32]:
    """For each phase within a hold, the share that each recent level has in the output, oldest first."""
    taps = math.ceil(3 * holds_per_period) + 1
    ages = (np.arange(_PHASES)[:, None] + 0.5) / _PHASES + np.arange(taps - 1, -1, -1)
    return (step_response(ages / holds_per_period) - step_response((ages - 1) / holds_per_period)).astype(np.float32)
