"""Unlabelled real EEG, to lay synthetic spindles over."""

import numpy as np
from scipy import fft, signal

from rig.errors import InputError
from rig.training.examples import at_device_rate
from signal_gen.recording import Recording
from signal_gen.sleeper import RATE_HZ
from signal_gen.sleeper.background import Signal

SHORTEST_S = 120.0
_SIGMA = signal.butter(4, (11, 16), "bandpass", fs=RATE_HZ, output="sos")


class RealBackground:
    def __init__(self, recording: Recording) -> None:
        self.name = recording.name
        self._samples_uv = at_device_rate(recording)
        if recording.duration_s < SHORTEST_S or not np.ptp(self._samples_uv):
            raise InputError(f"{recording.name}: a background must be at least {SHORTEST_S:.0f} s long, and not flat")

    def draw(self, rng: np.random.Generator, count: int) -> Signal:
        """A stretch whose sigma RMS is about one, with whatever spindles it has of its own.

        Its speed and spectral tilt are drawn too, so that one person stands in for many.
        """
        source_count = round(count * rng.uniform(0.88, 1.08))
        start = rng.integers(len(self._samples_uv) - source_count)
        spectrum = fft.rfft(signal.detrend(self._samples_uv[start : start + source_count]))
        tilt = (1 + np.arange(len(spectrum)) * RATE_HZ / count) ** rng.uniform(-0.25, 0.25)
        stretch = fft.irfft(spectrum * tilt, count)
        typical = np.median(np.abs(signal.sosfiltfilt(_SIGMA, stretch))) / 0.6745  # the RMS, were there no bursts
        return np.asarray(stretch / max(typical, 1e-6), dtype=np.float32)
