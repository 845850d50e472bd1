"""Unlabelled real EEG, to lay synthetic spindles over."""

import numpy as np
from scipy import fft, ndimage, signal

from rig.errors import InputError
from rig.training.examples import at_device_rate
from signal_gen.recording import Recording
from signal_gen.sleeper import RATE_HZ
from signal_gen.sleeper.background import Signal
from signal_gen.spans import Spans, subtract, unite

SHORTEST_S = 120.0
SUSPECT_RATIO = 2.2  # sigma RMS over its median, above which the recording may hold a spindle of its own
_SUSPECT_MARGINS_S = (-0.3, 0.6)
_SIGMA = signal.butter(4, (11, 16), "bandpass", fs=RATE_HZ, output="sos")


class RealBackground:
    def __init__(self, recording: Recording) -> None:
        self.name = recording.name
        self._samples_uv = at_device_rate(recording)
        if recording.duration_s < SHORTEST_S or not np.ptp(self._samples_uv):
            raise InputError(f"{recording.name}: a background must be at least {SHORTEST_S:.0f} s long, and not flat")

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Signal, Spans]:
        """A stretch whose sigma RMS is about one, and the spans of it that are free of spindle-like bursts.

        Its speed and spectral tilt are drawn too, so that one person stands in for many.
        """
        source_count = round(count * rng.uniform(0.88, 1.08))
        start = rng.integers(len(self._samples_uv) - source_count)
        spectrum = fft.rfft(signal.detrend(self._samples_uv[start : start + source_count]))
        tilt = (1 + np.arange(len(spectrum)) * RATE_HZ / count) ** rng.uniform(-0.25, 0.25)
        stretch = fft.irfft(spectrum * tilt, count)
        power = ndimage.uniform_filter1d(signal.sosfiltfilt(_SIGMA, stretch) ** 2, round(0.3 * RATE_HZ))
        typical = max(float(np.median(power)), 1e-12)
        edges = np.flatnonzero(np.diff(power > SUSPECT_RATIO**2 * typical, prepend=False, append=False))
        suspect_s = unite(edges.reshape(-1, 2) / RATE_HZ + _SUSPECT_MARGINS_S)
        return (stretch / np.sqrt(typical)).astype(np.float32), subtract(unite([0, count / RATE_HZ]), suspect_s)
