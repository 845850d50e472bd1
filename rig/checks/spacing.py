"""A declared least time between sounds, under events that come just too soon, and others that come just after it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.plain_events import LATE_ANSWER_S, answered, less_intended_delay, plain_events
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Quantity

_PAIRS = 14  # of each kind
_TOO_SOON = (0.88, 0.97)  # of the gap, from the start of one event to that of the next
_MARGIN_S = 0.4  # a detector finds one event sooner than another by less than this
# Two events that start closer than this are one to a detector, whatever its gap.
_CLOSEST_S = {"spindles": 0.88, "slow_oscillations": 1.45}

MEASURES = {
    "shortest_sound_gap": Quantity("ms", "Least time between two sounds, where events come too soon for the mode"),
    "recall_after_gap": Quantity("", "Share of events just after the least gap that get a sound", "higher"),
}


def _signal_s(brief: Brief) -> tuple[float, float]:
    """The gap, or the least that can be tried, and the length of a spindle that leaves a detector time to let go."""
    mode = brief.profile.mode
    gap_s = max(mode.least_gap_ms / 1000, _CLOSEST_S[mode.events] / _TOO_SOON[0])
    return gap_s, float(np.clip(_TOO_SOON[0] * gap_s - 0.7, 0.45, 1.2))


def plan(brief: Brief) -> list[Injection]:
    """Pairs, with a long rest after each. The second comes too soon in one pair, and just in time in the next."""
    mode, (gap_s, spindle_s) = brief.profile.mode, _signal_s(brief)
    due_s = gap_s + mode.delay_ms / 1000 + _MARGIN_S
    steps_s = np.tile([0, 1.3 * due_s + 1.5, due_s, 1.3 * due_s + 1.5], _PAIRS)
    steps_s[::4] = gap_s * brief.rng("spacing").uniform(*_TOO_SOON, _PAIRS)
    starts_s = np.cumsum(np.r_[1.0, steps_s[:-1]])
    recording = plain_events(mode.events, starts_s, brief.seeds("spacing", 1)[0], "spacing", spindle_s)
    return [replace(eeg_injection(recording), align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    undelayed = less_intended_delay(capture, brief)
    watched, hit = answered(undelayed, undelayed.stimuli_s, LATE_ANSWER_S)
    after_a_sound, place = watched & np.r_[False, (watched & hit)[:-1]], np.arange(len(hit)) % 4
    too_soon, due = after_a_sound & (place == 1), after_a_sound & (place == 3)
    gaps_ms = 1000 * np.diff(capture.sounds.onset_s)
    shortest = intervals.exact(gaps_ms.min(initial=np.inf), int(too_soon.sum()), intervals.LEAST_TRIALS)
    declared_ms = brief.profile.mode.least_gap_ms
    if declared_ms < 1000 * _signal_s(brief)[0] - 1e-6 and not np.any(gaps_ms < declared_ms):
        shortest = not_run(f"no two events can come close enough to try a gap of {declared_ms:g} ms")
    recall = intervals.proportion(int(np.sum(due & hit)), int(due.sum()))
    return Findings(estimates={"shortest_sound_gap": shortest, "recall_after_gap": recall})


SPACING = Check("spacing", MEASURES, plan, analyse)
