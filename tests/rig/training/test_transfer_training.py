"""Transfer with TensorFlow: from a folder to a model that `replay` runs, and a small study."""

import json

import numpy as np
import pytest

from rig.studies.runner import run_study
from rig.studies.transfer import plan
from rig.studies.transfer.trial import Effort
from rig.training.transfer.arms import ARMS, Lesson
from rig.training.transfer.files import find_nights
from rig.training.transfer.nights import SPECTRA, WAVE, store
from rig.training.transfer.request import SHIPPED_STAGER
from rig.training.transfer.synthetic import source_nights
from tests.running import portirig, record_in

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    pytest.importorskip("tensorflow")
    folder = tmp_path_factory.mktemp("lab")
    for seed in range(10):
        options = "--minutes", 25, "--montage", "ear", "--seed", 300 + seed
        assert portirig("synth", "--night", *options, "--out", folder / f"p{seed}.edf") == 0
    return folder


def test_an_adapted_stager_is_better_through_the_whole_loop_as_its_card_says(lab, tmp_path):
    model = tmp_path / "ear.tflite"
    assert portirig("adapt", "--stager", lab, "--steps", 120, "--out", model) == 0
    card = json.loads(model.with_suffix(".json").read_text())
    assert len(card["held_out"]) == 2
    assert not set(card["held_out"]) & set(card["subjects"])
    assert card["gate_open_on_a_dead_line"] == 0
    kappas = {"before": [], "after": []}
    for person in card["held_out"]:
        for when, options in ("before", ["--set", "device.staging=true"]), ("after", ["--model", model]):
            assert portirig("replay", lab / f"{person}.edf", *options, "--jobs", 1, "--out", tmp_path / when) == 0
            kappas[when].append(record_in(tmp_path / when)["measurements"]["stage_kappa"]["value"])
    assert np.mean(kappas["after"]) > np.mean(kappas["before"]) + 0.1
    assert np.mean(kappas["after"]) == pytest.approx(card["validation"]["after"]["stage_kappa"]["value"], abs=0.08)


def test_without_labels_the_model_is_the_same_whatever_the_hypnograms_say(lab, tmp_path):
    options = "--method", "pseudo_labels", "--steps", 10, "--source", tmp_path / "source"
    for side, names in ("source", ["p0"]), ("target", ["p1", "p2"]):
        (tmp_path / side).mkdir()
        for name in names:
            (tmp_path / side / f"{name}.edf").symlink_to(lab / f"{name}.edf")
    assert portirig("adapt", "--stager", tmp_path / "target", *options, "--out", tmp_path / "a.tflite") == 0
    (tmp_path / "target/p1-stages.csv").write_text("R\nW\n" * 25)
    assert portirig("adapt", "--stager", tmp_path / "target", *options, "--out", tmp_path / "b.tflite") == 0
    again = "--method", "batch_norm", "--source", tmp_path / "source", "--model", tmp_path / "a.tflite"
    assert portirig("adapt", "--stager", tmp_path / "target", *again, "--out", tmp_path / "c.tflite") == 0
    assert (tmp_path / "a.tflite").read_bytes() == (tmp_path / "b.tflite").read_bytes() != SHIPPED_STAGER.read_bytes()


def test_the_study_stages_as_the_firmware_does(lab, tmp_path):
    from rig.measure.staging import by_epoch
    from rig.training.staging.recovery import recover_stager_weights
    from rig.training.staging.scoring import stage
    from rig.training.transfer.device_stager import DeviceStager

    weights, agreed = recover_stager_weights(SHIPPED_STAGER.read_bytes(), "shipped"), []
    for night in source_nights(4, 20, varied=False):
        ours = DeviceStager().stages(weights, store(night, tmp_path / "night", feeds=[SPECTRA]).signal)
        agreed += list(ours == by_epoch(*stage(SHIPPED_STAGER, night.signal()), 1200))
    assert np.mean(agreed) > 0.94


def test_batch_norm_statistics_undo_a_change_of_gain(lab, tmp_path):
    from rig.training.transfer.methods import Learner
    from rig.training.transfer.tiny_sleep_net import TinySleepNet

    source, quiet = (
        [store(night, tmp_path / f"{side}{night.person}", feeds=[WAVE]) for night in source_nights(4, 20, varied=False)]
        for side in "ab"
    )
    for night in quiet:
        (night.signal.rows(WAVE) / 4).astype("<f2").tofile(night.signal.file(WAVE))
    network = TinySleepNet(8)
    learner = Learner(network, Learner(network, {}).learn("scratch", Lesson(labelled=source), 100, 0))
    adapted = learner.learn("batch_norm", Lesson(source, [night.signal for night in quiet]), 0, 0)

    def said(weights, nights):
        return np.concatenate([learner.stages(weights, night.signal) for night in nights])

    assert np.mean(said(adapted, quiet) == said(learner.first, source)) > 0.97
    assert np.mean(said(learner.first, quiet) == said(learner.first, source)) < 0.7


def test_a_study_of_a_folder_measures_every_arm_and_keeps_no_model(lab, tmp_path):
    pytest.importorskip("distributed")
    size = plan.QUICK._replace(people=4, folds=2, effort=Effort(40, 20, 8), curve=(2,))
    record, findings = run_study(plan.recorded(plan.Choices(size), "lab", find_nights([lab])), tmp_path, jobs=1)
    assert (record.exit_code, record.simulated) == (0, False)
    assert len({record.measurements[f"stage_kappa_{arm}"].value for arm in ARMS}) == len(ARMS)
    assert record.measurements["stage_kappa_direct"].n == 10
    assert findings.plots[0].panels[0].series[0].x == [0, 2, 5]
    assert "TinySleepNet" in (tmp_path / "report.html").read_text()
    assert not list(tmp_path.rglob("*.tflite"))
