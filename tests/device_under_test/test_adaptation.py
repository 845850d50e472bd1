import os
import pickle

import numpy as np
import pytest
from scipy.io import loadmat

from device_under_test.adaptation import Adapter, save_state
from device_under_test.filters import LowPass
from device_under_test.settings import DEFAULT_MODEL
from rig.measure.reference import inference_samples
from rig.measure.scoring import Scored, match
from rig.studies.nights.thresholds import cautious
from rig.training.scoring import Performance
from rig.training.sla7 import hear
from rig.training.trace import trace_of
from signal_gen.recording import Recording
from signal_gen.sleeper import synthesize

MODEL = str(DEFAULT_MODEL)
COUNT = 150 * 250
TIMES_S = np.arange(COUNT) / 250
SAMPLES = inference_samples(COUNT)


def bursts(times_s, first_s, length_s=0.5, every_s=6):
    return (times_s - first_s) % every_s < length_s


def sleep(slow_uv=12.0, sigma_uv=25.0):
    """A spindle every 6 s, over slow waves and an electrode's offset."""
    noise_uv = LowPass()(np.random.default_rng(0).normal(0, 6, COUNT).tolist())
    spindles_uv = sigma_uv * bursts(TIMES_S, 3) * np.sin(2 * np.pi * 13.5 * TIMES_S)
    return 3000 + slow_uv * np.sin(2 * np.pi * 1.5 * TIMES_S) + spindles_uv + noise_uv


def scores(in_spindles, between=0.0):
    times_s = SAMPLES / 250
    return in_spindles * bursts(times_s, 3.25, 0.3) + between * bursts(times_s, 0, 0.3)


def play(adapter, signal_uv, trace, block=7500):
    thresholds = []
    for start in range(0, COUNT, block):
        here = slice(*SAMPLES.searchsorted([start, start + block]))
        thresholds += adapter(signal_uv[start : start + block].tolist(), SAMPLES[here].tolist(), trace[here].tolist())
    return np.array(thresholds)


def adapter_at(threshold, state_file=None, model=MODEL):
    return Adapter(threshold, 2, state_file and str(state_file), model)


@pytest.mark.parametrize(
    ("first", "trace", "last"),
    [
        (0.76, scores(0.7, between=0.55), 0.56),
        (0.76, scores(0.95, between=0.85), 0.86),
        (0.76, scores(0.9, between=0.6), 0.76),
        (0.76, scores(0.45), 0.76),
        (0.76, scores(0.7) + scores(0.2) * (SAMPLES > 18 * 250), 0.76),
    ],
    ids=["misses", "false sounds", "suits", "only under 0.5", "too little evidence"],
)
def test_the_threshold_moves_at_the_review_and_only_on_good_evidence(first, trace, last):
    adapter = adapter_at(first)
    assert play(adapter, sleep(), trace).tolist() == np.where(SAMPLES < 120 * 250, first, last).tolist()
    assert adapter.threshold == last


def test_it_never_starts_under_a_half():
    assert adapter_at(0.3).threshold == 0.5


def test_bursts_far_fainter_than_the_sleepers_spindles_are_not_sought():
    def last_threshold(sigma_uv):
        extra_uv = 25 * bursts(TIMES_S, 0, every_s=12) * np.sin(2 * np.pi * 13.5 * TIMES_S)
        trace = scores(0.9) + 0.6 * bursts(SAMPLES / 250, 0.25, 0.3, 12)
        return play(adapter_at(0.76), sleep(sigma_uv=sigma_uv) + extra_uv, trace)[-1]

    assert (last_threshold(25), last_threshold(70)) == (0.5, 0.76)


@pytest.mark.parametrize("block", [1, 333, COUNT])
def test_the_result_does_not_depend_on_the_blocks(block):
    cut, usual = (play(adapter_at(0.76), sleep(), scores(0.7), size) for size in (block, 7500))
    assert cut.tolist() == usual.tolist()
    assert set(cut) == {0.76, 0.5}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("signal_uv", "trace"),
    [
        (np.zeros(COUNT), scores(0.7)),
        (np.full(COUNT, 187_500.0), scores(0.7)),
        (187_500.0 * np.sign(np.sin(TIMES_S)), scores(0.7)),
        (sleep(slow_uv=0), scores(0.7)),
        (sleep(), scores(0.7) * (SAMPLES % 6000 < 1500)),
    ],
    ids=["flat", "saturated", "rail to rail", "no slow waves", "little agreement"],
)
def test_what_is_not_sleep_does_not_move_it(signal_uv, trace):
    assert set(play(adapter_at(0.76), signal_uv, trace)) == {0.76}


def test_a_frame_with_an_inference_leaves_the_work_to_the_next():
    adapter, last = adapter_at(0.76), 120 * 250 - 1
    adapter(sleep()[:last].tolist(), SAMPLES[last > SAMPLES].tolist(), scores(0.7)[last > SAMPLES].tolist())
    assert (adapter([3000.0], [last], [0.0]), adapter.threshold) == ([0.76], 0.76)
    assert (adapter([3000.0], [], []), adapter.threshold) == ([], 0.5)


def test_memory_stays_flat_with_no_spindle_and_no_review():
    adapter, sizes = Adapter(0.76, 60, None, MODEL), []
    for start in range(0, COUNT, 7500):
        adapter([0.0] * 7500, list(range(start, start + 7500, 5)), [0.9] * 1500)
        sizes.append(len(pickle.dumps(adapter)))
    assert sizes[-1] < 1.05 * sizes[1]


@pytest.fixture(scope="module")
def learnt():
    adapter = adapter_at(0.76)
    assert adapter.snapshot() is None
    play(adapter, sleep(), scores(0.7, between=0.55))
    data = adapter.snapshot()
    assert adapter.snapshot() is None
    return data


def test_the_next_night_starts_where_the_last_ended(learnt, tmp_path):
    state = tmp_path / "state.json"
    assert adapter_at(0.76, state).threshold == 0.76
    save_state(str(state), learnt)
    assert adapter_at(0.76, state).threshold == 0.56
    assert list(tmp_path.iterdir()) == [state]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-9],
        lambda data: data.replace(b"0.56", b"0.58"),
        b"",
        b"\xff\xfe\0",
        b"[]",
        b"{}",
        b"[" * 9999,
    ],
    ids=["cut", "changed", "empty", "binary", "list", "no threshold", "nested"],
)
def test_a_damaged_file_is_set_aside(learnt, tmp_path, capsys, damage):
    state, data = tmp_path / "state.json", damage(learnt) if callable(damage) else damage
    state.write_bytes(data)
    assert adapter_at(0.76, state).threshold == 0.76
    (aside,) = tmp_path.iterdir()
    assert (aside.suffix, aside.read_bytes()) == (".aside", data)
    assert str(aside) in capsys.readouterr().err


def test_a_file_made_for_another_model_is_set_aside(learnt, tmp_path):
    state, other = tmp_path / "state.json", tmp_path / "other.tflite"
    state.write_bytes(learnt)
    other.write_bytes(DEFAULT_MODEL.read_bytes() + b"\0")
    assert adapter_at(0.76, state, str(other)).threshold == 0.76
    assert not state.exists()


def test_the_new_state_is_on_the_disk_before_it_replaces_the_old(tmp_path, monkeypatch):
    state, synced = tmp_path / "state.json", []
    state.write_bytes(b"old")

    def fsync(descriptor):
        is_folder = os.path.samestat(os.fstat(descriptor), tmp_path.stat())
        synced.append(("folder" if is_folder else os.fstat(descriptor).st_size, state.read_bytes()))

    monkeypatch.setattr(os, "fsync", fsync)
    save_state(str(state), b"newer")
    assert synced == [(5, b"old"), ("folder", b"newer")]


@pytest.mark.slow
@pytest.mark.parametrize("person", ["SC4001", "SC4011", "SC4021"])
def test_hours_of_real_wake_do_not_move_it(shared_data, person):
    heard = hear(Recording(loadmat(shared_data / f"wake/{person}E0-PSG_edfm.mat")["val"].ravel() / 10, 100))
    in_force, _ = cautious(heard, trace_of(DEFAULT_MODEL, heard.example), 0.76, 2, DEFAULT_MODEL)
    assert set(in_force) == {0.76}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "seed", "sleeper"), [(0.95, 6000, {}), (0.76, 6200, {"extra_noise_uv": 15})], ids=["set badly", "noisy"]
)
def test_sleepers_whom_the_first_threshold_suits_badly_gain_on_average(first, seed, sleeper):
    """Those of docs/adaptation.md."""
    gains = []
    for recording in (synthesize(1800, seed + n, **sleeper) for n in range(6)):
        trace = trace_of(DEFAULT_MODEL, (heard := hear(recording)).example)
        fixed, adapted = (
            Performance.pooled([match(Scored(trace.sounds_s(each), recording.spindles_s, recording.scored_spans_s))]).f1
            for each in (first, cautious(heard, trace, first, 2, DEFAULT_MODEL)[0])
        )
        gains.append(adapted - fixed)
    assert np.mean(gains) >= 0.05
