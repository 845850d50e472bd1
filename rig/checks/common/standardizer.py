"""How long the standardized level of a tone takes to settle."""

import numpy as np

from rig.bench.capture import Capture
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.tones import envelope

TONE_HZ, TONE_UV = 12.5, 100.0
WINDOW = 100  # five whole cycles


def unbroken_standardized(capture: Capture) -> Floats:
    """The standardized stream from the device's start to just before the signal's end."""
    if len(capture.sample_spans) > 1:
        raise NotSupported(f"the instruments cannot play {capture.duration_s:.0f} s without a break")
    return capture.device.stream("standardized")[: max(int(capture.sample_spans[0, 1]) - 400, 0)].astype(float)


def settled_after(standardized: Floats, start: int, final_rms: float) -> Estimate:
    """Seconds from a sample until the level stays within 10 % of its final one, give or take half a window."""
    levels = envelope(standardized, WINDOW)[start:-WINDOW]
    if not len(levels):
        return Estimate()
    unsettled = np.flatnonzero(np.abs(levels - final_rms) > 0.1 * final_rms)
    seconds, half_s = np.max(unsettled, initial=0) / SAMPLE_RATE_HZ, WINDOW / 2 / SAMPLE_RATE_HZ
    settled = Estimate(value=seconds, interval=(seconds - half_s, seconds + half_s), n=1)
    if not len(unsettled) or unsettled[-1] < len(levels) - 1:
        return settled
    return intervals.at_least(settled.noting("it had not settled when the signal ended"))
