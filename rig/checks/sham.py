"""A sham night: markers as on any other, and silence. And its control, which shows that a sound would be heard."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks import settings
from rig.checks.check import Brief, Check, not_run
from rig.checks.common import markers
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.plain_events import LATE_ANSWER_S, free_events, recall
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity
from signal_gen.spans import locate, unite

_CONTROL_S, _CONTROL_VOLUME = 20.0, 0.5

MEASURES = {
    "sham_sounds": settings.MEASURES["sham_sounds"],
    "sham_marker_recall": Quantity("", "Share of plain events that get a marker on a sham night", "higher"),
    "sham_marker_precision": Quantity("", "Share of a sham night's markers that match an event", "higher"),
}
CONTROL_MEASURES = {"control_sounds": Quantity("count", "Sounds heard with the sham turned off")}


def plan(brief: Brief) -> list[Injection]:
    return [eeg_injection(free_events(brief, brief.seconds(SHAM), "sham"))]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    assert capture.spindles_s is not None
    try:
        marked_s = markers.detections_s(capture)
        marked_s = marked_s[locate(capture.scored_s, marked_s) >= 0]
        answering = locate(unite(capture.spindles_s + np.array([0, LATE_ANSWER_S])), marked_s) >= 0
        shares = recall(capture, marked_s, LATE_ANSWER_S), intervals.proportion(int(answering.sum()), len(marked_s))
    except NotSupported as reason:
        marked_s, shares = np.empty(0), (not_run(str(reason)), not_run(str(reason)))
    # Silence means something only where the device decided, but a single sound settles it.
    heard = len(capture.sounds)
    sounds = intervals.exact(heard, max(len(marked_s), heard), 1 if heard else intervals.LEAST_TRIALS)
    return Findings(estimates=dict(zip(MEASURES, (sounds, *shares), strict=True)))


def plan_control(brief: Brief) -> list[Injection]:
    injection = eeg_injection(free_events(brief, _CONTROL_S, "sham control"))
    return [replace(injection, device={"volume": _CONTROL_VOLUME}, align=False)]


def analyse_control(captures: Sequence[Capture], brief: Brief) -> Findings:
    heard = len(captures[0].sounds)
    unheard = Estimate(note="the probe heard nothing with the sham off; portirig doctor checks the audio lead")
    return Findings(estimates={"control_sounds": intervals.exact(heard, heard) if heard else unheard})


SHAM = Check("sham", MEASURES, plan, analyse, minutes=1.5)
AUDIBLE = Check("audible", CONTROL_MEASURES, plan_control, analyse_control, requires=(Need.AUDIBLE,))
