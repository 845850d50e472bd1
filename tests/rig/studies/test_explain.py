"""What `explain` settles before it needs TensorFlow."""

import pytest

from device_under_test.settings import DEFAULT_MODEL
from rig.studies.explain import moment_of
from rig.training.examples import prepare
from rig.training.trace import trace_of
from signal_gen.sleeper import synthesize
from tests.running import portirig


def test_a_late_moment_has_the_scores_of_the_whole_recording():
    recording = synthesize(170, seed=3)
    whole = trace_of(DEFAULT_MODEL, prepare(recording))
    sound_s = whole.sounds_s(0.76)[-1]
    moment = moment_of(recording, DEFAULT_MODEL, sound_s + 0.004, 8)
    assert moment.first > 0
    assert moment.outcome(0.76) == "a sound"
    assert moment.trace.scores[moment.chosen] == pytest.approx(whole.scores[whole.samples == moment.sample], abs=0.02)
    assert moment.outcome(1.01) == "none: under the threshold"
    assert moment.outcome(0.05).startswith("none: an earlier score")


@pytest.mark.parametrize(("options", "cause"), [("--at 61", "no score at 61 s"), ("--at 5 --model no", "no such")])
def test_bad_input_is_one_line(tmp_path, capsys, options, cause):
    portirig("synth", "--minutes", 1, "--out", tmp_path / "n.edf")
    capsys.readouterr()
    assert portirig("explain", tmp_path / "n.edf", *options.split(), "--out", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()
