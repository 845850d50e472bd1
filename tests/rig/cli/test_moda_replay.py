import json

from rig.cli.main import main
from tests.signal_gen.readers.moda_files import SPINDLES_AT_S, write_labels, write_night


def test_replay_scores_the_subjects_found_and_lists_the_rest(tmp_path, capsys):
    moda, mass, out = write_labels(tmp_path / "moda"), tmp_path / "mass", tmp_path / "out"
    for subject in ("01-03-0002", "01-01-0003"):  # C3-LE and younger; C3-A2 and older
        write_night(mass, moda, subject, background_uv=15)
    assert main(["replay", "--moda", str(moda), "--mass", str(mass), "--out", str(out), "--jobs", "1"]) == 0
    record = json.loads((out / "record.json").read_text())
    measured = record["measurements"]
    assert measured["stimulus_recall"]["n"] == 2 * len(SPINDLES_AT_S)
    assert min(measured[f"stimulus_f1_{cohort}"]["value"] for cohort in ("younger", "older")) > 0.7
    assert record["data"]["missing"] == ["01-02-0001"]
    written = capsys.readouterr().out.encode() + b"".join(p.read_bytes() for p in out.rglob("*") if p.is_file())
    assert not any(secret in written for secret in (b"Haagse", b"MCH-0234567", b"Secret_Clinic"))


def test_subjects_come_from_a_list_or_a_file(tmp_path, capsys):
    moda = write_labels(tmp_path / "moda")
    (listed := tmp_path / "subjects.txt").write_text("# held out\r\n01-09-0008\r\n", encoding="utf-16")
    options = ["--mass", str(tmp_path), "--subjects", "01-02-0001,01-09-0009", "--subjects", str(listed)]
    assert main(["replay", "--moda", str(moda), *options, "--out", str(tmp_path / "out")]) == 2
    assert "no subject 01-09-0008, 01-09-0009" in capsys.readouterr().err
