"""The optional fixed deadline: with it set, each marker must come that long after its sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks import delay
from rig.checks.check import Brief, Check
from rig.checks.common.pulse_trials import trials
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity

_DEADLINE_MS = 50.0  # well after any inference that could meet the constant delay's limit
_TRIALS = 30

MEASURES = {"deadline_error": Quantity("ms", "How late the marker is, with the deadline set to 50 ms")}


def plan(brief: Brief) -> list[Injection]:
    pulses = delay.plan(replace(brief, profile=brief.profile.model_copy(update={"trials": _TRIALS})))
    return [replace(each, device={**each.device, "deadline_ms": _DEADLINE_MS}) for each in pulses]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    if captures[0].marker_s is None:
        raise NotSupported(Need.MARKER_LINE.value)
    held_ms = np.concatenate([t.constant_delay_ms - t.filter_ms - t.audio_ms for t in map(trials, captures)])
    error = intervals.mean(held_ms[np.isfinite(held_ms)] - _DEADLINE_MS, 1000 * captures[0].resolution_s)
    return Findings(estimates={"deadline_error": error})


DEADLINE = Check("deadline", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE, Need.MARKER_LINE))
