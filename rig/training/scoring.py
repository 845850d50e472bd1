"""Scoring a model on examples, with the firmware's detector and stimulus rule but no converter or bench."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device_under_test.detector import Detector, newest_sample
from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.stimulus import StimulusRule
from rig.training.examples import SOUND_DELAY_S, Example
from signal_gen.spans import locate

Scores = NDArray[np.float64]  # one for each inference
THRESHOLDS = np.arange(5, 96) / 100


class Performance(NamedTuple):
    f1: float
    precision: float
    recall: float
    onset_to_sound_ms: float | None  # the median
    spindles: int


def int8_scores(model: Path, example: Example) -> Scores:
    return np.array(Detector(str(model))(example.standardized.tolist())[1])


def performance(examples: Sequence[Example], scores: Sequence[Scores], threshold: float) -> Performance:
    """Counts pooled over the examples."""
    sounds = spindles = 0
    delays_s: list[float] = []
    for example, trace in zip(examples, scores, strict=True):
        above = np.flatnonzero(trace >= threshold)
        decisions = StimulusRule(threshold)([newest_sample(step) for step in above.tolist()], trace[above].tolist())
        sounds_s = np.array(decisions) / SAMPLE_RATE_HZ + SOUND_DELAY_S
        sounds_s = sounds_s[locate(example.scored_s, sounds_s) >= 0]
        labels_s = example.spindles_s[locate(example.scored_s, example.spindles_s[:, 0]) >= 0]
        hit, first = np.unique(locate(labels_s, sounds_s), return_index=True)
        delays_s += (sounds_s[first[hit >= 0]] - labels_s[hit[hit >= 0], 0]).tolist()
        sounds += len(sounds_s)
        spindles += len(labels_s)
    hits = len(delays_s)
    median_ms = 1000 * float(np.median(delays_s)) if hits else None
    return Performance(
        2 * hits / max(sounds + spindles, 1), hits / max(sounds, 1), hits / max(spindles, 1), median_ms, spindles
    )


def best_threshold(examples: Sequence[Example], scores: Sequence[Scores]) -> float:
    """Where F1 peaks. The peak is broad and noisy, so F1 is first averaged over ±0.05."""
    f1 = [performance(examples, scores, threshold).f1 for threshold in THRESHOLDS]
    return float(THRESHOLDS[np.argmax(np.convolve(f1, np.ones(11), "same"))])
