"""The converter's own noise, with its input shorted."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import START_UP_SAMPLES, internal_input
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of

MEASURES = {"input_noise": Quantity("µV", "RMS noise with the input shorted", "lower", negligible=0.02)}


def plan(brief: Brief) -> list[Injection]:
    return [internal_input("short", 20)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    blocks_uv = blocks_of(captures[0].device.stream("raw_uv")[START_UP_SAMPLES:].astype(float))
    rms_uv = signal.detrend(blocks_uv).std(axis=1, ddof=2) if len(blocks_uv) else np.empty(0)
    return Findings(estimates={"input_noise": intervals.mean(rms_uv)})


NOISE = Check("noise", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,))
