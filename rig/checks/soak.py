"""A whole night without a restart: delay, detection, late and lost sounds, lost frames and memory."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import SETTLE_S, Injection
from rig.bench.joining import joined
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.detector_output import (
    ANSWER_S,
    answered_decisions,
    delay_shift,
    late_sounds,
    scored,
    wrong_decisions,
)
from rig.checks.common.eeg import eeg_injection
from rig.checks.detection import DETECTION
from rig.checks.false_sounds import FALSE_SOUNDS
from rig.checks.robustness import ROBUSTNESS
from rig.checks.sounds import plain_spindles, unpaired
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings, Panel, Plot, series
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity, count
from rig.measure.scoring import score_stimuli
from signal_gen.spans import intersect, unite

_LATE_MS = 15.0
_PARTS = 10
_SLOTS = 2 * _PARTS  # each ends in plain spindles
_LEAST_PLAIN_S = 120.0
_NAME, _PLAIN = "a night", "plain spindles"
CARRIABLE = {check.name: check for check in (DETECTION, ROBUSTNESS, FALSE_SOUNDS)}

MEASURES = {
    "soak_delay_drift": Quantity("ms", "Largest change in sample-to-sound delay from the night's first tenth"),
    "soak_delay_shift": Quantity("ms", "Sample-to-sound delay in the worst tenth, less that on test pulses"),
    "soak_late_sounds": count("Sounds more than 15 ms later than usual"),
    "soak_f1": Quantity("", "F1 on plain spindles, in the worst tenth of the night", "higher", negligible=0.03),
    "soak_decision_mismatch": count("Extra or missing decisions in the night, by the threshold and the 400 ms rule"),
    "soak_unpaired_sounds": count("Decisions with no sound, and sounds with no decision"),
    "missed_deadlines": count("Sounds that came after the fixed deadline, where one is set", Need.DEADLINE),
    "lost_frames": Quantity("/h", "Frames that the firmware counted as missed or corrupt", "lower", negligible=2),
    "memory_growth": Quantity("MB", "Growth of the firmware's memory after warming up", "lower", negligible=2),
}


def plan(brief: Brief) -> list[Injection]:
    """Plain spindles, so that every part of the night can be held to one limit whatever the seed. The sleepers of the
    checks that it carries lie between them."""
    if not (waiting := _sleepers(brief)) or (slot_s := brief.seconds(SOAK) / _SLOTS) < 2 * _LEAST_PLAIN_S:
        return [eeg_injection(plain_spindles(brief.seconds(SOAK), brief.seeds("soak", 1)[0], _NAME, apart_s=7.0))]
    pieces, share = [], math.ceil(len(waiting) / _SLOTS)
    for number, seed in enumerate(brief.seeds("soak", _SLOTS)):
        left_s = slot_s
        for _ in range(share):
            if waiting and left_s - waiting[0].duration_s >= _LEAST_PLAIN_S:
                pieces.append(waiting.pop(0))
                left_s -= pieces[-1].duration_s
        pieces.append(eeg_injection(plain_spindles(left_s - SETTLE_S, seed, f"{_PLAIN} {number + 1}")))
    return [joined(pieces, _NAME)]


def _sleepers(brief: Brief) -> list[Injection]:
    """Those that the carried checks play before their first look, mixed so that each kind meets every hour."""
    synthetic = [name for name in brief.profile.soak_carries if name != "detection" or brief.recordings is None]
    first = [
        each
        for name in synthetic
        for each in CARRIABLE[name].plan(brief)
        if each.recording.subject and not each.on_host and (each.look is None or each.look.number == 0)
    ]
    return [first[number] for number in brief.rng("soak order").permutation(len(first))]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    decided_s, delays_ms = answered_decisions(capture)
    panel = Panel(y_label="ms", series=[series("", "points", decided_s / 3600, delays_ms.round(3))])
    plot = Plot(title="Soak: from the deciding sample at the pins to its sound", x_label="hours", panels=[panel])
    delay = _delay(decided_s / capture.duration_s, delays_ms, brief)
    return Findings(estimates=delay | _detection(capture) | _health(capture), plots=[plot], notes=list(capture.notes))


def _delay(share_of_night: Floats, delays_ms: Floats, brief: Brief) -> dict[str, Estimate]:
    part = np.minimum(np.floor(share_of_night * _PARTS), _PARTS - 1)
    parts_ms = [delays_ms[part == number] for number in range(_PARTS)]
    first, *later = (intervals.mean(each) for each in parts_ms)
    return {
        "soak_delay_drift": intervals.worst(intervals.difference(each, first) for each in later),
        "soak_delay_shift": intervals.worst(delay_shift(each, brief.known) for each in parts_ms),
        "soak_late_sounds": late_sounds(delays_ms, _LATE_MS),
    }


def _detection(capture: Capture) -> dict[str, Estimate]:
    whole, cuts_s = scored(capture), np.linspace(0, capture.duration_s, _PARTS + 1)
    if plain_s := [span_s for name, span_s in capture.parts.items() if name.startswith(_PLAIN)]:
        whole = replace(whole, scored_s=intersect(whole.scored_s, unite(plain_s)))
    parts = (replace(whole, scored_s=intersect(whole.scored_s, unite(cuts_s[at : at + 2]))) for at in range(_PARTS))
    decided = capture.device.stream("decisions")[:]
    silent, stray = unpaired(capture.require_clock()(decided), capture.sounds.onset_s, (0.0, ANSWER_S), capture)
    return {
        "soak_f1": intervals.worst((score_stimuli([part]).estimates["stimulus_f1"] for part in parts), lambda f1: -f1),
        "soak_decision_mismatch": intervals.exact(wrong_decisions(capture), len(capture.device.stream("scores"))),
        "soak_unpaired_sounds": intervals.exact(
            (silent.value or 0) + (stray.value or 0), max(silent.n, stray.n), intervals.LEAST_TRIALS
        ),
    }


def _health(capture: Capture) -> dict[str, Estimate]:
    log = capture.device
    hours = capture.sample_spans[-1, 1] / SAMPLE_RATE_HZ / 3600  # the device runs on between segments
    missed = intervals.exact(log.fact("missed_deadlines"), len(log.stream("decisions")))
    # From the first reading after three minutes, by when buffers have their size.
    sizes_mb = [size_mb for sample, size_mb in log.facts.get("memory_mb") or [] if sample >= 180 * SAMPLE_RATE_HZ]
    growth = Estimate(note="too few readings of the firmware's memory")
    if len(sizes_mb) > 1:
        growth = intervals.exact(max(sizes_mb) - sizes_mb[0], len(sizes_mb))
    return {
        "missed_deadlines": not_run(Need.DEADLINE.value) if capture.expected["deadline_ms"] is None else missed,
        "lost_frames": intervals.rate(log.fact("missed_frames") + log.fact("corrupt_frames"), hours),
        "memory_growth": growth,
    }


SOAK: Check = Check(
    "soak", MEASURES, plan, analyse, minutes=480, needs=("pin_to_sound", "filter_delay"), requires=(Need.OWN_FIRMWARE,)
)
