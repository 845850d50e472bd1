import time
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from device_under_test.ads1299 import FrontEndError
from device_under_test.filters import LowPass, Notch, Standardizer
from device_under_test.settings import DEFAULT_MODEL
from device_under_test.stimulus import Stimulator, StimulusRule
from rig.checks.sounds import plain_spindles
from rig.measure import reference
from tests.device_under_test.bare import RegisterBoard, frames_of, started_firmware

EEG_UV = np.repeat(plain_spindles(20, 1, "eeg").samples_uv, 2) - 30_000.0  # at 500 SPS, on an electrode offset
FRAMES = frames_of(EEG_UV)


@pytest.fixture(autouse=True)
def _no_start_up_waits(monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)


def run(frames, sizes, **settings):
    """Each of the firmware's outputs, joined over blocks whose sizes in frames repeat."""
    firmware, blocks, at = started_firmware(**settings), [], 0
    while at < len(frames):
        for size in sizes:
            blocks.append(firmware.process(frames[at : at + 27 * size]))
            at += 27 * size
    outputs = [(block.raw_uv[0], *block[1:]) for block in blocks if block is not None]
    return [np.array([value for part in parts for value in part]) for parts in zip(*outputs, strict=True)]


@cache
def run_in_one_block(trigger_uv):
    return run(FRAMES, [len(FRAMES)], trigger_uv=trigger_uv)


@given(
    st.lists(st.integers(0, 3) | st.integers(0, 900), min_size=1, max_size=6).filter(any), st.sampled_from([None, 20.0])
)
def test_the_output_does_not_depend_on_how_the_input_is_cut(sizes, trigger_uv):
    whole, cut = run_in_one_block(trigger_uv), run(FRAMES, sizes, trigger_uv=trigger_uv)
    assert len(whole[5]) > 0
    for ours, theirs in zip(whole[:3], cut[:3], strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)
    for ours, theirs in zip(whole[3:], cut[3:], strict=True):
        assert ours.tolist() == theirs.tolist()


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_each_stage_agrees_with_the_independent_reference(mains_hz):
    raw, filtered, standardized, steps, scores, _ = run(FRAMES, [1], mains_hz=mains_hz)
    np.testing.assert_allclose(raw, EEG_UV[::2], atol=0.013)
    np.testing.assert_allclose(filtered, reference.filtered(raw, mains_hz), atol=1e-6)
    np.testing.assert_allclose(standardized[5:], reference.standardized(filtered)[5:], atol=1e-6)
    our_steps, our_scores = reference.scores(standardized, DEFAULT_MODEL)
    assert (steps.tolist(), scores.tolist()) == (our_steps.tolist(), our_scores.tolist())
    assert set(np.diff(steps)) == {5, 6}
    assert set(steps[8:] - steps[:-8]) == {42}


def test_the_fir_delays_by_ten_samples():
    response = LowPass()([0.0, 1.0] + [0.0] * 30)[1:]
    assert np.argmax(response) == 10
    assert response[:21] == pytest.approx(response[:21][::-1])


def test_the_notch_removes_only_its_own_mains():
    hum = np.sin(2 * np.pi * 50 * np.arange(2500) / 250).tolist()
    assert np.std(Notch(50)(hum)[-250:]) < 1e-3
    assert np.std(Notch(60)(hum)[-250:]) == pytest.approx(2**-0.5, rel=0.01)


def test_the_standardizer_follows_the_papers_equations():
    # δ = 10, μ = 1, σ² = 0.999 × 0.001 × 100
    assert Standardizer()([0.0, 10.0])[1] == pytest.approx(9 / (0.0999**0.5 + 1e-6))


@pytest.mark.parametrize(
    ("above", "expected"), [([0, 100], [0]), ([0, 101], [0, 101]), ([0, 90, 180, 270], [0]), ([0, 90, 195], [0, 195])]
)
def test_a_new_sound_needs_more_than_400_ms_of_quiet(above, expected):
    assert StimulusRule(0.5)(above, [0.5] * len(above)) == expected


def test_a_corrupt_frame_is_counted_and_the_last_value_held():
    frames, firmware = bytearray(frames_of([10, 20, 30, 40, 50])), started_firmware()
    frames[2 * 27] = 0x3F
    assert firmware.process(bytes(frames)).raw_uv[0] == pytest.approx([10, 20, 50], abs=0.02)
    assert firmware.decoder.corrupt_frames == 1


def test_the_start_up_transcript():
    """Written from the data sheet, not recorded from a chip."""
    board = RegisterBoard()
    started_firmware(board).converter.read_frame()
    channels = [f"{0x45 + index:02x} 00 {'60' if index == 1 else '81'}" for index in range(8)]
    assert board.transfers == [
        *("06", "11", "20 00 00", "41 00 95", "42 00 d0", "43 00 e8", "44 00 00", "4f 00 00", "54 00 0f", "55 00 20"),
        *("57 00 00", *channels, "20 17" + " 00" * 24, "08", "12" + " 00" * 27),
    ]


@pytest.mark.parametrize(
    ("chip_id", "settings", "cause"), [(0x00, {}, "no ADS1299"), (0x3C, {"channel": 5}, "channel 5")]
)
def test_a_wrong_chip_is_refused(chip_id, settings, cause):
    with pytest.raises(FrontEndError, match=cause):
        started_firmware(RegisterBoard(chip_id), **settings)


def test_a_sound_follows_its_marker_and_a_missed_deadline_is_counted():
    board = RegisterBoard()
    stimulator = Stimulator(board, volume=0.5, deadline_ms=25)
    stimulator.sound(time.monotonic() - 1)
    high, pcm, low = board.events
    assert (high, len(pcm), low, stimulator.missed_deadlines) == (True, 720 * 4, False, 1)
    assert np.frombuffer(pcm, "<i2")[0] == np.abs(np.frombuffer(pcm, "<i2")).max() == 16384


def test_no_sound_comes_in_the_first_two_seconds_unless_in_the_timing_mode():
    burst_uv = 40 * np.sin(2 * np.pi * 13 * np.arange(900) / 500)
    *_, scores, decisions = run(frames_of(burst_uv), [1])
    assert (scores.max() > 0.9, decisions.tolist()) == (True, [])
    assert len(run(frames_of(burst_uv), [1], trigger_uv=20.0)[5]) == 1
    assert [StimulusRule(0.5, silent_s=2)([sample], [1]) for sample in (499, 500)] == [[], [500]]


def test_corrupt_frames_at_the_start_are_dropped():
    frames, firmware = bytearray(frames_of([10, 5020, 5030, 5040])), started_firmware()
    frames[0] = 0x3F
    assert firmware.process(bytes(frames[:27])) is None
    assert firmware.process(bytes(frames[27:])).raw_uv[0] == pytest.approx([5020, 5040], abs=0.02)
