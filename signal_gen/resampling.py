"""Changing a signal's rate on demand, without moving anything in time."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from signal_gen.recording import Samples

_HALF_LENGTH = 10  # in samples of the slower rate
_LARGEST_FACTOR = 2000
_INTERPOLATION_RATE_HZ = 4000  # straight lines lose under 0.03 % at 30 Hz from this rate


def mirrored(samples: Samples, start: int, stop: int) -> NDArray[np.float32]:
    """A slice that may reach past either end, where the signal is reflected."""
    count = len(samples)
    if start >= 0 and stop <= count:
        return np.asarray(samples[start:stop], dtype=np.float32)
    period = max(2 * count - 2, 1)
    index = np.arange(start, stop) % period
    index = np.minimum(index, period - index)
    first = int(index.min())
    return np.asarray(samples[first : int(index.max()) + 1], dtype=np.float32)[index - first]


def resampled(samples: Samples, rate_hz: float, new_rate_hz: float, start: int, stop: int) -> NDArray[np.float32]:
    """Samples `start` to `stop` at the new rate, whose sample 0 is the source's. Any cut gives the same values."""
    if stop <= start:
        return np.empty(0, dtype=np.float32)
    ratio = Fraction(new_rate_hz) / Fraction(rate_hz)
    if max(ratio.numerator, ratio.denominator) <= _LARGEST_FACTOR:
        return _by_ratio(samples, ratio.numerator, ratio.denominator, start, stop)
    # A rounded ratio would drift, so go by a whole factor to a high rate, and interpolate at the exact times.
    up = math.ceil(_INTERPOLATION_RATE_HZ / rate_hz)
    down = max(int(rate_hz // _INTERPOLATION_RATE_HZ), 1)
    positions = np.arange(start, stop) * (rate_hz * up / down / new_rate_hz)
    first, last = math.floor(positions[0]), math.ceil(positions[-1]) + 1
    dense = _by_ratio(samples, up, down, first, last)
    return np.asarray(np.interp(positions, np.arange(first, last), dense), dtype=np.float32)


def _by_ratio(samples: Samples, up: int, down: int, start: int, stop: int) -> NDArray[np.float32]:
    if up == down:
        return mirrored(samples, start, stop)
    margin = math.ceil(_HALF_LENGTH * max(up, down) / (up * down)) + 1  # in periods of the two grids
    first, last = start // up - margin, stop // up + 1 + margin
    dense = signal.resample_poly(mirrored(samples, first * down, last * down), up, down, window=_taps(max(up, down)))
    return np.asarray(dense[start - first * up : stop - first * up], dtype=np.float32)


@lru_cache
def _taps(factor: int) -> NDArray[np.float32]:
    return np.asarray(signal.firwin(2 * _HALF_LENGTH * factor + 1, 1 / factor, window=("kaiser", 7.0)), np.float32)
