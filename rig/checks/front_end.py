"""The front end against external signals, on raw data: gain, polarity, rate, offset and crosstalk.

The converter's own test signal scales with its reference, so only these can show a wrong reference voltage.
"""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check, not_run
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import CONVERSION_RATE_HZ, SAMPLE_RATE_HZ
from rig.measure.tones import Floats, blocks_of, breaks, decibels, fit_tones, steady, strongest_tone
from signal_gen import waveforms

_TONE_HZ, _TONE_UV = 12.0, 350.0
_OFFSETS_MV = (0.0, 150.0, -150.0)
_LEAST_BLOCKS = 5  # at half its rate, a device gives only six
_DAC_CLOCK_ERROR = 1e-4  # a plain crystal's
_PRESENT = 0.02  # the gain under which a tone's frequency and phase mean nothing


def expected_gain(frequency_hz: Floats | float, capture: Capture) -> Floats:
    """The converter's sinc³ filter, and the DAC's hold."""
    return np.asarray(np.sinc(frequency_hz / CONVERSION_RATE_HZ) ** 3 * np.sinc(frequency_hz / capture.dac_rate_hz))


def _gains(capture: Capture, stream: str = "raw_uv") -> Floats:
    """One for each second."""
    amplitudes_uv = np.abs(fit_tones(blocks_of(steady(capture, stream)), [strongest_tone(steady(capture))]))[:, 0]
    return np.asarray(amplitudes_uv / (_TONE_UV * expected_gain(_TONE_HZ, capture)))


def _plan_gain(brief: Brief) -> list[Injection]:
    # The second harmonic makes the peaks higher than the troughs are deep, which shows the sign at any delay.
    signal = waveforms.tones(18, [_TONE_HZ, 2 * _TONE_HZ], [_TONE_UV, _TONE_UV / 5], name="gain tone")
    return [Injection(signal, align=False)]


def _analyse_gain(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    raw_uv, gains = steady(capture), _gains(capture)
    estimates = {"gain": intervals.mean(gains, least=_LEAST_BLOCKS)}
    if not len(gains) or np.median(gains) < _PRESENT:
        return Findings(estimates={"gain": estimates["gain"].noting("the tone is absent: a wrong channel, or wire?")})
    frequency, blocks_uv = strongest_tone(raw_uv), blocks_of(raw_uv)
    first, second = fit_tones(blocks_uv, [frequency, 2 * frequency]).T
    estimates["polarity"] = intervals.mean(np.sign((second * np.conj(first) ** 2).real))
    estimates["sample_rate"] = intervals.mean(
        [_TONE_HZ / strongest_tone(block) for block in blocks_uv], _DAC_CLOCK_ERROR * SAMPLE_RATE_HZ, _LEAST_BLOCKS
    )
    return Findings(estimates=estimates)


def _analyse_continuity(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    raw_uv, gains = steady(capture), _gains(capture)
    if not len(gains) or np.median(gains) < _PRESENT:
        return Findings(estimates={"repeated_samples": Estimate(note="the tone is absent")})
    count = breaks(raw_uv, strongest_tone(raw_uv), float(np.median(gains)) * _TONE_UV)
    found = intervals.exact(count, len(raw_uv), least=10 * SAMPLE_RATE_HZ)
    if count and len(capture.dac_late_s):
        found = not_run(f"{count} breaks were seen, but the DAC's own late updates would leave such breaks too")
    return Findings(estimates={"repeated_samples": found})


def _tone(name: str, duration_s: float = 16) -> Injection:
    return Injection(waveforms.sine(duration_s, _TONE_HZ, _TONE_UV, name=name), align=False)


def _plan_offset(brief: Brief) -> list[Injection]:
    return [
        Injection(_tone(f"tone on {mv:g} mV").recording, electrodes=(ElectrodeChange(-1, mv),), align=False)
        for mv in _OFFSETS_MV
    ]


def _analyse_offset(captures: Sequence[Capture], brief: Brief) -> Findings:
    plain, *offset = captures
    gain, level_uv = float(np.mean(_gains(plain))), float(np.mean(steady(plain)))
    if not gain >= _PRESENT:
        return Findings()
    gain_errors = [intervals.mean(100 * (_gains(capture) / gain - 1)) for capture in offset]
    errors = [
        intervals.mean(100 * ((blocks_of(steady(capture)).mean(axis=1) - level_uv) / (1000 * mv) - 1))
        for capture, mv in zip(offset, _OFFSETS_MV[1:], strict=True)
    ]
    return Findings(
        estimates={"offset_gain_error": intervals.worst(gain_errors), "offset_error": intervals.worst(errors)}
    )


def _analyse_crosstalk(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    others = [name for name in capture.device.streams if name.startswith("raw_uv_")]
    if not others:
        raise NotSupported("the firmware gives no other channel")
    driven = np.maximum(_gains(capture), 1e-9)
    leaks = [intervals.mean(decibels(_gains(capture, name) / driven)) for name in others]
    return Findings(estimates={"crosstalk": intervals.worst(leaks, float)})


GAIN = Check("gain", ("gain", "polarity", "sample_rate"), _plan_gain, _analyse_gain)
CONTINUITY = Check("continuity", ("repeated_samples",), lambda brief: [_tone("steady tone", 40)], _analyse_continuity)
OFFSET = Check("offset", ("offset_gain_error", "offset_error"), _plan_offset, _analyse_offset)
CROSSTALK = Check(
    "crosstalk",
    ("crosstalk",),
    lambda brief: [Injection(_tone("crosstalk tone").recording, device={"all_channels": True}, align=False)],
    _analyse_crosstalk,
)
