"""Test signals. Those made of events carry each event as a label."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from signal_gen.recording import Recording

__all__ = ["band_noise", "bursts", "flat", "pulses", "sine", "sweep", "tones"]

RATE_HZ = 1000.0
# The device drops every second conversion, so a sharper edge would alias, and shift with the sampling phase.
EDGE_S = 0.012


def _times_s(duration_s: float, rate_hz: float = RATE_HZ) -> NDArray[np.float64]:
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def _recording(
    samples_uv: NDArray[np.float64], name: str, events_s: ArrayLike = (), rate_hz: float = RATE_HZ
) -> Recording:
    return Recording(samples_uv.astype(np.float32), rate_hz, np.asarray(events_s, float).reshape(-1, 2), name=name)


def flat(duration_s: float, *, name: str = "flat line") -> Recording:
    return _recording(np.zeros_like(_times_s(duration_s)), name)


def tones(
    duration_s: float, frequencies_hz: Sequence[float], amplitudes_uv: Sequence[float], *, name: str = "tones"
) -> Recording:
    """A sum of cosines that all start on their peak."""
    times_s = _times_s(duration_s)
    waves = [a * np.cos(2 * np.pi * f * times_s) for f, a in zip(frequencies_hz, amplitudes_uv, strict=True)]
    return _recording(np.sum(waves, axis=0), name)


def sine(duration_s: float, frequency_hz: float, amplitude_uv: float, *, name: str = "sine") -> Recording:
    return tones(duration_s, [frequency_hz], [amplitude_uv], name=name)


def sweep(duration_s: float, start_hz: float, end_hz: float, amplitude_uv: float, *, name: str = "sweep") -> Recording:
    """A sine whose frequency changes at a steady rate."""
    times_s = _times_s(duration_s)
    cycles = start_hz * times_s + (end_hz - start_hz) * times_s**2 / (2 * duration_s)
    return _recording(amplitude_uv * np.sin(2 * np.pi * cycles), name)


def band_noise(
    duration_s: float, low_hz: float, high_hz: float, rms_uv: float, seed: int, *, name: str = "noise"
) -> Recording:
    """Equal power at each frequency of a band, with random phases."""
    count = len(_times_s(duration_s))
    frequencies_hz = np.fft.rfftfreq(count, 1 / RATE_HZ)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(frequencies_hz))
    noise = np.fft.irfft(((frequencies_hz >= low_hz) & (frequencies_hz <= high_hz)) * np.exp(1j * phases), count)
    return _recording(noise * (rms_uv / noise.std()), name)


def pulses(spans_s: ArrayLike, heights_uv: ArrayLike, duration_s: float, *, name: str = "pulses") -> Recording:
    """Smooth-edged pulses, each at exactly half its height at the start and the end of its span."""
    spans = np.asarray(spans_s, dtype=float).reshape(-1, 2)
    times_s = _times_s(duration_s)
    samples_uv = np.zeros_like(times_s)
    for (start_s, end_s), height_uv in zip(spans, np.broadcast_to(heights_uv, len(spans)), strict=True):
        near = slice(*np.searchsorted(times_s, [start_s - EDGE_S, end_s + EDGE_S]))
        samples_uv[near] += height_uv * (_edge(times_s[near] - start_s) - _edge(times_s[near] - end_s))
    return _recording(samples_uv, name, spans)


def bursts(
    spans_s: ArrayLike,
    frequency_hz: float,
    amplitudes_uv: ArrayLike,
    duration_s: float,
    *,
    rate_hz: float = RATE_HZ,
    name: str = "bursts",
) -> Recording:
    """Sines that wax and wane over their spans: idealized spindles, on no background."""
    spans = np.asarray(spans_s, dtype=float).reshape(-1, 2)
    times_s = _times_s(duration_s, rate_hz)
    samples_uv = np.zeros_like(times_s)
    for (start_s, end_s), amplitude_uv in zip(spans, np.broadcast_to(amplitudes_uv, len(spans)), strict=True):
        during = slice(*np.searchsorted(times_s, [start_s, end_s]))
        since_s = times_s[during] - start_s
        envelope = np.sin(np.pi * since_s / (end_s - start_s))
        samples_uv[during] += amplitude_uv * envelope * np.sin(2 * np.pi * frequency_hz * since_s)
    return _recording(samples_uv, name, spans, rate_hz)


def _edge(from_middle_s: NDArray[np.float64]) -> NDArray[np.float64]:
    x = np.clip(from_middle_s / EDGE_S + 0.5, 0, 1)
    return np.asarray(x - np.sin(2 * np.pi * x) / (2 * np.pi))
