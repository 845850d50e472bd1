import errno

import edfio
import numpy as np
import pytest

from rig.cli.main import main
from signal_gen.night import synthesize_night
from signal_gen.readers import read_recording
from signal_gen.sleeper import synthesize, synthesize_slow_oscillations
from tests.running import portirig


def test_the_file_holds_the_sleeper_and_its_labels(tmp_path):
    out = tmp_path / "new" / "a.edf"
    assert main(["synth", "--minutes", "2.5", "--seed", "4", "--out", str(out)]) == 0
    sleeper, edf = synthesize(150, 4), edfio.read_edf(out)
    (channel,) = edf.signals
    assert (edf.reserved, channel.sampling_frequency, channel.physical_dimension) == ("EDF+C", 250, "uV")
    assert np.abs(channel.data - sleeper.samples_uv).max() < 0.008
    assert {annotation.text for annotation in edf.annotations} == {"spindle"}
    assert np.allclose([(a.onset, a.onset + a.duration) for a in edf.annotations], sleeper.spindles_s)
    assert np.allclose(read_recording(out).spindles_s, sleeper.spindles_s)


def test_slow_oscillations_are_labelled_as_such(tmp_path):
    assert main(["synth", "--slow-oscillations", "--minutes", "1", "--out", str(tmp_path / "a.edf")]) == 0
    read = read_recording(tmp_path / "a.edf", kinds=["slow_oscillation"])
    assert read.events == "slow_oscillations"
    assert np.allclose(read.spindles_s, synthesize_slow_oscillations(60, 0).spindles_s)


def test_a_night_holds_its_spindles_and_stages_as_the_readers_take_them(tmp_path):
    out = tmp_path / "a.edf"
    assert main(["synth", "--night", "--minutes", "10.25", "--seed", "4", "--night-number", "2", f"--out={out}"]) == 0
    night, edf = synthesize_night(615, 4, night_number=2), edfio.read_edf(out)
    assert np.abs(edf.signals[0].data - night.recording.samples_uv[:]).max() < 0.008
    staged = [(a.onset, a.text) for a in edf.annotations if a.text != "spindle"]
    assert staged == [(30 * epoch, f"Sleep stage {stage}") for epoch, stage in enumerate(night.stages)]
    in_n2 = read_recording(out, stages=["N2"])
    assert np.allclose(in_n2.spindles_s, night.recording.spindles_s)
    assert np.diff(in_n2.scored_s).sum() == np.sum(np.repeat(night.stages, 30)[:615] == "N2") > 0


def test_each_montage_is_a_channel_named_for_its_electrodes(tmp_path):
    out, montages = tmp_path / "a.edf", ["--montage", "F3-F4,Central", "--montage", "c4-a1,c3-m2"]
    assert main(["synth", "--night", "--minutes", "3.5", "--population", "OSA", *montages, f"--out={out}"]) == 0
    edf = edfio.read_edf(out)
    assert edf.labels == ("EEG F3-F4", "EEG C3-M2", "EEG C4-M1")
    for channel, montage in zip(edf.signals, ["f3-f4", "central", "C4-M1"], strict=True):
        night = synthesize_night(210, 0, montage=montage, population="apnoea")
        assert np.abs(channel.data - night.recording.samples_uv[:]).max() < 0.008
    read = read_recording(out, channel="C4-M1")
    assert np.abs(read.samples_uv[:] - night.recording.samples_uv[:]).max() < 0.008
    assert read.stages == night.stages


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--minutes", "0.001"], "--minutes"),
        (["--minutes", "1e308"], "--minutes"),
        (["--seed", "-1"], "seed"),
        (["--night", "--seed", "-1"], "seed"),
        (["--night", "--stage", "rem"], "--stage"),
        (["--night-number", "2"], "needs --night"),
        (["--montage", "ear"], "--montage needs --night"),
        (["--population", "rbd"], "--population needs --night"),
        (["--night", "--montage", "ear,chin"], "'chin' is not a montage"),
        (["--night", "--population", ""], "'' is not a population"),
        (["--out", "notes.txt"], ".edf"),
        (["--out", "notes.txt/a.edf"], "not a folder"),
        ([], "exists already"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(tmp_path, monkeypatch, capsys, arguments, cause):
    monkeypatch.chdir(tmp_path)
    kept = [tmp_path / "notes.txt", tmp_path / "synthetic-0.edf"]
    for path in kept:
        path.write_text("mine")
    assert portirig("synth", *arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert {path: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(kept, "mine")


def test_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch):
    def fill(edf, file):
        file.write(b"0       ")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(edfio.Edf, "write", fill)
    out = tmp_path / "a.edf"
    out.write_text("old")
    assert main(["synth", "--minutes", "1", "--out", str(out)]) != 0
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
