import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signal_gen.resampling import resampled


def burst(times_s):
    return 50 * np.exp(-(((times_s - 590) / 0.3) ** 2)) * np.sin(2 * np.pi * 13 * times_s)


@pytest.mark.parametrize("rate_hz", [50, 100, 199.97, 200, 256, 1000, 1000 / 3, 5000])
def test_an_event_ten_minutes_in_keeps_its_time_and_size(rate_hz):
    samples = burst(np.arange(int(600 * rate_hz)) / rate_hz)
    played = resampled(samples, rate_hz, 1000, 588_000, 592_000)
    # 0.1 µV is a shift of 25 µs, or an error of 0.2 %.
    assert np.abs(played - burst(np.arange(588_000, 592_000) / 1000)).max() < 0.1


@given(st.sampled_from([100, 199.97, 256]), st.integers(-3000, 6000), st.integers(0, 500))
def test_a_slice_does_not_depend_on_where_it_is_cut(rate_hz, start, length):
    samples = np.random.default_rng(0).normal(size=500)
    whole = resampled(samples, rate_hz, 1000, -3000, 7000)
    assert resampled(samples, rate_hz, 1000, start, start + length) == pytest.approx(
        whole[start + 3000 :][:length], abs=1e-5
    )
