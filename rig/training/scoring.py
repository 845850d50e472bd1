"""Scoring a model on examples, with the firmware's detector and the stimulus rule but no converter or bench."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device_under_test.frames import SAMPLE_RATE_HZ
from rig.description import PAPER, Description
from rig.measure.nominal import PAPER_CONSTANT_DELAY_MS
from rig.measure.reference import decisions
from rig.measure.scoring import Matches, Scored, match
from rig.training.examples import SOUND_DELAY_S, Example

Scores = NDArray[np.float64]  # one for each inference
THRESHOLDS = np.arange(5, 96) / 100


class Performance(NamedTuple):
    f1: float
    precision: float
    recall: float
    onset_to_sound_ms: int | None  # the median
    detection_latency_ms: int | None  # the mean, less the paper's constant delay
    spindles: int

    @classmethod
    def pooled(cls, matches: Sequence[Matches]) -> "Performance":
        latency_ms = np.concatenate([m.latency_ms for m in matches])
        hits, sounds = len(latency_ms), sum(len(m.counted_s) for m in matches)
        spindles = hits + sum(len(m.missed_s) for m in matches)
        f1, precision, recall = (round(hits / max(n, 1), 4) for n in ((sounds + spindles) / 2, sounds, spindles))
        if not hits:
            return cls(f1, precision, recall, None, None, spindles)
        mean_ms = latency_ms.mean() - PAPER_CONSTANT_DELAY_MS
        return cls(f1, precision, recall, round(np.median(latency_ms)), round(mean_ms), spindles)


def sounds(example: Example, scores: Scores, threshold: float, shape: Description = PAPER) -> Scored:
    steps = np.flatnonzero(scores >= threshold)
    samples = shape.window - 1 + steps * shape.dilation // shape.states
    sounds_s = decisions(samples) / SAMPLE_RATE_HZ + SOUND_DELAY_S
    return Scored(sounds_s, example.spindles_s, example.scored_s, example.subject, example.subject)


def performance(
    examples: Sequence[Example], scores: Sequence[Scores], threshold: float, shape: Description = PAPER
) -> Performance:
    """Counts pooled over the examples."""
    pairs = zip(examples, scores, strict=True)
    return Performance.pooled([match(sounds(example, trace, threshold, shape)) for example, trace in pairs])


def best_threshold(
    examples: Sequence[Example], scores: Sequence[Scores], latency_ms: float = np.inf, shape: Description = PAPER
) -> float:
    """Where F1 peaks, among the thresholds that keep the detection latency within `latency_ms`, if any does.

    The peak is broad and noisy, so F1 is first averaged over ±0.05.
    """
    sweep = [performance(examples, scores, threshold, shape) for threshold in THRESHOLDS]
    f1 = np.convolve([point.f1 for point in sweep], np.ones(11), "same")
    in_time = np.array([p.detection_latency_ms is not None and p.detection_latency_ms <= latency_ms for p in sweep])
    return float(THRESHOLDS[np.argmax(f1 * in_time if in_time.any() else f1)])
