"""How the standardizer recovers after the input was saturated."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.checks.common.standardizer import TONE_HZ, TONE_UV, settled_after, unbroken_standardized
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import FULL_SCALE_UV, SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from signal_gen import waveforms

MEASURES = {
    "saturation_recovery": Quantity(
        "s", "Time until the standardized amplitude is within 10 %, after 2 s of overload", "lower", negligible=2
    )
}


def plan(brief: Brief) -> list[Injection]:
    overload = ElectrodeChange(25, offset_mv=250), ElectrodeChange(27)
    return [Injection(waveforms.sine(110, TONE_HZ, TONE_UV, name="overload"), electrodes=overload, align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    standardized, raw_uv = unbroken_standardized(capture), capture.device.stream("raw_uv")[:]
    railed = np.flatnonzero(np.abs(raw_uv) > 0.99 * FULL_SCALE_UV)
    if not len(railed) or railed[0] < 15 * SAMPLE_RATE_HZ:
        absent = Estimate(note="the raw stream does not show the overload as full scale, from 25 to 27 s")
        return Findings(estimates={"saturation_recovery": absent})
    before = float(standardized[railed[0] - 3 * SAMPLE_RATE_HZ : railed[0] - SAMPLE_RATE_HZ].std())
    return Findings(estimates={"saturation_recovery": settled_after(standardized, int(railed[-1]), before)})


SATURATION = Check("saturation", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE, Need.SWITCH_BOX), unbroken=True)
