import json

import numpy as np
import pytest

from device_under_test.staging import FLOOR, FRAMES, STAGES, spectrogram
from rig.cli.main import main
from rig.measure.staging import UNKNOWN
from rig.training.staging.batches import FRAMES_PER_STEP, Sampler
from rig.training.staging.corpus import gather
from rig.training.staging.examples import Staged, filtered_blocks, prepare
from rig.training.staging.scoring import Said, performance, stage
from rig.training.staging.variation import at_speed
from signal_gen.night import synthesize_night
from signal_gen.recording import Recording
from signal_gen.spans import unite


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("bare.npy", np.random.default_rng(0).normal(0, 20, 6000))
    (tmp_path / "stages.csv").write_text("onset_s,stage\n0,W\n30,N2\n")
    (tmp_path / "codes.csv").write_text("onset_s,stage\n0,5\n30,2\n")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--staging bare.npy --rate 100", "bare.npy: no file names a sleep stage"),
        ("--staging bare.npy --rate 100 --hypnogram stages.csv", "bare.npy: lasts 60 s"),
        ("--staging bare.npy --rate 100 --hypnogram codes.csv", "codes.csv"),
        ("--staging --hypnogram stages.csv", "once for each"),
        ("--staging --latency-ms 300", "--latency-ms is for the spindle detector"),
        ("--size published", "--size needs --staging"),
    ],
)
def test_bad_input_is_one_line_and_writes_nothing(folder, capsys, arguments, cause):
    before = set(folder.iterdir())
    assert main(["train", "--out", "mine.tflite", *arguments.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert set(folder.iterdir()) == before


def test_an_example_holds_the_windows_that_the_firmware_sees_with_their_targets():
    recording = Recording(np.random.default_rng(0).normal(0, 20, 70 * 250), 250, unite([41.0, 41.4]))
    example = prepare(Staged(recording, {"R": unite([0, 10]), "N2": unite([30, 70])}))
    filtered_uv = np.concatenate(list(filtered_blocks(recording)))
    for step in 0, 14, 33:
        frames = example.magnitudes[FRAMES_PER_STEP * step :][:FRAMES].astype(float)
        assert np.log(frames + FLOOR) == pytest.approx(spectrogram(filtered_uv[500 * step :][:1000]), abs=0.001)
    assert example.stages.tolist() == [4] * 4 + [UNKNOWN] * 10 + [2] * 20
    assert np.flatnonzero(example.spindles).tolist() == [19]


def test_labels_follow_a_change_of_speed():
    recording = Recording(np.zeros(11_000), 100, unite([55, 56.1]))
    faster = at_speed(Staged(recording, {"N2": unite([22, 110])}), 110)
    assert faster.recording.duration_s == pytest.approx(100)
    assert np.r_[faster.recording.spindles_s[0], faster.stages_s["N2"][0]] == pytest.approx([50, 51, 20, 100])


def test_epochs_are_scored_by_majority_against_the_answer_at_their_end():
    recording = Recording(np.zeros(150), 1, unite([[41, 42], [70, 71]]))
    staged = Staged(recording, {"W": unite([0, 40]), "N2": unite([40, 90]), "N3": unite([90, 125])})
    scores = performance([staged], [Said(np.array([59.0, 121.0]), np.array([2, 3]))])
    assert [scores.confusion[0][0], scores.confusion[2][2], scores.confusion[3][2]] == [1, 2, 1]
    assert scores[:3] == (pytest.approx((0.75 - 7 / 16) / (1 - 7 / 16), abs=0.001), 1.0, 0.5)


@pytest.mark.slow
def test_nobody_is_on_both_sides():
    nights = [Staged.from_night(synthesize_night(660, seed % 5, night_number=1 + seed // 5)) for seed in range(10)]
    corpus = gather(nights, sleepers=1)
    assert len(corpus.validation) == 2
    assert len({staged.recording.subject for staged in corpus.validation}) == 1
    assert "4 real people" in corpus.description


@pytest.mark.slow
@pytest.mark.parametrize("layers", [1, 3])
def test_the_training_form_is_the_firmwares_network(layers):
    pytest.importorskip("tensorflow")
    from rig.training.staging.network import Size, initial_weights, run_stretches, step

    rng = np.random.default_rng(0)
    weights = initial_weights(rng, Size(8, layers, 12))
    frames = Sampler([prepare(Staged.from_night(synthesize_night(600, 0)))]).draw(rng, 1).spectrograms
    state = np.zeros((1, 12 * layers), dtype=np.float32)
    expected = run_stretches(weights, frames, state)[0].numpy()[0]
    for number in range(6):
        state, logits, _ = step(weights, state, frames[:, FRAMES_PER_STEP * number :][:, :FRAMES])
        assert logits.numpy()[0] == pytest.approx(expected[number], abs=0.06)  # training rounds the state


@pytest.mark.slow
def test_the_published_size_has_about_its_parameters():
    pytest.importorskip("tensorflow")
    from rig.training.staging.network import SIZES, initial_weights

    weights = initial_weights(np.random.default_rng(0), SIZES["published"])
    assert sum(value.size for value in weights.values()) == pytest.approx(3.6e6, rel=0.02)


@pytest.mark.slow
def test_a_short_training_with_a_staged_recording_gives_a_model_that_stages(folder):
    pytest.importorskip("tensorflow")
    assert main(["synth", "--night", "--minutes", "20", "--out", "ann.edf"]) == 0
    assert main(["train", "--staging", "ann.edf", "--sleepers", "20", "--steps", "120", "--out", "mine.tflite"]) == 0
    card = json.loads((folder / "mine.json").read_text())
    assert (card["subjects"], len(card["validation"]["confusion"])) == (["ann"], len(STAGES))
    unseen = [Staged.from_night(synthesize_night(1800, seed)) for seed in (1, 2, 3)]
    assert performance(unseen, [stage(folder / "mine.tflite", s.recording) for s in unseen]).nrem_kappa > 0.5
