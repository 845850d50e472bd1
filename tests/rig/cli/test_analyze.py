import csv
import json

import numpy as np
import pytest

from rig.cli.main import main
from tests.rig.captures.exports import trial_signals, wav_bytes

TRIGGERS_S = 0.1 + 0.20003 * np.arange(14)


@pytest.fixture
def analyze(tmp_path):
    def run(sounds_s, *options, name="take.wav"):
        (path := tmp_path / name).write_bytes(wav_bytes(trial_signals(TRIGGERS_S, sounds_s, 3, kind="noise"), bits=24))
        code = main(["analyze", str(path), "--trigger", "1", "--audio", "right", "--out", str(tmp_path), *options])
        return code, json.loads((tmp_path / "record.json").read_text())

    return run


def test_record_report_and_trials(analyze, tmp_path):
    code, record = analyze(np.r_[0.02, TRIGGERS_S[:5] + 0.0641, TRIGGERS_S[7:] + 0.0641], name="=<b>take.wav")
    measured = record["measurements"]
    assert (code, record["verdict"], record["simulated"]) == (0, "measured", False)
    assert measured["trigger_to_sound"]["value"] == pytest.approx(64.1, abs=0.03)
    assert (measured["trigger_to_sound"]["n"], measured["trigger_to_sound"]["unit"]) == (12, "ms")
    assert (measured["unanswered_pulses"]["value"], measured["extra_sounds"]["value"]) == (2, 1)
    report = (tmp_path / "report.html").read_text()
    assert "Trials overlaid" in report
    assert "<b>take" not in report
    rows = list(csv.DictReader((tmp_path / "trials.csv").read_text().splitlines()))
    assert [row["kind"] for row in rows] == ["extra sound", *["paired"] * 5, *["silent trigger"] * 2, *["paired"] * 7]
    assert rows[0]["file"] == "'=<b>take.wav"


@pytest.mark.parametrize(("delay_s", "code"), [(0.064, 0), (0.07, 1), (0, 4)])
def test_a_profile_applies_its_limits(analyze, tmp_path, delay_s, code):
    (profile := tmp_path / "limits.toml").write_text("[limits]\ntrigger_to_sound = { max = 68 }\n")
    assert analyze(TRIGGERS_S + delay_s, "--profile", str(profile))[0] == code


@pytest.mark.parametrize("answered", [0, 3])
def test_mostly_silence_is_inconclusive(analyze, answered):
    code, record = analyze(TRIGGERS_S[:answered] + 0.064)
    assert (code, record["measurements"]["trigger_to_sound"]["n"]) == (4, answered)


def test_bad_input_is_one_line_and_writes_nothing(tmp_path, capsys):
    assert main(["analyze", str(tmp_path), "--trigger", "1", "--audio", "2", "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not (tmp_path / "out").exists()
