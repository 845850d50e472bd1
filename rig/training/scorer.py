"""A model of a human scorer, who marks what can be seen and not what a generator meant.

It looks at the whole signal, future included. It labels training data, and is no part of the detector.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage, signal

from signal_gen.sleeper import RATE_HZ
from signal_gen.spans import Spans, unite

SUSTAINED_S = 0.3  # the shortest spindle that MODA's consensus keeps
_SHORTEST_MARK_S = 0.35
_RHYTHMS_HZ = np.arange(11, 16.1, 0.5)
_SIGMA_BAND = (9.8, 11.6, 15.5, 17.5), (0, 1, 1, 0)
_SEEN_BAND = (0, 6, 25, 35), (0, 1, 1, 0)  # a slow wave hides less than a fast one of its size
_USUAL_WEIGHT = 3.0  # of the rhythm's usual power, in what it must outdo
_EDGE_OF_PEAK, _EDGE_OF_USUAL = 0.4, 1.3  # a mark ends where the amplitude falls under either
_REACH = round(1.6 * RATE_HZ)  # the furthest that an edge lies from its peak
_CREST = round(0.24 * RATE_HZ)


def _smooth(values: NDArray[Any], width_s: float) -> NDArray[Any]:
    return np.asarray(ndimage.uniform_filter1d(values, round(width_s * RATE_HZ)))


@lru_cache(1)
def _carriers(count: int) -> NDArray[np.complex128]:
    return np.asarray(np.exp(-2j * np.pi * _RHYTHMS_HZ[:, None] * np.arange(count) / RATE_HZ))


def mark_spindles(signal_uv: NDArray[np.floating[Any]]) -> Spans:
    """Where one steady rhythm of 11 to 16 Hz outdoes its own usual power and everything else, taken together."""
    f, spectrum = fft.fftfreq(len(signal_uv), 1 / RATE_HZ), fft.fft(signal_uv)
    sigma, seen = (fft.ifft(spectrum * np.interp(f, *band)) for band in (_SIGMA_BAND, _SEEN_BAND))
    rhythm = np.max(np.abs(_smooth(sigma * _carriers(len(signal_uv)), SUSTAINED_S)) ** 2, axis=0)
    clutter = np.maximum(_smooth(np.abs(seen) ** 2, SUSTAINED_S) - rhythm, 0)
    visibility = rhythm / (_USUAL_WEIGHT * np.median(rhythm) + clutter + 1e-12)
    amplitude = _smooth(np.abs(sigma), 0.15)
    least_edge = _EDGE_OF_USUAL * np.median(amplitude)
    marks = []
    for peak in signal.find_peaks(visibility, 1.0, distance=RATE_HZ / 2)[0]:
        edge = max(_EDGE_OF_PEAK * amplitude[max(peak - _CREST, 0) : peak + _CREST].max(), least_edge)
        first = max(peak - _REACH, 0)
        quiet = first + np.flatnonzero(np.r_[True, amplitude[first : peak + _REACH][1:-1] < edge, True])
        start, end = quiet[quiet <= peak][-1], quiet[quiet >= peak][0]
        if end - start >= _SHORTEST_MARK_S * RATE_HZ:
            marks.append((start, end))
    return unite(np.array(marks) / RATE_HZ)
