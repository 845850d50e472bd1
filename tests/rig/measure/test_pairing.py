import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.measure.pairing import pair

TRIGGERS_S = np.arange(40) * 0.5


@given(st.sets(st.integers(0, 39), max_size=15), st.sets(st.integers(0, 39), max_size=15), st.floats(0.001, 0.2))
def test_silent_and_extra_never_shift_the_pairs(silent, extra, delay_s):
    answered = sorted(set(range(40)) - silent)
    strays_s = [TRIGGERS_S[i] + delay_s + 0.1 + 0.007 * i for i in extra]
    pairing = pair(TRIGGERS_S, np.sort(np.r_[TRIGGERS_S[answered] + delay_s, strays_s]))
    assert (pairing.triggers.tolist(), set(pairing.silent), len(pairing.extra)) == (answered, silent, len(extra))
    np.testing.assert_allclose(pairing.delays_s, delay_s)


def test_an_extra_sound_before_the_answer_is_not_taken_for_it():
    pairing = pair(TRIGGERS_S, np.sort(np.r_[TRIGGERS_S + 0.064, TRIGGERS_S[::4] + 0.03]))
    np.testing.assert_allclose(pairing.delays_s, np.full(40, 0.064))


def test_a_stall_stays_in_the_figures():
    delays_s = np.where(np.arange(40) == 7, 0.094, 0.064)
    np.testing.assert_allclose(pair(TRIGGERS_S, TRIGGERS_S + delays_s).delays_s, delays_s)


def test_widely_spread_delays_all_pair():
    delays_s = np.random.default_rng(0).normal(0.314, 0.1, 40).clip(0.05)
    np.testing.assert_allclose(pair(4 * TRIGGERS_S, 4 * TRIGGERS_S + delays_s).delays_s, delays_s)


def test_a_delay_longer_than_the_time_between_triggers():
    uneven_s = np.cumsum(np.random.default_rng(0).uniform(0.1, 0.4, 40))
    assert pair(uneven_s, uneven_s + 0.7).delays_s == pytest.approx(np.full(40, 0.7))
    assert pair(TRIGGERS_S, TRIGGERS_S + 0.7, (0.6, 0.9)).delays_s == pytest.approx(np.full(40, 0.7))


def test_empty_lists():
    assert pair([1.0, 2.0], []).silent.tolist() == [0, 1]
    assert pair([], [1.0]).extra.tolist() == [0]
