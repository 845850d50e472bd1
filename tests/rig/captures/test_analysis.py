import numpy as np
import pytest

from rig.captures import read_shots
from rig.captures.analysis import analyze
from rig.errors import InputError
from tests.rig.captures.exports import scope_layouts, tds, trial_signals, wav_bytes, write_sigrok

TRIGGERS_S = 0.1 + 0.30007 * np.arange(12)
DELAYS_S = 0.064 + np.random.default_rng(0).uniform(-0.003, 0.003, 12)


@pytest.fixture
def from_wav(tmp_path):
    def run(trigger, audio, **options):
        (path := tmp_path / "x.wav").write_bytes(wav_bytes([trigger, audio]))
        return analyze(read_shots(path), "1", "2", **options)

    return run


@pytest.mark.parametrize("kind", ["click", "tone", "noise"])
def test_every_trial_is_within_a_tenth_of_a_millisecond_despite_silent_and_extra(from_wav, kind):
    answered = np.r_[1:5, 6:12]
    extra_s = [0.03, TRIGGERS_S[5] + 0.2, TRIGGERS_S[8] + 0.015]
    found = from_wav(*trial_signals(TRIGGERS_S, np.r_[(TRIGGERS_S + DELAYS_S)[answered], extra_s], 4, kind=kind))
    assert found.delays_s == pytest.approx(DELAYS_S[answered], abs=1e-4)
    assert [event.time_s for event in found.silent] == pytest.approx(TRIGGERS_S[[0, 5]], abs=1e-4)
    assert [event.time_s for event in found.extra] == pytest.approx(extra_s, abs=1e-4)
    assert "widen --window" in found.notes[0]
    assert len(found.overlay) == 10


def test_crosstalk_from_the_trigger_is_not_a_sound(from_wav):
    trigger, audio = trial_signals(TRIGGERS_S, TRIGGERS_S + DELAYS_S, 4)
    found = from_wav(trigger, audio + 0.1 * trigger)
    assert found.delays_s == pytest.approx(DELAYS_S, abs=1e-4)
    assert "crosstalk" in found.notes[0]


def test_an_active_low_trigger_is_pointed_out(from_wav):
    trigger, audio = trial_signals(TRIGGERS_S, TRIGGERS_S + DELAYS_S, 4)
    assert "--edge falling" in from_wav(0.8 - trigger, audio).notes[0]
    found = from_wav(0.8 - trigger, audio, rising=False)
    assert (found.delays_s, found.notes) == (pytest.approx(DELAYS_S, abs=1e-4), ())


def test_a_trigger_may_be_a_burst_of_tone(from_wav):
    _, trigger = trial_signals([], TRIGGERS_S, 4, seed=1)
    _, audio = trial_signals([], TRIGGERS_S + DELAYS_S, 4)
    assert from_wav(trigger, audio).delays_s == pytest.approx(DELAYS_S, abs=1e-4)


def test_long_pulses_under_loud_hum_count_once_on_both_channels(from_wav):
    times_s = np.arange(4 * 48_000) / 48_000
    trigger, audio = (
        0.5 * sum((times_s >= at_s) & (times_s < at_s + 0.05) for at_s in starts_s) + 0.2 * np.sin(314 * times_s)
        for starts_s in (TRIGGERS_S, TRIGGERS_S + DELAYS_S)
    )
    found = from_wav(trigger, audio)
    assert (found.delays_s, found.silent, found.extra) == (pytest.approx(DELAYS_S, abs=1e-4), (), ())


def test_faint_sounds_are_pointed_out(from_wav):
    trigger, audio = trial_signals(TRIGGERS_S, TRIGGERS_S + DELAYS_S, 4)
    found = from_wav(trigger, 0.5 * audio + np.random.default_rng(0).normal(0, 0.04, len(audio)))
    assert found.delays_s == pytest.approx(DELAYS_S, abs=3e-4)
    assert "over the noise" in found.notes[0]


def test_a_trigger_at_the_very_end_is_not_silent(from_wav):
    found = from_wav(*trial_signals(TRIGGERS_S, (TRIGGERS_S + DELAYS_S)[:-1], TRIGGERS_S[-1] + 0.03))
    assert (len(found.delays_s), found.silent) == (11, ())


def test_the_end_of_a_long_gate_is_not_another_sound(from_wav, tmp_path):
    trigger, _ = trial_signals(TRIGGERS_S, [], 4)
    times_s = np.arange(len(trigger)) / 48_000
    gate = sum((times_s >= at_s) & (times_s < at_s + 0.1) for at_s in TRIGGERS_S + DELAYS_S)
    rows = np.c_[times_s, trigger > 0.4, gate]
    rows = rows[np.r_[True, np.diff(rows[:, 1:], axis=0).any(axis=1)]]
    np.savetxt(tmp_path / "d.csv", rows, "%.9f,%d,%d", header="Time [s],Trig,Gate", comments="")
    for found in (from_wav(trigger, 0.5 * gate), analyze(read_shots(tmp_path / "d.csv"), "trig", "gate")):
        assert (found.delays_s, found.extra) == (pytest.approx(DELAYS_S, abs=1e-4), ())


@pytest.mark.parametrize("audio", ["MIC", "COMP"])
def test_sigrok_logic_against_analog_or_a_comparator(tmp_path, audio):
    path = write_sigrok(tmp_path / "x.sr", *trial_signals(TRIGGERS_S, TRIGGERS_S + DELAYS_S, 4))
    assert analyze(read_shots(path), "TRIG", audio).delays_s == pytest.approx(DELAYS_S, abs=1e-4)


@pytest.mark.parametrize("file_per_channel", [False, True])
def test_a_folder_of_single_shots(tmp_path, file_per_channel):
    for i, delay_s in enumerate(DELAYS_S[:4], 8):
        signals = trial_signals([0.01], [] if i == 9 else [0.01 + delay_s], 0.1, 25_000, "noise", seed=i)
        times_s = np.arange(2500) / 25_000 - 0.01
        if file_per_channel:
            (tmp_path / f"ALL{i}").mkdir()
            for name, values in zip(("CH1", "CH2"), signals, strict=True):
                (tmp_path / f"ALL{i}/F{i}{name}.CSV").write_text(tds(times_s, values, name))
        else:
            (tmp_path / f"shot{i}.csv").write_text(scope_layouts(times_s, *signals)["rigol_ds1000z"])
    (tmp_path / "notes.txt").write_text("Probe on the jack.\n")
    notes = []
    found = analyze(read_shots(tmp_path, notes=notes), "CH1", "CH2")
    assert found.delays_s == pytest.approx(DELAYS_S[[0, 2, 3]], abs=1e-4)
    assert ["9" in event.file for event in found.silent] == [True]
    assert "notes.txt" in notes[0]


def test_wrong_channels_are_named(tmp_path):
    (path := tmp_path / "x.wav").write_bytes(wav_bytes(trial_signals([], [], 0.5)))
    for channels, cause in {
        ("1", "3"): "there are left, right",
        ("1", "left"): "both",
        ("2", "1"): "no rising edge",
    }.items():
        with pytest.raises(InputError, match=cause):
            analyze(read_shots(path), *channels)
