"""How the standardizer settles: on a new signal, and after the input was saturated."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import FULL_SCALE_UV, SAMPLE_RATE_HZ
from rig.measure.tones import Floats, blocks_of, envelope, steady
from signal_gen import waveforms

_TONE_HZ, _TONE_UV = 12.5, 100.0
_WINDOW = 100  # five whole cycles
_STEADY_S = 12


def _unbroken(capture: Capture) -> Floats:
    """The standardized stream from the device's start to just before the signal's end."""
    if len(capture.sample_spans) > 1:
        raise NotSupported(f"the instruments cannot play {capture.duration_s:.0f} s without a break")
    return capture.device.stream("standardized")[: max(int(capture.sample_spans[0, 1]) - 400, 0)].astype(float)


def _settled_after(standardized: Floats, start: int, final_rms: float) -> Estimate:
    """Seconds from a sample until the level stays within 10 % of its final one, give or take half a window."""
    levels = envelope(standardized, _WINDOW)[start:-_WINDOW]
    if not len(levels):
        return Estimate()
    unsettled = np.flatnonzero(np.abs(levels - final_rms) > 0.1 * final_rms)
    seconds, half_s = np.max(unsettled, initial=0) / SAMPLE_RATE_HZ, _WINDOW / 2 / SAMPLE_RATE_HZ
    never = len(unsettled) > 0 and unsettled[-1] == len(levels) - 1
    note = "it had not settled when the signal ended" if never else ""
    return Estimate(value=seconds, interval=(seconds - half_s, seconds + half_s), n=1, note=note)


def _analyse_settling(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    standardized, filtered_uv = _unbroken(capture), capture.device.stream("filtered_uv")[:].astype(float)
    levels = blocks_of(steady(capture, "standardized")[-_STEADY_S * SAMPLE_RATE_HZ :], 2 * _WINDOW).std(axis=1)
    if not len(levels):
        return Findings()
    swing_uv = np.abs(filtered_uv - filtered_uv[0])
    start = int(np.argmax(swing_uv > swing_uv.max() / 2))
    settling = _settled_after(standardized, start, float(levels.mean()))
    return Findings(estimates={"settling_time": settling, "standardized_rms": intervals.mean(levels)})


def _plan_saturation(brief: Brief) -> list[Injection]:
    overload = ElectrodeChange(25, offset_mv=250), ElectrodeChange(27)
    return [Injection(waveforms.sine(110, _TONE_HZ, _TONE_UV, name="overload"), electrodes=overload, align=False)]


def _analyse_saturation(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    standardized, raw_uv = _unbroken(capture), capture.device.stream("raw_uv")[:]
    railed = np.flatnonzero(np.abs(raw_uv) > 0.99 * FULL_SCALE_UV)
    if not len(railed) or railed[0] < 15 * SAMPLE_RATE_HZ:
        absent = Estimate(note="the raw stream does not show the overload as full scale, from 25 to 27 s")
        return Findings(estimates={"saturation_recovery": absent})
    before = float(standardized[railed[0] - 3 * SAMPLE_RATE_HZ : railed[0] - SAMPLE_RATE_HZ].std())
    return Findings(estimates={"saturation_recovery": _settled_after(standardized, int(railed[-1]), before)})


SETTLING = Check(
    "settling",
    ("settling_time", "standardized_rms"),
    lambda brief: [Injection(waveforms.sine(45, _TONE_HZ, _TONE_UV, name="new tone"), align=False)],
    _analyse_settling,
)
SATURATION = Check("saturation", ("saturation_recovery",), _plan_saturation, _analyse_saturation)
