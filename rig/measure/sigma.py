"""The RMS score of the Portiloop's follow-up paper: how much sigma activity rises at a detection."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from signal_gen.recording import Recording
from signal_gen.resampling import resampled

_RATE_HZ = 100
_SIGMA = signal.firwin(101, [11, 16], pass_zero=False, fs=_RATE_HZ)
_CHUNK_S = 600


def rms_ratios(recording: Recording, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """11-16 Hz RMS in the 0.5 s after each time, over that from 2.0 to 1.5 s before it. NaN near the ends."""
    ratios = np.full(len(times_s), np.nan)
    inside = (times_s >= 2.0) & (times_s <= recording.duration_s - 0.5)
    for chunk in np.unique(times_s[inside] // _CHUNK_S):
        here = inside & (times_s // _CHUNK_S == chunk)
        at = np.rint(times_s[here] * _RATE_HZ).astype(int)
        first = int(at.min()) - 3 * _RATE_HZ
        samples_uv = resampled(recording.samples_uv, recording.rate_hz, _RATE_HZ, first, int(at.max()) + 2 * _RATE_HZ)
        power = np.convolve(samples_uv - samples_uv.mean(), _SIGMA, "same") ** 2
        after = at[:, None] - first + np.arange(_RATE_HZ // 2)
        before = power[after - 2 * _RATE_HZ].sum(axis=1)
        ratios[here] = np.sqrt(power[after].sum(axis=1) / np.where(before > 0, before, np.nan))
    return ratios
