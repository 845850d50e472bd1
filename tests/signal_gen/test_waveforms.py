import numpy as np
import pytest

from signal_gen import waveforms


def test_a_pulse_is_at_half_height_on_its_label():
    pulse = waveforms.pulses([(1.0, 1.4)], 300, 2)
    assert pulse.samples_uv[[990, 1000, 1200, 1400, 1410]] == pytest.approx([0, 150, 300, 150, 0], abs=1e-3)
    assert pulse.spindles_s.tolist() == [[1.0, 1.4]]


def test_a_sine_has_its_frequency_and_amplitude():
    spectrum = np.abs(np.fft.rfft(waveforms.sine(1, 12, 100).samples_uv)) / 500
    assert (np.argmax(spectrum), spectrum.max()) == (12, pytest.approx(100))


def test_a_sweep_goes_from_one_frequency_to_the_other():
    rises = np.flatnonzero(np.diff((waveforms.sweep(100, 10, 30, 1).samples_uv > 0).astype(int)) == 1)
    assert 1000 / np.diff(rises)[:10].mean() == pytest.approx(10, abs=0.3)
    assert 1000 / np.diff(rises)[-10:].mean() == pytest.approx(30, abs=0.3)


def test_band_noise_stays_in_its_band():
    noise = waveforms.band_noise(10, 46, 54, 90, seed=1).samples_uv
    power = np.abs(np.fft.rfft(noise)) ** 2
    assert noise.std() == pytest.approx(90, rel=1e-3)
    assert power[460:541].sum() / power.sum() > 0.9999
