"""Gain, polarity and sample rate, against an external tone.

The converter's own test signal scales with its reference, so only this can show a wrong reference voltage.
"""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import LEAST_GAIN, TONE_HZ, TONE_UV, gains_by_second, steady
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of, fit_tones, strongest_tone
from signal_gen import waveforms

_LEAST_BLOCKS = 5  # at half its rate, a device gives only six
_DAC_CLOCK_ERROR = 1e-4  # a plain crystal's

MEASURES = {
    "gain": Quantity("", "Ratio of the raw stream's amplitude to the injected one"),
    "polarity": Quantity("", "1 if the raw stream has the sign of the injected signal, else −1"),
    "sample_rate": Quantity("Hz", "True rate of the raw stream, by the DAC's clock", paper="250"),
}


def plan(brief: Brief) -> list[Injection]:
    # The second harmonic makes the peaks higher than the troughs are deep, which shows the sign at any delay.
    signal = waveforms.tones(18, [TONE_HZ, 2 * TONE_HZ], [TONE_UV, TONE_UV / 5], name="gain tone")
    return [Injection(signal, align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    raw_uv, gains = steady(capture), gains_by_second(capture)
    estimates = {"gain": intervals.mean(gains, least=_LEAST_BLOCKS)}
    if not len(gains) or np.median(gains) < LEAST_GAIN:
        return Findings(estimates={"gain": estimates["gain"].noting("the tone is absent: a wrong channel, or wire?")})
    frequency, blocks_uv = strongest_tone(raw_uv), blocks_of(raw_uv)
    first, second = fit_tones(blocks_uv, [frequency, 2 * frequency]).T
    estimates["polarity"] = intervals.mean(np.sign((second * np.conj(first) ** 2).real))
    estimates["sample_rate"] = intervals.mean(
        [TONE_HZ / strongest_tone(block) for block in blocks_uv], _DAC_CLOCK_ERROR * SAMPLE_RATE_HZ, _LEAST_BLOCKS
    )
    return Findings(estimates=estimates)


GAIN = Check("gain", MEASURES, plan, analyse, requires=(Need.RAW_STREAM,))
