"""A whole night without a restart: delay drift, late and lost sounds, lost frames and memory."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.detection import eeg_injection
from rig.checks.sounds import unpaired
from rig.measure import intervals
from rig.measure.detector_output import sample_to_sound_s
from rig.measure.findings import Findings, Panel, Plot, series
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate

_LATE_MS = 15.0
_ANSWER_S = 0.35
_PARTS = 10


def plan(brief: Brief) -> list[Injection]:
    seed = brief.seeds("soak", 1)[0]
    return [eeg_injection(synthesize(brief.seconds(SOAK), seed, cohort="younger", spindles_per_minute=8))]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    log = capture.device
    decided_s, delays_s = sample_to_sound_s(capture)
    silent, stray = unpaired(decided_s, capture.sounds.onset_s, (0.0, _ANSWER_S), capture)
    answered = (locate(capture.scored_s, decided_s) >= 0) & (delays_s >= 0) & (delays_s <= _ANSWER_S)
    decided_s, delays_ms = decided_s[answered], 1000 * delays_s[answered]
    part = np.minimum(decided_s * _PARTS // capture.duration_s, _PARTS - 1)
    first, *later = (intervals.mean(delays_ms[part == number]) for number in range(_PARTS))
    late = int(np.sum(delays_ms > np.median(delays_ms) + _LATE_MS)) if len(delays_ms) else 0
    hours = capture.sample_spans[-1, 1] / SAMPLE_RATE_HZ / 3600  # the device runs on between segments
    estimates = {
        "soak_delay_drift": intervals.worst(intervals.difference(each, first) for each in later),
        "soak_late_sounds": intervals.exact(late, len(delays_ms), intervals.LEAST_TRIALS),
        "soak_unpaired_sounds": intervals.exact((silent.value or 0) + (stray.value or 0), max(silent.n, stray.n), 10),
        "missed_deadlines": intervals.exact(log.fact("missed_deadlines"), len(delays_ms)),
        "lost_frames": intervals.rate(log.fact("missed_frames") + log.fact("corrupt_frames"), hours),
        "memory_growth": _memory_growth(log.facts.get("memory_mb") or []),
    }
    if capture.expected["deadline_ms"] is None:
        estimates["missed_deadlines"] = not_run("no deadline is set")
    panel = Panel(y_label="ms", series=[series("", "points", decided_s / 3600, delays_ms.round(3))])
    plot = Plot(title="Soak: from the deciding sample at the pins to its sound", x_label="hours", panels=[panel])
    return Findings(estimates=estimates, plots=[plot])


def _memory_growth(readings: Sequence[Sequence[float]]) -> Estimate:
    """From the first reading after three minutes, by when buffers have their size."""
    sizes_mb = [size_mb for sample, size_mb in readings if sample >= 180 * SAMPLE_RATE_HZ]
    if len(sizes_mb) < 2:
        return Estimate(note="too few readings of the firmware's memory")
    return intervals.exact(max(sizes_mb) - sizes_mb[0], len(sizes_mb))


SOAK = Check(
    "soak",
    (
        "soak_delay_drift",
        "soak_late_sounds",
        "soak_unpaired_sounds",
        "missed_deadlines",
        "lost_frames",
        "memory_growth",
    ),
    plan,
    analyse,
    minutes=480,
)
