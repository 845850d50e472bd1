"""Staging and the gate, on synthetic nights whose hypnograms the firmware never sees."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common import night_figures
from rig.checks.common.detector_output import at_fixed_threshold, scored
from rig.checks.common.eeg import night_injections
from rig.checks.common.night_figures import time_in
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity
from rig.measure.scoring import Matches, Scored, match
from signal_gen.night import synthesize_night
from signal_gen.recording import EPOCH_S
from signal_gen.spans import Spans, intersect, subtract

# So low that the detector fires in wake and REM too. A gate that was never asked to shut would show nothing.
_DEVICE = {"gate": True, "threshold": 0.2}
_EPOCHS, _NIGHT_EPOCHS = 40, 960
_KAPPAS = ("stage_kappa", "nrem_kappa", "stage_kappa_smoothed")

MEASURES = {
    **{name: night_figures.MEASURES[name] for name in _KAPPAS},
    "gate_leak_wake": Quantity("", "Share of the detections in wake that still get a sound", "lower", negligible=0.02),
    "gate_leak_rem": Quantity("", "Share of the detections in REM that still get a sound", "lower", negligible=0.05),
    "gate_recall_loss": Quantity("", "Recall lost to the gate, on spindles in N2", "lower", negligible=0.01),
}


def plan(brief: Brief) -> list[Injection]:
    """Stretches of whole nights' hypnograms, a third of them from lights out. Sleepers differ, so there are many."""
    rng, count = brief.rng("staging"), math.ceil(brief.seconds(STAGING) / (_EPOCHS * EPOCH_S))
    hypnograms = []
    for number, seed in enumerate(brief.seeds("hypnograms", count)):
        first = int(rng.integers(_NIGHT_EPOCHS - _EPOCHS)) if number % 3 else 0
        hypnograms.append(synthesize_night(_NIGHT_EPOCHS * EPOCH_S, seed).stages[first : first + _EPOCHS])
    return night_injections(brief, "staging", hypnograms, _DEVICE)


def _within(sounds: Scored, spans_s: Spans) -> Matches:
    return match(replace(sounds, scored_s=intersect(sounds.scored_s, spans_s)))


def _share(parts: Sequence[int], wholes: Sequence[int]) -> Estimate:
    """Over sleepers, and at least as wide as if each event were its own trial."""
    floor = intervals.proportion(int(np.clip(sum(parts), 0, sum(wholes))), sum(wholes))
    return intervals.widest(intervals.block_ratio(parts, wholes, sum(wholes)), floor.interval, floor.too_few)


def _leak(pairs: Sequence[tuple[Capture, Scored]], stage: str) -> Estimate:
    counts = []
    for capture, ungated in pairs:
        # A device need say a stage only by its epoch's end, so the first epoch after N2 or N3 is not held against it.
        shut_s = subtract(time_in(capture.stages, [stage]), time_in(capture.stages, ["N2", "N3"]) + EPOCH_S)
        counts.append([len(_within(each, shut_s).counted_s) for each in (scored(capture), ungated)])
    return _share(*zip(*counts, strict=True))


def _recall_loss(pairs: Sequence[tuple[Capture, Scored]]) -> Estimate:
    counts = []
    for capture, ungated in pairs:
        heard, possible = (_within(each, time_in(capture.stages, ["N2"])) for each in (scored(capture), ungated))
        hits = len(possible.latency_ms)
        counts.append([hits - len(heard.latency_ms), hits + len(possible.missed_s)])
    return _share(*zip(*counts, strict=True))


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    found, pairs = night_figures.analyse(captures), [(each, at_fixed_threshold(each)) for each in captures]
    gate = {
        "gate_leak_wake": _leak(pairs, "W"),
        "gate_leak_rem": _leak(pairs, "R"),
        "gate_recall_loss": _recall_loss(pairs),
    }
    return found.model_copy(update={"estimates": {name: found.estimates[name] for name in _KAPPAS} | gate})


STAGING = Check("staging", MEASURES, plan, analyse, minutes=600, requires=(Need.OWN_FIRMWARE,))
