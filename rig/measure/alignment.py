"""Finding when the device took its samples, by locating the injected signal in its raw stream.

The time found for a sample is that of the signal which it shows, so it lies one converter group delay before DRDY.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rig.measure.nominal import SAMPLE_RATE_HZ
from signal_gen.recording import Recording, Samples
from signal_gen.resampling import resampled

_DENSE_RATE_HZ = 1000
_HALF_WINDOW = 250  # samples
_LONGEST_STEP_S = 60.0
_FIRST_SEARCH_S = 3.0
_LEAST_CORRELATION = 0.8
_POSSIBLE_RATES_HZ = [SAMPLE_RATE_HZ * factor for factor in (1.0, 0.99, 1.01, 0.98, 1.02)]
# Above the slow waves, which would blur the peak, and below the mains.
MATCHING_BAND = signal.firwin(51, [6, 28], pass_zero=False, fs=SAMPLE_RATE_HZ)
_MARGIN = len(MATCHING_BAND) // 2


def align(
    raw_uv: Samples, recording: Recording, span_s: tuple[float, float], first_sample_hint: int
) -> list[tuple[float, float]]:
    """Pairs of sample index and recording time, over one unbroken playback that began near the hinted sample.

    Stretches in which the signal cannot be found give none.
    """
    reach_s = (_HALF_WINDOW + _MARGIN + 10) / SAMPLE_RATE_HZ
    first_s, last_s = span_s[0] + reach_s, span_s[1] - reach_s
    knots: list[tuple[float, float]] = []
    anchor, rate_hz = (float(first_sample_hint), span_s[0]), float(SAMPLE_RATE_HZ)
    time_s, step_s, retry_s = first_s, 2.0, 1.0
    while time_s <= last_s:
        elapsed_s = time_s - anchor[1]
        # The oscillator may be 2.5 % off, until two knots have told its rate.
        search_s = (0.0 if knots else _FIRST_SEARCH_S) + (0.03 if len(knots) < 2 else 0.004) * elapsed_s + 0.1
        guess = anchor[0] + elapsed_s * rate_hz
        rates_hz = _POSSIBLE_RATES_HZ if len(knots) < 2 else [rate_hz]
        tries = (_locate(raw_uv, recording, time_s, rate, guess, min(search_s, 10.0)) for rate in rates_hz)
        found = next(filter(None, tries), None)
        if found is None:
            ahead_s = retry_s = min(1.5 * retry_s, _LONGEST_STEP_S)
        else:
            anchor = found, time_s
            knots.append(anchor)
            if len(knots) > 1:
                rate_hz, step_s = _rate_hz(knots[-3:]), min(3 * step_s, _LONGEST_STEP_S)
            ahead_s, retry_s = step_s, 1.0
        time_s = min(time_s + ahead_s, last_s) if time_s < last_s - 1 else math.inf
    # The first few were sought at a rough rate, which shifts them.
    for number, (sample, time_s) in enumerate(knots[:3] if len(knots) > 1 else []):
        knots[number] = _locate(raw_uv, recording, time_s, _rate_hz(knots[:6]), sample, 0.03) or sample, time_s
    return knots


def _rate_hz(knots: list[tuple[float, float]]) -> float:
    return (knots[-1][0] - knots[0][0]) / (knots[-1][1] - knots[0][1])


def _locate(
    raw_uv: Samples, recording: Recording, time_s: float, rate_hz: float, guess: float, search_s: float
) -> float | None:
    """The fractional sample that shows `time_s`."""
    half = _HALF_WINDOW + _MARGIN
    search = math.ceil(search_s * SAMPLE_RATE_HZ)
    start = max(round(guess) - half - search, 0)
    seen = np.asarray(raw_uv[start : max(round(guess) + half + search + 1, 0)], dtype=float)
    if len(seen) < 2 * half + 3:
        return None
    seen = np.convolve(seen - seen.mean(), MATCHING_BAND, "valid")
    sent = np.convolve(_sent(recording, time_s + np.arange(-half, half + 1) / rate_hz), MATCHING_BAND, "valid")
    energy = np.cumsum(np.r_[0, seen**2])
    norms = np.sqrt(np.maximum(energy[len(sent) :] - energy[: -len(sent)], 0) * (sent @ sent)) + 1e-9
    fit = np.abs(np.correlate(seen, sent)) / norms  # a reversed polarity is for the front-end check to judge
    best = int(np.argmax(fit))
    if fit[best] < _LEAST_CORRELATION or best in (0, len(fit) - 1):
        return None
    before, peak, after = fit[best - 1 : best + 2]
    return float(start + half + best + 0.5 * (before - after) / (before - 2 * peak + after - 1e-12))


def _sent(recording: Recording, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    first, last = math.floor(times_s[0] * _DENSE_RATE_HZ), math.ceil(times_s[-1] * _DENSE_RATE_HZ) + 1
    dense = resampled(recording.samples_uv, recording.rate_hz, _DENSE_RATE_HZ, first, last)
    sent = np.interp(times_s * _DENSE_RATE_HZ, np.arange(first, last), dense)
    return np.asarray(sent - sent.mean())
