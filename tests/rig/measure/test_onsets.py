import numpy as np
import pytest
from scipy.signal import lfilter

from rig.measure.onsets import Sounds, rising_edges, sounds_in_edges, sounds_in_waveform


def background(rng, count, rate_hz, noise_v, hum_v):
    angle = 2 * np.pi * rng.choice([50, 60]) * np.arange(count) / rate_hz + rng.uniform(0, 7)
    return 0.7 + rng.normal(0, noise_v, count) + hum_v * (np.sin(angle) + 0.2 * np.sin(3 * angle + rng.uniform(0, 7)))


def sound(kind, rng, rate_hz):
    times_s = np.arange(round((0.0002 if kind == "click" else 0.015) * rate_hz)) / rate_hz
    return {
        "click": np.ones_like,
        "tone": lambda t: np.sin(2e3 * np.pi * t),
        "noise": lambda t: rng.normal(0, 0.4, len(t)),
    }[kind](times_s)


@pytest.mark.parametrize("kind", ["click", "tone", "noise"])
@pytest.mark.parametrize(
    ("noise_v", "hum_v", "step_v"), [(0, 0, 1e-12), (0.02, 0.2, 1e-12), (0.005, 2, 1e-12), (0.003, 0.01, 0.03)]
)
def test_a_snippet_gives_onset_length_and_level(kind, noise_v, hum_v, step_v):
    rng = np.random.default_rng(1)
    for _ in range(10):
        volts, burst = background(rng, 4000, 1e5, noise_v, hum_v), sound(kind, rng, 1e5)
        silence = np.round(volts / step_v) * step_v
        assert len(sounds_in_waveform(silence, 1e5)) == len(rising_edges(silence, 1e5)) == 0
        volts[1000 : 1000 + len(burst)] += burst
        found = sounds_in_waveform(np.round(volts / step_v) * step_v, 1e5, 5.0)
        assert found.onset_s == pytest.approx([5.01], abs=4e-5)
        assert found.length_s == pytest.approx([len(burst) / 1e5], abs=1e-4)
        # Under loud hum the level is only that of what the high-pass lets through.
        assert (0.9 if hum_v < 0.1 else 0.4) < found.level_v[0] / np.sqrt(np.mean(burst**2)) < 1.1


def test_sharp_onsets_between_samples_are_unbiased():
    rng = np.random.default_rng(2)
    volts = background(rng, 60 * 10_000, 1e4, 0.01, 0.1)
    onsets_s = np.arange(1, 290) / 5 + rng.uniform(0, 0.01, 289)
    for first in np.ceil(onsets_s * 1e4).astype(int):
        volts[first : first + 150] += (-1) ** np.arange(150)
    errors_s = sounds_in_waveform(volts, 1e4).onset_s - onsets_s
    assert abs(errors_s.mean()) < 1e-5
    assert np.quantile(np.abs(errors_s), 0.98) < 5.1e-5


def test_a_long_silence_holds_nothing():
    assert len(sounds_in_waveform(background(np.random.default_rng(3), 2_000_000, 48e3, 0.01, 0.1), 48e3)) == 0


def test_edges_merge_into_sounds_and_join_in_order():
    found = Sounds.join([sounds_in_edges([2.0]), sounds_in_edges([]), sounds_in_edges([1.0, 1.01, 1.025, 1.1])])
    assert found.onset_s.tolist() == [1.0, 1.1, 2.0]
    assert found.length_s == pytest.approx([0.025, 0, 0])
    assert np.isnan(found.level_v).all()


def test_rising_edges_are_interpolated_and_ringing_is_not_counted():
    times_s = np.arange(10_000) / 1e5
    volts = sum(
        np.clip((times_s - at_s) / 8e-5 + 0.5, 0, 1) * (times_s < at_s + 0.005) for at_s in (0.020003, 0.060007)
    )
    volts[2020:2023] = 0.4
    volts = 3.3 * volts + np.random.default_rng(4).normal(0, 0.02, len(volts))
    assert rising_edges(volts, 1e5, 1.0) == pytest.approx([1.020003, 1.060007], abs=2e-6)


@pytest.mark.parametrize("width", [48, 4800, 12_000])
def test_pulses_through_a_coupling_capacitor(width):
    pulses = (np.arange(96_000) - 1000) % 24_000 < width
    volts = lfilter([1, -1], [1, -0.998], pulses * (np.arange(96_000) >= 1000))
    assert rising_edges(volts, 48e3) * 48e3 == pytest.approx(999.5 + 24_000 * np.arange(4), abs=0.3)
