"""Claims that need many seeds: `make sweeps`."""

import numpy as np
import pytest

from rig.parallel import core_count, map_in_order
from rig.selftest.defects import MUTATIONS
from tests.rig.sim.test_hidden_truth import measure_delay, random_truth
from tests.running import portirig, record_in, true_constant_delay_ms

pytestmark = pytest.mark.slow


def test_the_constant_delays_interval_covers_the_truth():
    def one(seed):
        found = measure_delay(seed, **random_truth(seed))
        delay, (low, high) = found["constant_delay"], found["constant_delay_jitter"].interval
        errors_ms = np.array([delay.value, *delay.interval]) - true_constant_delay_ms(**random_truth(seed))
        return *errors_ms, low <= np.hypot(0.2, 0.1) <= high

    errors_ms, lows, highs, jitter_covered = np.array(list(map_in_order(one, range(200), core_count()))).T
    covered = int(np.sum((lows <= 0) & (highs >= 0)))
    print(f"\nworst error {np.abs(errors_ms).max():.3f} ms, bias {errors_ms.mean():.4f} ms, covered {covered} of 200")
    print(f"the jitter's interval covered {jitter_covered.sum():.0f} of 200")
    assert jitter_covered.sum() >= 182
    assert np.abs(errors_ms).max() < 0.1
    assert 182 <= covered <= 198


def test_every_seeded_defect_is_caught(tmp_path):
    assert portirig("selftest", "--out", tmp_path) == 0
    assert len(record_in(tmp_path)["defects"]) == len(MUTATIONS) >= 25


@pytest.mark.parametrize("seed", range(20))
def test_the_baseline_firmware_passes_release(tmp_path, seed):
    assert portirig("qualify", "--profile", "release", "--seed", seed, "--out", tmp_path) == 0, record_in(tmp_path)[
        "reason"
    ]


@pytest.mark.parametrize(("settings", "code"), [([], 0), (["--set", "device.threshold=0.3"], 1)])
def test_smoke_agrees_with_standard_on_a_model_and_its_threshold(tmp_path, settings, code):
    assert portirig("qualify", "--profile", "smoke", *settings, "--out", tmp_path) == code
