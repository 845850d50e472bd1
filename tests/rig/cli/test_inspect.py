import json

import numpy as np
import pytest

from rig.cli.main import main
from tests.rig.captures.exports import trial_signals, write_sigrok
from tests.signal_gen.readers.writers import eeg, write_edf


def test_json_describes_the_stored_samples_and_no_patient(tmp_path, capsys):
    rows = {"C3": eeg(3000, 100) + 500, "Resp": eeg(3000, 10)}
    path = write_edf(tmp_path / "x.edf", rows, unit="mV", starts_s=np.r_[0, 5:3004], kind="EDF+D")
    assert main(["inspect", str(path), "--json"]) == 0
    printed = capsys.readouterr().out
    channels = json.loads(printed)["channels"]
    assert [(c["name"], c["rate_hz"], c["unit"], c["samples"], c["gap_s"]) for c in channels] == [
        ("C3", 100, "mV", 300_000, 4),
        ("Resp", 10, "mV", 30_000, 4),
    ]
    assert [c["std"] for c in channels] == pytest.approx([values.std() for values in rows.values()])
    assert not any(secret in printed for secret in ("Harry", "Clinic", "1951"))


def test_plot(tmp_path, capsys):
    path = write_sigrok(tmp_path / "$x_$.sr", *trial_signals([0.1], [0.164], 0.3))
    assert main(["inspect", str(path), "--plot", str(tmp_path / "x.svg")]) == 0
    assert "MIC" in capsys.readouterr().out
    assert "TRIG" in (tmp_path / "x.svg").read_text()
    assert main(["inspect", str(path), "--plot", str(path)]) == 2


def test_every_real_file_opens_or_says_what_is_missing(shared_data, capsys):
    patterns = ("captures/*/*.*", "formats/*/*.*", "dreams/[eV]*", "sleep/*data.csv")
    paths = [path for pattern in patterns for path in shared_data.glob(pattern) if "LICENSE" not in path.name]
    assert len(paths) == 33
    without_rate = set()
    for path in paths:
        if main(["inspect", str(path), "--json"]) == 2:
            assert "--rate" in capsys.readouterr().err
            assert main(["inspect", str(path), "--json", "--rate", "200"]) == 0
            without_rate.add(path.stem.rstrip("1247"))
        summary = json.loads(capsys.readouterr().out)
        assert summary["channels"] or summary["events"]
    assert without_rate == {"excerpt", "segment_data", "no-samplerate"}
