"""Sounds against labels, as the paper scores them.

A true positive is the first sound within a labelled spindle, ends included. Any other sound is a false positive, and
a spindle with none a false negative. Sounds count in scored spans only, and spindles if they reach into one.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rig.measure import intervals
from rig.measure.arrays import Floats, Indices
from rig.measure.findings import Findings, Plot, histogram, series
from rig.measure.measurement import Estimate
from signal_gen.spans import Spans, intersect, locate, total_s

__all__ = ["Scored", "score_stimuli"]


LEAST_SPINDLES = 20
LEAST_SUBJECTS = 8  # with fewer, stretches of time are resampled in their place
_BLOCK_S = 60.0


@dataclass(frozen=True, eq=False)
class Scored:
    """One recording's sounds and labels, on its own time axis."""

    stimuli_s: Floats
    spindles_s: Spans | None
    scored_s: Spans
    name: str = ""
    subject: str = ""


@dataclass(frozen=True)
class Matches:
    counted_s: Floats  # the sounds in scored spans
    is_hit: NDArray[np.bool_]  # for each of them
    latency_ms: Floats  # for each hit
    missed_s: Floats  # the onsets of the spindles with no sound


def match(scored: Scored) -> Matches:
    stimuli_s = np.sort(scored.stimuli_s)
    counted_s = stimuli_s[locate(scored.scored_s, stimuli_s) >= 0]
    spindles_s = np.empty((0, 2)) if scored.spindles_s is None else scored.spindles_s
    reaching = locate(spindles_s, intersect(spindles_s, scored.scored_s).mean(axis=1))
    spindles_s = spindles_s[np.unique(reaching)]
    spindle = locate(spindles_s, counted_s)
    is_hit = (spindle >= 0) & (np.diff(spindle, prepend=-1) != 0)
    latency_ms = 1000 * (counted_s[is_hit] - spindles_s[spindle[is_hit], 0])
    return Matches(counted_s, is_hit, latency_ms, np.delete(spindles_s[:, 0], spindle[is_hit]))


def _tag(number: int, recording: Scored) -> str:
    """A recording is known by its labels, never by its name: a copy adds no evidence, and `compare` pairs by this."""
    if recording.spindles_s is None or not len(recording.spindles_s):
        return f"{number} {0:08x}"
    return f"labels {zlib.crc32(np.round(recording.spindles_s, 3).tobytes()):08x}"


class Blocks:
    """The units that are resampled, since spindles are not independent: subjects, or else minutes."""

    def __init__(self, recordings: Sequence[Scored]) -> None:
        tags = [_tag(number, recording) for number, recording in enumerate(recordings)]
        self.by_subject = len({r.subject or tag for r, tag in zip(recordings, tags, strict=True)}) >= LEAST_SUBJECTS
        index: dict[str, int] = {}
        self._starts_s: list[Floats] = []
        self._ids: list[Indices] = []
        minutes: list[tuple[int, float]] = []
        for r, tag in zip(recordings, tags, strict=True):
            first_s, last_s = (r.scored_s[0, 0], r.scored_s[-1, 1]) if len(r.scored_s) else (0.0, 0.0)
            cuts_s = np.linspace(
                first_s, last_s, 2 if self.by_subject else math.ceil((last_s - first_s) / _BLOCK_S) + 1
            )
            pieces_s = intersect(np.column_stack([cuts_s[:-1], cuts_s[1:]]), r.scored_s)
            numbers = np.searchsorted(cuts_s, pieces_s.mean(axis=1))
            keys = [(r.subject or tag) if self.by_subject else f"{tag} {number}" for number in numbers]
            self._starts_s.append(pieces_s[:, 0])
            self._ids.append(np.array([index.setdefault(key, len(index)) for key in keys], dtype=np.intp))
            minutes += zip(self._ids[-1].tolist(), (np.diff(pieces_s)[:, 0] / 60).tolist(), strict=True)
        self.keys = list(index)
        self.minutes = self.sums(np.array([i for i, _ in minutes], dtype=np.intp), np.array([m for _, m in minutes]))

    def of(self, recording: int, times_s: Floats) -> Indices:
        piece = np.searchsorted(self._starts_s[recording], times_s, side="right") - 1
        return self._ids[recording][np.maximum(piece, 0)]

    def of_each(self, times_s: Sequence[Floats]) -> Indices:
        return np.concatenate([np.empty(0, dtype=np.intp), *(self.of(i, t) for i, t in enumerate(times_s))])

    def sums(self, ids: Indices, weights: Floats | None = None) -> Floats:
        return np.bincount(ids, weights, minlength=len(self.keys)).astype(float)

    def pairs(self, numerators: Floats, denominators: Floats) -> dict[str, tuple[float, float]]:
        return dict(zip(self.keys, zip(numerators.tolist(), denominators.tolist(), strict=True), strict=True))


def _density(sounds: Floats, blocks: Blocks, tail: float) -> Estimate:
    count = int(sounds.sum())
    poisson = intervals.rate(count, blocks.minutes.sum(), tail)
    density = intervals.widest(intervals.block_ratio(sounds, blocks.minutes, count, tail), poisson.interval)
    return _allowing_for_unseen(density, sounds, blocks.minutes, tail) if blocks.by_subject else density


def _allowing_for_unseen(density: Estimate, sounds: ArrayLike, minutes: ArrayLike, tail: float) -> Estimate:
    if density.value is None:
        return density
    return intervals.widest(density, (density.value, intervals.clustered_rate_ceiling(sounds, minutes, tail)))


def density_among_sleepers(recordings: Sequence[Scored], tail: float = intervals.TAIL) -> Estimate:
    """Sounds a minute in all sleepers, of whom each recording is one drawn at random, however few they are."""
    counted_s, blocks = [match(recording).counted_s for recording in recordings], Blocks(recordings)
    density = _density(blocks.sums(blocks.of_each(counted_s)), blocks, tail)
    minutes = [total_s(recording.scored_s) / 60 for recording in recordings]
    return _allowing_for_unseen(density, [len(each) for each in counted_s], minutes, tail)


def score_stimuli(
    recordings: Sequence[Scored], constant_delay: Estimate | None = None, tail: float = intervals.TAIL
) -> Findings:
    """Counts are pooled. `detection_latency` needs the constant delay; without labels there is only the density."""
    matches, blocks = [match(recording) for recording in recordings], Blocks(recordings)
    sounds = blocks.sums(blocks.of_each([m.counted_s for m in matches]))
    findings = Findings(estimates={"spindle_density": _density(sounds, blocks, tail)})
    if any(recording.spindles_s is None for recording in recordings):
        return findings

    hit_blocks = blocks.of_each([m.counted_s[m.is_hit] for m in matches])
    hits = blocks.sums(hit_blocks)
    spindles = hits + blocks.sums(blocks.of_each([m.missed_s for m in matches]))
    count, tp, labelled = int(sounds.sum()), int(hits.sum()), int(spindles.sum())
    # F1 is 2J / (1 + J) of the proportion J = TP / (TP + FP + FN), whose interval is known.
    overlap = intervals.proportion(tp, count + labelled - tp, tail).interval
    f1_floor = None if overlap is None else (2 * overlap[0] / (1 + overlap[0]), 2 * overlap[1] / (1 + overlap[1]))
    for name, top, bottom, n, floor in (
        ("stimulus_f1", 2 * hits, sounds + spindles, labelled, f1_floor),
        ("stimulus_precision", hits, sounds, count, intervals.proportion(tp, count, tail).interval),
        ("stimulus_recall", hits, spindles, labelled, intervals.proportion(tp, labelled, tail).interval),
    ):
        estimate = intervals.widest(intervals.block_ratio(top, bottom, n, tail), floor, labelled < LEAST_SPINDLES)
        findings.estimates[name], findings.blocks[name] = estimate, blocks.pairs(top, bottom)
    summary = f"{tp} true positives, {count - tp} false positives, {labelled - tp} false negatives"
    findings.estimates["stimulus_f1"] = findings.estimates["stimulus_f1"].noting(summary)

    latency_ms = np.concatenate([np.empty(0), *(m.latency_ms for m in matches)])
    too_few = tp < intervals.LEAST_TRIALS or labelled < LEAST_SPINDLES
    total_ms = blocks.sums(hit_blocks, latency_ms)
    average = intervals.widest(
        intervals.block_ratio(total_ms, hits, tp, tail), intervals.mean(latency_ms, tail=tail).interval, too_few
    )
    median = intervals.block_median(latency_ms, hit_blocks, tail)
    findings.estimates["onset_to_sound"] = intervals.widest(
        median, intervals.quantile(latency_ms, 0.5, tail).interval, too_few
    )
    if constant_delay is None or constant_delay.value is None:
        findings.estimates["detection_latency"] = Estimate(n=tp, note="the constant delay is not known")
    else:
        findings.estimates["detection_latency"] = intervals.difference(average, constant_delay)
        findings.blocks["detection_latency"] = blocks.pairs(total_ms - hits * constant_delay.value, hits)
    return findings


def latency_histogram(recordings: Sequence[Scored]) -> list[Plot]:
    latency_ms = np.concatenate([match(recording).latency_ms for recording in recordings])
    if not len(latency_ms):
        return []
    mark = series("median", "events", [np.median(latency_ms)])
    return [histogram("From labelled onset to sound", "ms", latency_ms.round(1), "true positives", mark)]
