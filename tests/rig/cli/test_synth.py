import errno

import edfio
import numpy as np
import pytest

from rig.cli.main import main
from signal_gen.readers import read_recording
from signal_gen.sleeper import synthesize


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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--minutes", "0.001"], "--minutes"),
        (["--minutes", "1e308"], "--minutes"),
        (["--seed", "-1"], "seed"),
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
    assert main(["synth", *arguments]) == 2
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
