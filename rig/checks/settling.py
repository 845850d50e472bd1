"""How the standardizer settles on a new signal."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import steady
from rig.checks.common.standardizer import TONE_HZ, TONE_UV, WINDOW, settled_after, unbroken_standardized
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of
from signal_gen import waveforms

_STEADY_S = 12

MEASURES = {
    "settling_time": Quantity("s", "Time until the standardized amplitude of a new sine stays within 10 %"),
    "standardized_rms": Quantity("", "RMS of a steady sine once standardized; 1 − α_μ by design"),
}


def plan(brief: Brief) -> list[Injection]:
    return [Injection(waveforms.sine(45, TONE_HZ, TONE_UV, name="new tone"), align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    standardized, filtered_uv = unbroken_standardized(capture), capture.device.stream("filtered_uv")[:].astype(float)
    levels = blocks_of(steady(capture, "standardized")[-_STEADY_S * SAMPLE_RATE_HZ :], 2 * WINDOW).std(axis=1)
    if not len(levels):
        return Findings()
    swing_uv = np.abs(filtered_uv - filtered_uv[0])
    start = int(np.argmax(swing_uv > swing_uv.max() / 2))
    settling = settled_after(standardized, start, float(levels.mean()))
    return Findings(estimates={"settling_time": settling, "standardized_rms": intervals.mean(levels)})


SETTLING = Check("settling", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,), unbroken=True)
