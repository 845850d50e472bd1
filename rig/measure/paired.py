"""A bench's figures from its few recordings and its twin's many: prediction-powered inference (Angelopoulos 2023).

The twin plays every recording, and the bench some of them. The twin's counts are corrected by how the bench differed
on those. A twin that predicts badly only widens the interval: the figure is the bench's, whatever the twin does.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from rig.measure import intervals
from rig.measure.arrays import Floats, Indices
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.scoring import LEAST_SUBJECTS, Scored, match, score_stimuli
from signal_gen.spans import intersect, total_s

# Each figure is a ratio of sums. These weigh a recording's hits, sounds, spindles and summed latency into the two.
_RATIOS = {
    "stimulus_f1": ((2, 0, 0, 0), (0, 1, 1, 0)),
    "stimulus_precision": ((1, 0, 0, 0), (0, 1, 0, 0)),
    "stimulus_recall": ((1, 0, 0, 0), (0, 0, 1, 0)),
    "detection_latency": ((0, 0, 0, 1), (1, 0, 0, 0)),
}
_CLEARLY_NARROWER = 0.8  # taking whichever is narrower would favour an interval that is so by chance
_WHEN_MUTE = np.array([-1, -1, 0, -1])  # what a bench that gives no sound takes away


def score_with_twin(
    on_bench: Sequence[Scored], on_twin: Sequence[Scored], constant_delay: Estimate | None, tail: float = intervals.TAIL
) -> Findings:
    """As `score_stimuli`. Each subject has one recording, and the bench's are drawn at random from the twin's.

    Where the bench's own interval is clearly narrower, its own figure stands.
    """
    findings = score_stimuli(on_bench, constant_delay, tail)
    place = {recording.subject: number for number, recording in enumerate(on_twin)}
    if not LEAST_SUBJECTS <= len(on_bench) < len(on_twin) or any(each.subject not in place for each in on_bench):
        return findings
    shared = np.array([place[recording.subject] for recording in on_bench])
    predicted, differences = np.array([_counts(recording) for recording in on_twin]), np.zeros((len(on_twin), 4))
    shared_s = 0.0
    for number, seen in zip(shared, on_bench, strict=True):
        # A bench that plays in segments scores less of a recording than the twin does.
        both_s = intersect(seen.scored_s, on_twin[number].scored_s)
        ours, theirs = (_counts(replace(each, scored_s=both_s)) for each in (seen, on_twin[number]))
        differences[number], shared_s = ours - theirs, shared_s + total_s(both_s)
    if not shared_s:
        return findings
    weight = sum(total_s(recording.scored_s) for recording in on_twin) / shared_s
    corrected, unseen = predicted + weight * differences, weight * _WHEN_MUTE * predicted.mean(axis=0)
    for name, weights in _RATIOS.items():
        alone, sums = findings.estimates[name], corrected @ np.transpose(weights)
        paired = _ratio(sums, shared, unseen @ np.transpose(weights), tail)
        if alone.value is None or alone.too_few or paired.value is None:
            continue
        if name != "detection_latency":
            paired = _as_share(paired)
        elif constant_delay is not None and constant_delay.value is not None:
            paired = intervals.difference(paired, constant_delay)
            sums[:, 0] -= sums[:, 1] * constant_delay.value
        if _CLEARLY_NARROWER * _width(paired) < _width(alone):
            note = f"{len(on_bench)} sleepers on the bench, paired with {len(on_twin)} on its simulated twin"
            findings.estimates[name] = paired.model_copy(update={"n": alone.n}).noting(note)
            findings.blocks[name] = {subject: tuple(sums[number].tolist()) for subject, number in place.items()}
    return findings


def _counts(recording: Scored) -> Floats:
    found = match(recording)
    hits = len(found.latency_ms)
    return np.array([hits, len(found.counted_s), hits + len(found.missed_s), found.latency_ms.sum()], dtype=float)


def _ratio(sums: Floats, shared: Indices, unseen: Floats, tail: float) -> Estimate:
    """By the delta method. A few recordings can all agree by chance, so the spread also holds an `unseen` mute one."""
    top, bottom = sums.sum(axis=0)
    if bottom <= 0:
        return Estimate()
    value = top / bottom
    residuals = sums @ [1, -value]
    groups = residuals[shared], np.delete(residuals, shared)
    variance = sum(len(group) * group.var(ddof=1) for group in groups if len(group) > 1) + (unseen @ [1, -value]) ** 2
    half = special.stdtrit(len(shared) - 1, 1 - tail) * math.sqrt(variance) / bottom
    return Estimate(value=value, interval=(value - half, value + half))


def _as_share(estimate: Estimate) -> Estimate:
    value, low, high = np.clip(np.array([estimate.value, *(estimate.interval or (0, 1))], dtype=float), 0, 1).tolist()
    return Estimate(value=value, interval=(low, high)) if 0 < value < 1 else Estimate()


def _width(estimate: Estimate) -> float:
    return math.inf if estimate.interval is None else estimate.interval[1] - estimate.interval[0]
