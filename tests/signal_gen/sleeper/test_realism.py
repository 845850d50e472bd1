"""The sleeper beside real EEG. `pytest -s` prints the figures."""

import numpy as np
import pytest
from scipy import ndimage, signal

from signal_gen.readers import read_recording
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate

BANDS_HZ = ((1, 4), (4, 8), (8, 11), (11, 16), (16, 25))


def describe(recordings):
    """Median spectral densities by band, and sigma contrast: 0.3 s RMS over the recording's median."""
    densities, labelled, unlabelled = [], [], 0
    for recording in recordings:
        samples_uv, rate_hz = recording.samples_uv[:], recording.rate_hz
        f, density = signal.welch(samples_uv, rate_hz, nperseg=round(2 * rate_hz), average="median")
        densities.append([density[(f >= low) & (f < high)].mean() for low, high in BANDS_HZ])
        sigma_uv = signal.sosfiltfilt(signal.butter(4, (11, 16), "bandpass", fs=rate_hz, output="sos"), samples_uv)
        power = ndimage.uniform_filter1d(sigma_uv**2, round(0.3 * rate_hz))
        contrast = np.sqrt(power / np.median(power))
        labelled += [contrast[start:end].max() for start, end in (recording.spindles_s * rate_hz).astype(int)]
        peaks_s = signal.find_peaks(contrast, 2.5, distance=0.8 * rate_hz)[0] / rate_hz
        unlabelled += np.sum(locate(recording.spindles_s + np.array([-0.2, 0.2]), peaks_s) < 0)
    figures = {f"{low}-{high} Hz, µV²/Hz": d for (low, high), d in zip(BANDS_HZ, np.median(densities, 0), strict=True)}
    minutes = sum(recording.duration_s for recording in recordings) / 60
    return {**figures, "labelled contrast": np.median(labelled), "unlabelled peaks a minute": unlabelled / minutes}


def test_spectrum_and_sigma_contrast_lie_among_those_of_dreams(shared_data):
    folder, real = shared_data / "dreams", []
    for number, rate_hz in ((1, 100), (2, 200), (4, 200), (7, 200)):
        labels = sorted(folder.glob(f"Visual_scoring?_excerpt{number}.txt"))
        real.append(
            describe([read_recording(folder / f"excerpt{number}.txt", labels=labels, rate_hz=rate_hz, until_s=990)])
        )
    for name, ours in describe([synthesize(115, seed) for seed in range(100)]).items():
        low, high = min(r[name] for r in real), max(r[name] for r in real)
        print(f"{name}: {ours:.2f}, against {low:.2f} to {high:.2f}")
        assert ours == pytest.approx(np.clip(ours, low, high), rel=0.1), name
