from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from signal_gen.errors import InputError
from signal_gen.sleeper import synthesize
from signal_gen.sleeper.background import background
from signal_gen.sleeper.subject import Identity, Pool, draw_subject
from signal_gen.spans import locate


def band_rms(samples_uv, low_hz, high_hz):
    f, density = signal.periodogram(samples_uv, 250)
    return np.sqrt(density[(f >= low_hz) & (f <= high_hz)].sum() * f[1])


@pytest.fixture(scope="module")
def cohorts():
    return {cohort: [synthesize(115, seed, cohort=cohort) for seed in range(200)] for cohort in ("younger", "older")}


def test_a_seed_gives_one_recording():
    first, again, other = (synthesize(30.5, seed) for seed in (7, 7, 8))
    assert (first.rate_hz, first.duration_s, first.samples_uv.dtype) == (250, 30.5, np.float32)
    assert np.array_equal(first.samples_uv, again.samples_uv)
    assert np.array_equal(first.spindles_s, again.spindles_s)
    assert first.subject == again.subject != other.subject
    assert abs(np.corrcoef(np.diff(first.samples_uv), np.diff(other.samples_uv))[0, 1]) < 0.1


def test_no_seed_draws_a_subject_of_another_pool():
    seeds = [*range(50), 2**32, 2**64 + 1, 2**128 + 1, 2**160 + 2]
    assert len({draw_subject(Identity(seed, pool)).scale_uv for seed in seeds for pool in Pool}) == 3 * len(seeds)


def test_cohorts_are_drawn_as_in_moda():
    share = np.mean([draw_subject(Identity(seed)).cohort == "younger" for seed in range(1500)])
    assert share == pytest.approx(100 / 180, abs=0.04)


@pytest.mark.parametrize(
    ("cohort", "per_minute", "mean_s", "sd_s", "percentiles_s"),
    [("younger", 4.31, 0.85, 0.38, (0.37, 0.76, 1.60)), ("older", 3.03, 0.78, 0.32, (0.39, 0.71, 1.40))],
)
def test_labels_have_modas_density_and_durations(cohorts, cohort, per_minute, mean_s, sd_s, percentiles_s):
    durations_s = np.concatenate([np.diff(r.spindles_s)[:, 0] for r in cohorts[cohort]])
    assert len(durations_s) / (200 * 115 / 60) == pytest.approx(per_minute, rel=0.12)
    assert (durations_s.mean(), durations_s.std()) == pytest.approx((mean_s, sd_s), abs=0.04)
    assert np.percentile(durations_s, [5, 50, 95]) == pytest.approx(percentiles_s, rel=0.08)


def test_peaks_fit_a_bench_without_being_cut(cohorts):
    assert max(np.abs(r.samples_uv).max() for group in cohorts.values() for r in group) < 450


def test_the_background_has_the_sigma_rms_that_the_subject_says():
    subject = replace(draw_subject(Identity(1)), scale_uv=3.0, theta=0, alpha=0, beta=0, floor=0, unrest=0)
    assert band_rms(background(subject, 150_000), 11, 16) == pytest.approx(3.0, rel=0.03)


@pytest.mark.parametrize("spindle_hz", [11.5, 15.0])
def test_gain_scales_the_labelled_spindles_and_nothing_else(spindle_hz):
    none, usual, double = (
        synthesize(600, 3, spindle_gain=gain, spindle_hz=spindle_hz, spindles_per_minute=8) for gain in (0, 1, 2)
    )
    assert np.array_equal(none.spindles_s, double.spindles_s)
    spindles_uv = usual.samples_uv - none.samples_uv
    assert np.allclose(double.samples_uv - usual.samples_uv, spindles_uv, atol=1e-3)
    labelled = locate(usual.spindles_s, np.arange(len(spindles_uv)) / 250) >= 0
    assert np.sum(spindles_uv[labelled] ** 2) > 0.9 * np.sum(spindles_uv**2)
    f, density = signal.periodogram(spindles_uv, 250)
    assert np.average(f, weights=density) == pytest.approx(spindle_hz, abs=0.3)


@pytest.mark.parametrize("per_minute", [0, 2, 20])
def test_density_can_be_chosen(per_minute):
    assert len(synthesize(3600, 1, spindles_per_minute=per_minute).spindles_s) / 60 == pytest.approx(
        per_minute, rel=0.2
    )


def test_wake_has_alpha_and_neither_it_nor_rem_has_spindles():
    n2, wake, rem = ([synthesize(60, seed, stage=stage) for seed in range(8)] for stage in ("n2", "wake", "rem"))
    assert all(r.spindles_s.shape == (0, 2) for r in wake + rem)
    alpha = [np.mean([band_rms(r.samples_uv, 8, 11.5) for r in group]) for group in (n2, wake)]
    delta = [np.mean([band_rms(r.samples_uv, 0.5, 4) for r in group]) for group in (n2, rem)]
    assert alpha[1] > 1.5 * alpha[0]
    assert delta[1] < 0.7 * delta[0]


def test_noise_and_artefacts_are_added_to_the_same_eeg():
    clean = synthesize(600, 2).samples_uv
    assert np.std(synthesize(600, 2, extra_noise_uv=10).samples_uv - clean) == pytest.approx(10, rel=0.01)
    pops_uv = synthesize(600, 2, pops_per_minute=6).samples_uv - clean
    assert np.sum(np.abs(np.diff(pops_uv)) > 90) == pytest.approx(60, abs=20)
    movements_uv = synthesize(600, 2, movements_per_minute=2).samples_uv - clean
    assert np.mean(movements_uv != 0) == pytest.approx(2 * 3 / 60, abs=0.05)
    assert np.abs(movements_uv).max() > 200


def test_a_single_sample_can_be_made():
    assert np.isfinite(synthesize(0.004, 0, pops_per_minute=600, extra_noise_uv=1).samples_uv).tolist() == [True]


@pytest.mark.parametrize(
    "bad",
    [
        {"duration_s": 0},
        {"duration_s": np.nan},
        {"seed": -1},
        {"cohort": "old"},
        {"stage": "n3"},
        {"spindle_gain": -1},
        {"spindles_per_minute": 100},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        synthesize(**{"duration_s": 10, "seed": 0, **bad})
