"""How much of a tone on the detection channel reaches the other channels."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.streams import OTHER_CHANNELS
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import gains_by_second, steady_tone
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import decibels

MEASURES = {"crosstalk": Quantity("dB", "Worst leak of a 12 Hz signal into another channel", "lower", negligible=1)}


def plan(brief: Brief) -> list[Injection]:
    return [replace(steady_tone("crosstalk tone"), device={"all_channels": True})]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    others = [name for name in OTHER_CHANNELS if name in capture.device.streams]
    if not others:
        raise NotSupported("the firmware gives no other channel")
    driven = np.maximum(gains_by_second(capture), 1e-9)
    leaks = [intervals.mean(decibels(gains_by_second(capture, name) / driven)) for name in others]
    return Findings(estimates={"crosstalk": intervals.worst(leaks, float)})


CROSSTALK = Check("crosstalk", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,))
