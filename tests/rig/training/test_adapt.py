import json
import shutil
import sys

import numpy as np
import pytest

from device_under_test.settings import DEFAULT_MODEL
from rig.cli.main import main
from rig.errors import InputError
from rig.measure.scoring import Scored, match
from rig.model import check_model
from rig.training.personal import adapt
from rig.training.scoring import Performance
from rig.training.sla7 import hear, spindle_count
from rig.training.trace import trace_of
from signal_gen.night import synthesize_night
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate, total_s
from tests.running import portirig


def test_sla7_labels_sleep_on_the_recordings_time_axis_and_leaves_wake_unscored():
    sleep = synthesize(150, 3, spindles_per_minute=8)
    example = hear(sleep).example
    inside = locate(sleep.spindles_s, example.spindles_s.mean(axis=1))
    assert np.sum(inside >= 0) >= 10
    errors_s = example.spindles_s[inside >= 0].mean(axis=1) - sleep.spindles_s[inside[inside >= 0]].mean(axis=1)
    assert np.median(errors_s) == pytest.approx(0, abs=0.08)
    assert example.scored_s.tolist() == [[13.9, 134.9]]
    assert total_s(hear(synthesize(90, 3, stage="wake")).example.scored_s) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("absent.edf", "absent.edf"),
        ("--out model.bin", ".tflite"),
        ("--seed -1", "--seed"),
        ("flat.txt --hypnogram flat.txt", "once for each"),
        ("", 'pip install ".[train]"'),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    np.savetxt("noise.txt", np.random.default_rng(0).normal(0, 20, 3000))
    assert portirig("adapt", "noise.txt", *options.split(), "--rate", "100") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["noise.txt"]


@pytest.mark.parametrize(
    ("out", "duration_s", "cause"),
    [
        ("old.tflite", 1, "would replace"),
        ("new.tflite", 0.01, "synthetic-3: A7 finds 0"),
        ("new.tflite", 60, "needs 30"),
    ],
)
def test_a_refusal_leaves_the_old_model_alone(tmp_path, out, duration_s, cause):
    model = shutil.copy(DEFAULT_MODEL, tmp_path / "old.tflite")
    with pytest.raises(InputError, match=cause):
        adapt([synthesize(duration_s, 3)], model, tmp_path / out)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [DEFAULT_MODEL.read_bytes()]


@pytest.mark.slow
def test_real_wake_is_refused(shared_data, tmp_path):
    from scipy.io import loadmat

    from signal_gen.recording import Recording

    wake = Recording(loadmat(shared_data / "wake/SC4011E0-PSG_edfm.mat")["val"].ravel() / 10, 100)
    with pytest.raises(InputError, match=r"hardly agree|needs 30"):
        adapt([wake], DEFAULT_MODEL, tmp_path / "new.tflite")


@pytest.mark.slow
def test_recovered_weights_export_as_the_same_detector(tmp_path):
    pytest.importorskip("tensorflow")
    from rig.training.fine_tuning import exported
    from rig.training.recovery import recover_weights

    example = hear(synthesize(180, 3, spindles_per_minute=8)).example
    again = tmp_path / "again.tflite"
    again.write_bytes(exported(recover_weights(DEFAULT_MODEL.read_bytes(), "old"), [example], 0))
    old, new = (trace_of(model, example).scores for model in (DEFAULT_MODEL, again))
    assert np.corrcoef(old, new)[0, 1] > 0.99
    assert np.mean(old >= 0.76) == pytest.approx(np.mean(new >= 0.76), rel=0.1)


@pytest.mark.slow
def test_a_network_of_another_make_is_refused():
    tf = pytest.importorskip("tensorflow")
    from rig.training.recovery import recover_weights

    function = tf.function(tf.sigmoid).get_concrete_function(tf.TensorSpec((1, 54)))
    with pytest.raises(InputError, match=r"other\.tflite: its layers"):
        recover_weights(tf.lite.TFLiteConverter.from_concrete_functions([function]).convert(), "other.tflite")


@pytest.mark.slow
def test_only_the_classifier_changes_when_the_rest_is_frozen():
    pytest.importorskip("tensorflow")
    from rig.training.fine_tuning import fine_tune
    from rig.training.network import initial_weights

    before = initial_weights(np.random.default_rng(0))
    after = fine_tune(before, [hear(synthesize(90, 3, spindles_per_minute=8)).example], 0, classifier_only=True)
    assert [name for name in before if not np.array_equal(before[name], after[name])] == ["score", "score_bias"]


@pytest.mark.slow
def test_a_model_adapted_to_slow_spindles_does_better_on_the_next_night(tmp_path):
    pytest.importorskip("tensorflow")
    first, second = (synthesize_night(3600, 7, night_number=n, spindle_hz=11.2).recording for n in (1, 2))
    np.savetxt(tmp_path / "ann.txt", first.samples_uv[:], "%.2f")
    out = tmp_path / "ann.tflite"
    assert main(["adapt", str(tmp_path / "ann.txt"), "--rate", "250", "--out", str(out)]) == 0
    check_model(out, on_this_host=True)
    card = json.loads(out.with_suffix(".json").read_text())
    assert (card["threshold"], len(card["subjects"])) == (0.76, 1)
    assert str(tmp_path) not in json.dumps(card)
    example = hear(second).example
    assert spindle_count([example]) > 30
    old, new = (
        Performance.pooled([match(Scored(sounds_s, second.spindles_s, second.scored_spans_s))]).f1
        for sounds_s in (trace_of(model, example).sounds_s(0.76) for model in (DEFAULT_MODEL, out))
    )
    print(f"F1 {old} to {new}")
    assert new > old + 0.05
