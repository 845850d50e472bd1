"""What the detector's scores show: F1 step by step, and what other thresholds would have given."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.measure import intervals, reference
from rig.measure.arrays import Floats
from rig.measure.clocks import nearest
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ, START_UP_S
from rig.measure.scoring import Blocks, Scored, match
from signal_gen.spans import locate

THRESHOLDS = np.r_[np.arange(0.1, 0.76, 0.05), np.arange(0.8, 0.99, 0.02)].round(2)
ANSWER_S = 0.35  # a sound later than this is not taken for a decision's
_USUAL_ANSWER_MS = 27.0  # the converter, the inference and the audio
_ALIGNMENT_MS = 0.2  # how well the device's samples are timed from their content


def scored(capture: Capture) -> Scored:
    return Scored(capture.stimuli_s, capture.spindles_s, capture.scored_s, capture.name, capture.subject)


def has_scores(capture: Capture) -> bool:
    return capture.sample_clock is not None and "scores" in capture.device.streams


def score_chunks(capture: Capture) -> Iterator[tuple[NDArray[np.int64], Floats]]:
    """The newest sample and the score of each inference, a piece at a time."""
    log = capture.device
    for samples, scores in zip(log.stream("score_samples").chunks(), log.stream("scores").chunks(), strict=True):
        yield samples.astype(np.int64), scores.astype(float)


def thresholds_at(capture: Capture, samples: NDArray[np.int64]) -> Floats:
    """The one that it was told, unless it was told to adapt."""
    log = capture.device
    if not (capture.expected.get("adapt") and "thresholds" in log.streams):
        return np.full(len(samples), capture.expected["threshold"])
    in_force = np.searchsorted(log.stream("threshold_samples")[:], samples, side="right") - 1
    return log.stream("thresholds")[:].take(in_force, mode="clip").astype(float)


def step_counts(captures: Sequence[Capture], blocks: Blocks) -> Floats:
    """Rows of true positives, positives and labelled steps, with a column for each block."""
    counts = np.zeros((3, len(blocks.keys)))
    for number, capture in enumerate(captures):
        if not has_scores(capture) or capture.spindles_s is None:
            continue
        for samples, scores in score_chunks(capture):
            times_s = capture.require_clock()(samples)
            counted = locate(capture.scored_s, times_s) >= 0
            positive = counted & (scores >= thresholds_at(capture, samples))
            labelled = counted & (locate(capture.spindles_s, times_s) >= 0)
            for row, steps in enumerate((positive & labelled, positive, labelled)):
                counts[row] += blocks.sums(blocks.of(number, times_s[steps]))
    return counts


def sample_to_sound_s(capture: Capture) -> tuple[Floats, Floats]:
    """For each decision, when its sample was at the pins, and how long until the nearest sound."""
    decided_s = capture.require_clock()(capture.device.stream("decisions")[:])
    onsets_s = capture.sounds.onset_s
    if not len(onsets_s):
        return decided_s, np.full(len(decided_s), np.inf)
    return decided_s, onsets_s[nearest(onsets_s, decided_s + 0.1)] - decided_s


def answered_decisions(capture: Capture) -> tuple[Floats, Floats]:
    """Those in scored time that got a sound: when each sample was at the pins, and the milliseconds until its sound."""
    decided_s, delays_s = sample_to_sound_s(capture)
    answered = (locate(capture.scored_s, decided_s) >= 0) & (delays_s >= 0) & (delays_s <= ANSWER_S)
    return decided_s[answered], 1000 * delays_s[answered]


def delay_shift(
    sample_to_sound_ms: Floats, on_pulses: Mapping[str, Estimate], tail: float = intervals.TAIL
) -> Estimate:
    """How much longer a sound takes on EEG than on test pulses, so that the timing mode cannot flatter a firmware."""
    pin_to_sound, in_filter = (on_pulses.get(name, Estimate()) for name in ("pin_to_sound", "filter_delay"))
    on_eeg = intervals.mean(sample_to_sound_ms, _ALIGNMENT_MS, least=3, tail=tail)
    return intervals.difference(on_eeg, intervals.difference(pin_to_sound, in_filter))


def late_sounds(sample_to_sound_ms: Floats, late_ms: float) -> Estimate:
    """How many come more than `late_ms` after the median."""
    late = np.sum(sample_to_sound_ms > np.median(sample_to_sound_ms) + late_ms) if len(sample_to_sound_ms) else 0
    return intervals.exact(int(late), len(sample_to_sound_ms), intervals.LEAST_TRIALS)


@dataclass(frozen=True)
class Sweep:
    precision: Floats
    recall: Floats
    f1: Floats
    onset_to_sound_ms: Floats


def sweep(captures: Sequence[Capture]) -> Sweep | None:
    """The rule applied to the recorded scores at each of `THRESHOLDS`, with this run's usual delay added."""
    captures = [capture for capture in captures if has_scores(capture)]
    delays_s = np.concatenate([np.empty(0), *(sample_to_sound_s(capture)[1] for capture in captures)])
    if not len(delays_s) or not np.isfinite(delay_s := np.median(delays_s)):
        return None
    counts = np.zeros((len(THRESHOLDS), 3))
    latencies_ms: list[list[Floats]] = [[] for _ in THRESHOLDS]
    for capture in captures:
        clock, base = capture.require_clock(), scored(capture)
        for row, samples in enumerate(decisions_at(capture, THRESHOLDS.tolist())):
            found = match(replace(base, stimuli_s=clock(samples) + delay_s))
            counts[row] += len(found.latency_ms), len(found.counted_s), len(found.latency_ms) + len(found.missed_s)
            latencies_ms[row].append(found.latency_ms)
    hits, sounds, spindles = counts.T
    medians_ms = [np.median(np.concatenate(each)) if n else np.nan for each, n in zip(latencies_ms, hits, strict=True)]
    with np.errstate(invalid="ignore"):
        return Sweep(hits / sounds, hits / spindles, 2 * hits / (sounds + spindles), np.array(medians_ms))


def at_fixed_threshold(capture: Capture) -> Scored:
    """The sounds that its scores would have given with no gate and no adapting, at this run's usual delay."""
    delays_ms = answered_decisions(capture)[1]
    delay_s = float(np.median(delays_ms) if len(delays_ms) else _USUAL_ANSWER_MS) / 1000
    (samples,) = decisions_at(capture, [capture.expected["threshold"]])
    return replace(scored(capture), stimuli_s=capture.require_clock()(samples) + delay_s)


def wrong_decisions(capture: Capture) -> int:
    """Decisions that the threshold and the rule do not give, or gave and are missing. A start may withhold some."""
    (due,), decided = decisions_at(capture, [capture.expected["threshold"]]), capture.device.stream("decisions")[:]
    first = 0 if capture.expected.get("trigger_uv") is not None else START_UP_S * SAMPLE_RATE_HZ
    return len(decided) - len(np.intersect1d(decided, due)) + len(np.setdiff1d(due[due >= first], decided))


def time_to_detect(capture: Capture, from_s: float, ignore_s: float = 0.0) -> Estimate:
    """Until the first sound within a labelled spindle. With none, it is at least the rest of the signal."""
    spindles_s = np.empty((0, 2)) if capture.spindles_s is None else capture.spindles_s
    onsets_s = capture.stimuli_s[capture.stimuli_s > from_s + ignore_s]
    hits_s = onsets_s[locate(spindles_s + np.array([0, ANSWER_S]), onsets_s) >= 0]
    if len(hits_s):
        return intervals.exact(hits_s[0] - from_s, 1)
    least = intervals.exact(capture.duration_s - from_s, 1).noting("no spindle had got a sound when the signal ended")
    return intervals.at_least(least)


def decisions_at(capture: Capture, thresholds: Sequence[float]) -> list[NDArray[np.int64]]:
    """What the rule gives for the recorded scores, at each of some ascending thresholds."""
    found = [[np.empty(0, dtype=np.int64)] for _ in thresholds]
    last_above = [-reference.QUIET_SAMPLES - 1] * len(thresholds)
    for samples, scores in score_chunks(capture):
        for row, threshold in enumerate(thresholds):
            samples, scores = samples[scores >= threshold], scores[scores >= threshold]
            found[row].append(reference.decisions(samples, last_above[row]))
            last_above[row] = int(samples[-1]) if len(samples) else last_above[row]
    return [np.concatenate(each) for each in found]
