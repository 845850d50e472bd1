"""Sines in a stream whose true rate is not known. Frequencies here are in cycles per sample."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import signal

from rig.measure.arrays import Floats
from rig.measure.nominal import SAMPLE_RATE_HZ


def blocks_of(samples: Floats, size: int = SAMPLE_RATE_HZ) -> Floats:
    return samples[: len(samples) // size * size].reshape(-1, size)


def strongest_tone(samples: Floats) -> float:
    """Between 3 and 45 Hz at the nominal rate, which keeps out drift and the mains."""
    size = 16 * max(len(samples), SAMPLE_RATE_HZ)
    power = np.abs(np.fft.rfft((samples - np.sum(samples) / max(len(samples), 1)) * np.hanning(len(samples)), size))
    low, high = 3 * size // SAMPLE_RATE_HZ, 45 * size // SAMPLE_RATE_HZ
    peak = low + int(np.argmax(power[low:high]))
    before, top, after = power[peak - 1 : peak + 2]
    return float(peak + np.clip(0.5 * (before - after) / (before - 2 * top + after - 1e-12), -1, 1)) / size


def fit_tones(blocks: Floats, frequencies: ArrayLike) -> NDArray[np.complex128]:
    """The complex amplitude of each tone in each block, by least squares under a window, beside a straight line."""
    size = blocks.shape[1]
    index, window = np.arange(size), np.sqrt(np.hanning(size))
    angles = 2 * np.pi * np.outer(index, np.asarray(frequencies))
    basis = np.column_stack([np.cos(angles), -np.sin(angles), np.ones(size), index / size])
    fitted = np.linalg.pinv(basis * window[:, None]) @ (blocks * window).T
    count = angles.shape[1]
    return np.asarray(fitted[:count] + 1j * fitted[count : 2 * count]).T


def breaks(samples: Floats, frequency: float, amplitude: float) -> int:
    """How often a steady sine jumps. A filter with zeros at it, at DC and at the mains leaves only the jumps."""
    rest = np.diff(samples)
    for null in (frequency, 50 / SAMPLE_RATE_HZ, 60 / SAMPLE_RATE_HZ):
        rest = np.convolve(rest, [1, -2 * np.cos(2 * np.pi * null), 1], "valid")
    jumps = np.flatnonzero(np.abs(rest) > 0.1 * amplitude)
    return int(np.sum(np.diff(jumps, prepend=-100) > 8))


def transfer(before: Floats, after: Floats, size: int) -> tuple[Floats, Floats]:
    """Frequencies, and the gain from one stream to another."""
    frequencies, cross = signal.csd(before, after, nperseg=size)
    return frequencies, np.abs(cross) / (signal.welch(before, nperseg=size)[1] + 1e-30)


def envelope(samples: Floats, size: int) -> Floats:
    """RMS over the `size` samples round each one."""
    return np.asarray(np.sqrt(np.convolve(samples**2, np.ones(size) / size, "same")))


def decibels(ratio: ArrayLike) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(ratio, 1e-9)))
