"""What a firmware's raw stream shows when held against the injected signal: gain, rate, and samples lost."""

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rig.measure.alignment import MATCHING_BAND
from rig.measure.arrays import Floats
from rig.measure.clocks import ClockMap
from rig.measure.nominal import CONVERSION_RATE_HZ, SAMPLE_RATE_HZ
from signal_gen.recording import Recording
from signal_gen.resampling import resampled
from signal_gen.spans import Spans

HALF_WINDOW = 125  # samples
_DENSE = 8
_SHIFTS_S = np.arange(-150, 151) / 1000
_LEAST_CORRELATION = 0.9
_DROOP = np.sinc(13 / CONVERSION_RATE_HZ) ** 3  # the converter's own, in the middle of the band
# A firmware that polls on a timer reads conversions of varying age, which moves its samples by up to half of one.
_LEAST_SLIP, _SETTLED = 0.75, 0.2


class Locator:
    """Finds a second of the raw stream in the injected signal. `clock` is too coarse to follow a lost sample."""

    def __init__(self, raw_uv: Floats, sent: Recording, clock: ClockMap) -> None:
        self._seen = np.convolve(raw_uv - np.median(raw_uv), MATCHING_BAND, "same")
        at_rate = resampled(sent.samples_uv, sent.rate_hz, SAMPLE_RATE_HZ, 0, round(sent.duration_s * SAMPLE_RATE_HZ))
        banded = np.convolve(at_rate - np.median(at_rate), MATCHING_BAND, "same")
        self._sent = signal.resample_poly(banded, _DENSE, 1, window=("kaiser", 9.0))
        self._sent_s = np.arange(len(self._sent)) / (SAMPLE_RATE_HZ * _DENSE)
        self.clock = clock
        self._offsets_s = np.arange(-HALF_WINDOW, HALF_WINDOW) * clock.slope

    def __call__(self, sample: int) -> tuple[float, float]:
        """The time of the signal that a sample shows, and the signed gain round it. NaN if it is not found."""
        if not HALF_WINDOW <= sample <= len(self._seen) - HALF_WINDOW:
            return np.nan, np.nan
        seen, guess_s = self._seen[sample - HALF_WINDOW : sample + HALF_WINDOW], float(self.clock(sample))
        sent = np.interp(guess_s + _SHIFTS_S[:, None] + self._offsets_s, self._sent_s, self._sent)
        fit = np.abs(sent @ seen) / (np.linalg.norm(sent, axis=1) * np.linalg.norm(seen) + 1e-12)
        best = int(np.argmax(fit))
        if not fit[best] >= _LEAST_CORRELATION or best in (0, len(fit) - 1):
            return np.nan, np.nan
        before, peak, after = fit[best - 1 : best + 2]
        time_s = guess_s + _SHIFTS_S[best] + 0.0005 * (before - after) / (before - 2 * peak + after)
        matched = np.interp(time_s + self._offsets_s, self._sent_s, self._sent)
        return time_s, float(matched @ seen / (matched @ matched) / _DROOP)


@dataclass(frozen=True)
class StreamQuality:
    samples: NDArray[np.int64]  # the middles of the windows that were found
    times_s: Floats
    gains: Floats  # signed
    expected: int  # samples in the stretches examined
    lost: float  # skipped, repeated, or in a window that shows something other than the signal
    rate_hz: float
    rate_error_hz: float


def examine(raw_uv: Floats, locate: Locator, spans_s: Spans) -> StreamQuality:
    """`spans_s` are the stretches that were played without a break."""
    rows, expected, lost = [np.empty((0, 3))], 0, 0.0
    counted, elapsed_s, stretches = 0.0, 0.0, 0
    for first, last in np.round(locate.clock.inverse(spans_s)).astype(int):
        middles = np.arange(first + 2 * HALF_WINDOW, last - 2 * HALF_WINDOW, 2 * HALF_WINDOW)
        if len(middles) < 3:
            continue
        found = np.array([(middle, *locate(middle)) for middle in middles])
        found = found[np.isfinite(found[:, 1])]
        expected += 2 * HALF_WINDOW * len(middles)
        lost += _repeats(raw_uv[max(middles[0] - HALF_WINDOW, 0) : middles[-1] + HALF_WINDOW])
        # A window that fits nowhere has at least one break in it.
        lost += len(middles) - len(found)
        if len(found) >= 3:
            slips = _slips(found[:, 0], found[:, 1])
            lost += np.abs(slips).sum()
            counted += found[-1, 0] - found[0, 0] + slips.sum()
            elapsed_s, stretches = elapsed_s + found[-1, 1] - found[0, 1], stretches + 1
        rows.append(found)
    samples, times_s, gains = np.vstack(rows).T
    rate_hz, error_hz = (counted / elapsed_s, stretches / elapsed_s) if elapsed_s > 0 else (np.nan, np.nan)
    return StreamQuality(samples.astype(np.int64), times_s, gains, expected, lost, rate_hz, error_hz)


def _slips(samples: Floats, times_s: Floats) -> Floats:
    """Each jump of the stream against the signal, in samples; positive where samples were skipped."""
    ahead = times_s * np.median(np.diff(samples) / np.diff(times_s)) - samples
    slips, level = [], ahead[0]
    for previous, current in itertools.pairwise(ahead):
        if abs(current - level) > _LEAST_SLIP:
            slips.append(round(current - level))
            level += slips[-1]
        elif abs(current - previous) < _SETTLED:
            level = current
    return np.array(slips, dtype=float)


def _repeats(raw_uv: Floats) -> float:
    """Samples equal to the one before, less those that two conversions would give by chance."""
    steps = np.abs(np.diff(raw_uv))
    smallest = steps.min(where=steps > 0, initial=np.inf)
    by_chance = np.sum((steps > 0) & (steps < 10.5 * smallest)) / 20
    return max(float(np.sum(steps == 0) - by_chance), 0.0)
