"""Detection after a long time with no spindle, as after an hour awake."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.detector_output import time_to_detect
from rig.checks.common.eeg import eeg_injection, spindles_at
from rig.measure.findings import Findings
from rig.measure.quantity import Quantity

_STARTS_S = np.arange(0, 20, 2.5)
_THETA_HZ, _THETA_UV = 5.0, 25.0  # it sets the standardizer's scale, so that nothing in the background sounds

MEASURES = {
    "quiet_recovery_time": Quantity(
        "s", "Time until a spindle gets a sound, after a long time with none", "lower", negligible=3
    )
}


def plan(brief: Brief) -> list[Injection]:
    quiet_s = brief.seconds(QUIET)
    signal = spindles_at(
        np.r_[_STARTS_S, quiet_s + 30 + _STARTS_S], quiet_s + 52, brief.seeds("quiet", 1)[0], "a long wait"
    )
    times_s = np.arange(len(signal.samples_uv)) / signal.rate_hz
    level_uv = np.interp(times_s, [20, 22, quiet_s + 18, quiet_s + 20], [0, _THETA_UV, _THETA_UV, 0])
    samples_uv = signal.samples_uv[:] + level_uv * np.sin(2 * np.pi * _THETA_HZ * times_s)
    return [replace(eeg_injection(replace(signal, samples_uv=samples_uv.astype(np.float32))), align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    return Findings(estimates={"quiet_recovery_time": time_to_detect(captures[0], brief.seconds(QUIET) + 30)})


QUIET: Check = Check("quiet", MEASURES, plan, analyse, minutes=40)
