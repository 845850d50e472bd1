"""The shipped stager on signals that it was not trained on, through the firmware's filters. `-s` shows the figures."""

import hashlib
import json

import numpy as np
import pytest

from device_under_test.detector import Detector
from device_under_test.filters import Standardizer
from device_under_test.settings import DEFAULT_MODEL, Settings
from device_under_test.stimulus import WARM_UP_S, StimulusRule
from rig.measure.scoring import Scored, match
from rig.measure.staging import NREM
from rig.training.dreams import SCORED_S
from rig.training.examples import SOUND_DELAY_S
from rig.training.staging import public_data
from rig.training.staging.examples import Staged, filtered_blocks
from rig.training.staging.reading import read_staged
from rig.training.staging.scoring import performance, stage
from signal_gen.night import synthesize_night
from signal_gen.readers import read_recording
from signal_gen.spans import intersect, unite

MODEL = DEFAULT_MODEL.with_name("staging.tflite")
LEFT_OUT = public_data.WAKE_PEOPLE[-1]


def sounds_s(recording, said):
    """Those of the default detector: all, and those that the gate lets through."""
    standardizer, detector = Standardizer(), Detector(str(DEFAULT_MODEL))
    rule = StimulusRule(Settings().detection_threshold(), WARM_UP_S)
    decided_s = np.array([at for uv in filtered_blocks(recording) for at in rule(*detector(standardizer(uv)))]) / 250
    return decided_s + SOUND_DELAY_S, decided_s[np.isin(said.at(decided_s), NREM)] + SOUND_DELAY_S


def figures(recordings, until_s=np.inf):
    """And the recall in N2 that the gate costs."""
    answers = [stage(MODEL, staged.recording) for staged in recordings]
    counts = np.zeros((2, 2))
    for staged, said in zip(recordings, answers, strict=True):
        scored_s = intersect(staged.stages_s["N2"], unite([0, until_s]))
        for row, times_s in zip(counts, sounds_s(staged.recording, said), strict=True):
            matches = match(Scored(times_s, staged.recording.spindles_s, scored_s))
            row += len(matches.latency_ms), len(matches.missed_s)
    ungated, gated = counts[:, 0] / counts.sum(axis=1)
    pooled = performance(recordings, answers)
    each = [performance([staged], [said])[:2] for staged, said in zip(recordings, answers, strict=True)]
    print(f"\n{pooled}\neach: {each}\nrecall of {counts[0].sum():.0f} in N2: {ungated:.3f}, gated {gated:.3f}")
    return pooled, ungated - gated


def test_the_card_is_of_this_file_and_names_only_data_that_may_be_trained_on():
    card = json.loads(MODEL.with_suffix(".json").read_text())
    assert card["sha256"] == hashlib.sha256(MODEL.read_bytes()).hexdigest()
    assert set(card["subjects"]) == {"prerau", *public_data.WAKE_PEOPLE} - {LEFT_OUT}


@pytest.mark.slow
def test_on_dreams(shared_data):
    folder, excerpts = shared_data / "dreams", []
    for number, rate_hz in (1, 100), (2, 200), (4, 200):
        name = f"excerpt{number}.txt"
        labels, hypnogram = sorted(folder.glob(f"Visual_scoring?_{name}")), folder / f"Hypnogram_{name}"
        excerpts.append(read_staged(folder / name, name, rate_hz=rate_hz, labels=labels, hypnogram=hypnogram))
    pooled, recall_lost = figures(excerpts, SCORED_S)
    assert pooled.stage_kappa >= 0.55
    assert pooled.nrem_kappa >= 0.70
    assert recall_lost <= 0.05


@pytest.mark.slow
def test_on_unseen_synthetic_nights():
    pooled, recall_lost = figures([Staged.from_night(synthesize_night(2 * 3600, seed)) for seed in range(6)])
    assert pooled.stage_kappa >= 0.55
    assert pooled.nrem_kappa >= 0.70
    assert recall_lost <= 0.05


@pytest.mark.slow
def test_the_gate_keeps_a_waking_person_in_peace(shared_data, tmp_path):
    public_data.convert(shared_data, tmp_path)
    awake = read_recording(tmp_path / f"{LEFT_OUT}.npy", rate_hz=public_data.RATE_HZ)
    said = stage(MODEL, awake)
    ungated, gated = map(len, sounds_s(awake, said))
    hours, share_open = awake.duration_s / 3600, np.isin(said.stages, NREM).mean()
    print(f"\nin {hours:.2f} h: {ungated} sounds, gated {gated}; open for {share_open:.2%} of the time")
    assert gated <= hours < ungated


@pytest.mark.slow
def test_the_gate_opens_soon_in_a_recording_that_begins_in_n2():
    answers = [stage(MODEL, synthesize_night(120, seed, stages=["N2"] * 4).recording) for seed in range(50)]
    opened_s = [min(said.times_s[np.isin(said.stages, NREM)], default=120) for said in answers]
    print(f"\nopens after {np.median(opened_s):.0f} s; nine in ten within {np.percentile(opened_s, 90):.0f} s")
    assert np.percentile(opened_s, 90) <= 30
