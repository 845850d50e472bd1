import json
import sys

import numpy as np
import pytest

from rig.cli.main import main
from tests.running import portirig


@pytest.fixture
def nights(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for seed in range(5):
        main(["synth", "--minutes", "10", "--seed", str(seed), "--cohort", "younger", "--out", f"{seed}.edf"])
    np.savetxt("bare.txt", np.random.default_rng(0).normal(0, 20, 3000))
    capsys.readouterr()
    return [f"{seed}.edf" for seed in range(5)]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("0.edf", "two people"),
        ("0.edf 1.edf --person ann --person ann", "two people"),
        ("0.edf ./0.edf", "named twice"),
        ("0.edf 1.edf --labels 0.edf", "once for each"),
        ("0.edf absent.edf", "absent.edf"),
        ("0.edf bare.txt --rate 250", "bare.txt: has no spindle annotations"),
        ("0.edf 1.edf --background 2.edf", "--sleepers"),
        ("--out model.bin", ".tflite"),
        ("--seed -1", "--seed"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(nights, tmp_path, capsys, arguments, cause):
    before = set(tmp_path.iterdir())
    assert portirig("train", *arguments.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert set(tmp_path.iterdir()) == before


def test_a_missing_tensorflow_is_named_with_its_install_command(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    assert main(["train"]) == 2
    assert 'pip install ".[train]"' in capsys.readouterr().err


@pytest.mark.slow
def test_training_on_recordings_gives_a_model_that_replay_can_use(nights, tmp_path):
    pytest.importorskip("tensorflow")
    assert main(["train", *nights, "--steps", "300", "--out", "mine.tflite"]) == 0
    card = json.loads((tmp_path / "mine.json").read_text())
    assert card["subjects"] == ["0", "1", "2", "3", "4"]
    assert str(tmp_path) not in json.dumps(card)
    assert card["validation"]["int8"]["f1"] == pytest.approx(card["validation"]["float"]["f1"], abs=0.08)
    main(["synth", "--minutes", "20", "--seed", "9", "--cohort", "younger", "--out", "unseen.edf"])
    assert main(["replay", "unseen.edf", "--model", "mine.tflite", "--out", "run"]) == 0
    assert json.loads((tmp_path / "run/record.json").read_text())["measurements"]["stimulus_f1"]["value"] > 0.5


@pytest.mark.slow
def test_the_cards_command_makes_the_same_model(tmp_path):
    pytest.importorskip("tensorflow")
    assert main(["train", "--sleepers", "20", "--steps", "30", "--out", str(tmp_path / "a.tflite")]) == 0
    command = json.loads((tmp_path / "a.json").read_text())["command"]
    assert main([*command.split()[1:], "--out", str(tmp_path / "b.tflite")]) == 0
    assert (tmp_path / "a.tflite").read_bytes() == (tmp_path / "b.tflite").read_bytes()
