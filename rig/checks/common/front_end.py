"""Test signals for the front end, and its gain at one tone."""

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.streams import StreamName
from rig.measure.arrays import Floats
from rig.measure.nominal import CONVERSION_RATE_HZ, SAMPLE_RATE_HZ
from rig.measure.tones import blocks_of, fit_tones, strongest_tone
from signal_gen import waveforms

TONE_HZ, TONE_UV = 12.0, 350.0
LEAST_GAIN = 0.02  # under it, a tone's frequency and phase mean nothing
START_UP_SAMPLES = 50
_TRIM = round(1.5 * SAMPLE_RATE_HZ)  # the playback's ends are known to within a second


def steady(capture: Capture, stream: StreamName = "raw_uv") -> Floats:
    """The part of a device stream that was surely taken while the signal played without a break."""
    first, last = capture.sample_spans[np.argmax(np.diff(capture.sample_spans))]
    return capture.device.stream(stream)[int(first) + _TRIM : max(int(last) - _TRIM, 0)].astype(float)


def internal_input(source: str, duration_s: float) -> Injection:
    return Injection(waveforms.flat(duration_s, name=f"{source} input"), device={"source": source}, align=False)


def steady_tone(name: str, duration_s: float = 16) -> Injection:
    return Injection(waveforms.sine(duration_s, TONE_HZ, TONE_UV, name=name), align=False)


def expected_gain(frequency_hz: Floats | float, capture: Capture) -> Floats:
    """The converter's sinc³ filter, and the DAC's hold."""
    return np.asarray(np.sinc(frequency_hz / CONVERSION_RATE_HZ) ** 3 * np.sinc(frequency_hz / capture.dac_rate_hz))


def gains_by_second(capture: Capture, stream: StreamName = "raw_uv") -> Floats:
    """One for each second."""
    amplitudes_uv = np.abs(fit_tones(blocks_of(steady(capture, stream)), [strongest_tone(steady(capture))]))[:, 0]
    return np.asarray(amplitudes_uv / (TONE_UV * expected_gain(TONE_HZ, capture)))
