"""Spindles or slow oscillations that any working detector finds, and which of them a device answered."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.checks.check import Brief
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.measurement import Estimate
from signal_gen.recording import Events, Recording
from signal_gen.sleeper import synthesize, synthesize_slow_oscillations
from signal_gen.spans import covers

LATE_ANSWER_S = 0.3  # a sound this long after an event's end still answers it
_SPINDLE_HZ, _SPINDLE_UV, _BACKGROUND_UV, _RISE_S = (12.0, 14.5), (25, 40), 10.0, 0.2


def plain_events(events: Events, starts_s: Floats, seed: int, name: str, spindle_s: float = 1.2) -> Recording:
    """One at each start, on a real-looking background. Each spindle has its own frequency and phase."""
    duration_s = float(np.ceil(starts_s[-1] + 4))
    if events == "slow_oscillations":
        return replace(synthesize_slow_oscillations(duration_s, seed, starts_s=starts_s.tolist()), name=name)
    background, rng = synthesize(duration_s, seed, stage="rem"), np.random.default_rng(seed)
    samples_uv = background.samples_uv[:] * (_BACKGROUND_UV / background.samples_uv[:].std())
    since_s = np.arange(round(spindle_s * background.rate_hz)) / background.rate_hz
    envelope = np.clip(np.minimum(since_s, spindle_s - since_s) / _RISE_S, 0, 1)
    for first in np.round(starts_s * background.rate_hz).astype(int):
        cycles = rng.uniform(*_SPINDLE_HZ) * since_s + rng.random()
        samples_uv[first : first + len(since_s)] += rng.uniform(*_SPINDLE_UV) * envelope * np.cos(2 * np.pi * cycles)
    return Recording(samples_uv, background.rate_hz, starts_s[:, None] + [0, spindle_s], name=name)


def free_events(brief: Brief, duration_s: float, name: str) -> Recording:
    """Of the mode's kind, one in about 3 s. They are further apart, and last longer, if the mode keeps it busy."""
    mode, (seed,) = brief.profile.mode, brief.seeds(name, 1)
    if mode.events == "slow_oscillations" and not busy_s(brief):
        return replace(synthesize_slow_oscillations(duration_s, seed), name=name)
    rests_s = brief.rng(name).uniform(2.6, 3.2, max(round(duration_s / 3), 1)) + max(busy_s(brief) - 1.5, 0)
    return plain_events(mode.events, np.cumsum(rests_s), seed, name)


def busy_s(brief: Brief) -> float:
    """How long after a detection the mode lets a device ignore the next."""
    return (brief.profile.mode.delay_ms + brief.profile.mode.least_gap_ms) / 1000


def answered(capture: Capture, answers_s: Floats, late_s: float) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each labelled event, whether all of its time was watched, and whether an answer fell in it."""
    assert capture.spindles_s is not None
    spans_s = capture.spindles_s + np.array([0, late_s])
    spans_s[:-1, 1] = np.minimum(spans_s[:-1, 1], spans_s[1:, 0])
    watched = covers(capture.scored_s, *spans_s.T)
    return watched, np.diff(np.searchsorted(np.sort(answers_s), spans_s))[:, 0] > 0


def recall(capture: Capture, answers_s: Floats, late_s: float) -> Estimate:
    watched, hit = answered(capture, answers_s, late_s)
    return intervals.proportion(int(np.sum(watched & hit)), int(watched.sum()))


def less_intended_delay(capture: Capture, brief: Brief) -> Capture:
    """With each sound where it would have been without the mode's wait, so that detection is judged on its own."""
    if not (delay_s := brief.profile.mode.delay_ms / 1000):
        return capture
    sounds = replace(capture.sounds, onset_s=capture.sounds.onset_s - delay_s)
    return replace(capture, sounds=sounds, scored_s=_ending_earlier(capture.scored_s, delay_s))


def _ending_earlier(spans_s: Floats, by_s: float) -> Floats:
    """The probe has stopped before the last decisions of a span are sounded."""
    spans_s = spans_s - np.array([0, by_s])
    return np.asarray(spans_s[spans_s[:, 1] > spans_s[:, 0]])
