"""The phase of a rhythm at given times, and its circular statistics. 0° is the positive peak, and 180° the trough."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rig.measure import intervals
from rig.measure.arrays import Floats, Indices
from rig.measure.findings import Findings, Panel, Plot, series
from rig.measure.measurement import Estimate, wrapped_deg
from rig.measure.scoring import Blocks, Scored
from signal_gen.recording import Events, Recording
from signal_gen.spans import locate


class _Band(NamedTuple):
    low_hz: float  # where the filter's gain is a half
    high_hz: float
    reach_s: float  # how far it looks either way
    margin_s: float  # the least signal that it needs on each side


# Each is flat beyond its rhythm, since a short burst is broad, and a band that cut into it would turn its phase.
_BANDS: dict[Events, _Band] = {"spindles": _Band(9.5, 17.5, 1.0, 0.5), "slow_oscillations": _Band(0.2, 2.5, 6.0, 3.0)}
_LEAST_SHARE = 0.002  # of the signal's deviation. Below it the band is empty, and its phase only rounding
_LEAST_UV = 1e-6


def phases_deg(recording: Recording, times_s: Floats) -> Floats:
    """Of the analytic signal in the band of the recording's events. NaN near its ends, and where the band is empty.

    The filter is symmetric, so it delays nothing. Between two samples the phase turns at a steady rate.
    """
    band, rate_hz, count = _BANDS[recording.events], recording.rate_hz, len(recording.samples_uv)
    phases = np.full(len(times_s), np.nan)
    if rate_hz < 2.5 * band.high_hz:
        return phases
    reach = round(band.reach_s * rate_hz)
    taps = _taps(band, reach, rate_hz)
    for index in np.flatnonzero((times_s >= band.margin_s) & (times_s <= recording.duration_s - band.margin_s)):
        before, share = divmod(times_s[index] * rate_hz, 1)
        first = int(before) - reach
        samples_uv = np.asarray(recording.samples_uv[max(first, 0) : min(first + taps.shape[1], count)], dtype=float)
        swing_uv = samples_uv - samples_uv.mean()
        here_uv, next_uv = taps[:, max(-first, 0) :][:, : len(swing_uv)] @ swing_uv
        if abs(here_uv) > max(_LEAST_SHARE * math.sqrt(swing_uv @ swing_uv / len(swing_uv)), _LEAST_UV):
            phases[index] = wrapped_deg(math.degrees(cmath.phase(here_uv) + share * cmath.phase(next_uv / here_uv)))
    return phases


def _taps(band: _Band, reach: int, rate_hz: float) -> NDArray[np.complex128]:
    """A row for a sample's analytic signal, from `reach` samples on each side, and a row for the next sample's."""
    ago_s, width_hz = np.arange(reach, -reach - 1, -1) / rate_hz, band.high_hz - band.low_hz
    window = np.hanning(len(ago_s))
    taps = window * np.sinc(width_hz * ago_s) * np.exp(1j * np.pi * (band.low_hz + band.high_hz) * ago_s)
    taps = 2 * width_hz / rate_hz * (taps - window * taps.sum() / window.sum())  # so that no offset gets through
    return np.array([np.r_[taps, 0], np.r_[0, taps]])


def mean_phase(phases: Floats, blocks: Indices | None = None) -> Estimate:
    """Fisher's interval for a mean direction (1993, section 4.4.4), and at least that of a bootstrap over the blocks.

    Where Rayleigh's test finds no preferred phase, it is the whole circle.
    """
    if not (n := len(phases)):
        return Estimate(circular=True)
    value, turned = _turned_to_their_mean(phases)
    length, half = turned.real.mean(), 180.0
    if _beyond_chance(length, n):
        error = math.sqrt(np.sum(turned.imag**2) / (n - 1) / n) / length
        sine = special.stdtrit(n - 1, 1 - intervals.TAIL) * error
        half = math.degrees(math.asin(sine)) if sine < 1 else half
    if (sums := _block_sums(turned, blocks)) is not None:
        resampled = intervals.resampled(len(sums), lambda weights: np.angle(weights @ sums, deg=True), n)
        half = max(half, *np.abs(resampled.interval or (180,)))
    interval = value - half, value + half
    return Estimate(value=value, interval=interval, n=n, too_few=n < intervals.LEAST_TRIALS, circular=True)


def locking(phases: Floats, blocks: Indices | None = None) -> Estimate:
    """The length of the mean of the phases as unit vectors. Chance makes it too long, which the interval allows for."""
    if not (n := len(phases)):
        return Estimate()
    turned = _turned_to_their_mean(phases)[1]
    estimate = intervals.mean(turned.real)
    if estimate.value is None or estimate.interval is None:
        return estimate
    value, (low, high) = min(estimate.value, 1.0), estimate.interval
    by_chance = value - math.sqrt(max(n * value**2 - 1, 0) / (n - 1))
    low = min(low - by_chance, value * (1 - intervals.UNSEEN_EVENTS / n)) if _beyond_chance(value, n) else 0.0
    if (sums := _block_sums(turned, blocks)) is not None:
        counts = np.unique(np.asarray(blocks), return_counts=True)[1]
        resampled = intervals.resampled(len(sums), lambda weights: np.abs(weights @ sums) / (weights @ counts), n)
        low, high = min(low, *resampled.interval or (0,)), max(high, *resampled.interval or (1,))
    return estimate.model_copy(update={"value": value, "interval": (max(low, 0.0), min(high, 1.0))})


def _beyond_chance(length: float, n: int) -> bool:
    """Rayleigh's test, at 5 %."""
    return n > 1 and n * length**2 > -math.log(2 * intervals.TAIL)


def _turned_to_their_mean(phases: Floats) -> tuple[float, NDArray[np.complex128]]:
    """Their mean, and each as a unit vector that is measured from it."""
    mean_deg = float(np.angle(np.exp(1j * np.radians(phases)).sum(), deg=True))
    return mean_deg, np.exp(1j * np.radians(phases - mean_deg))


def _block_sums(turned: NDArray[np.complex128], blocks: Indices | None) -> Floats | None:
    """None where there are too few to resample."""
    if blocks is None or len(ids := np.unique(blocks)) < intervals.LEAST_BLOCKS:
        return None
    return np.array([turned[blocks == each].sum() for each in ids])


def phase_findings(
    recordings: Sequence[Scored], phases: Sequence[Floats], target_deg: float | None, events: Events
) -> Findings:
    """`phases` has one for each of a recording's sounds. Every sound in scored time counts, in an event or not."""
    scored = [locate(each.scored_s, each.stimuli_s) >= 0 for each in recordings]
    kept = [inside & np.isfinite(each) for inside, each in zip(scored, phases, strict=True)]
    values = np.concatenate([each[chosen] for each, chosen in zip(phases, kept, strict=True)])
    ids = Blocks(recordings).of_each([each.stimuli_s[chosen] for each, chosen in zip(recordings, kept, strict=True)])
    band = f"{_BANDS[events].low_hz:g} to {_BANDS[events].high_hz:g} Hz, the band of {events.replace('_', ' ')}"
    mean = mean_phase(values, ids).noting(f"in {band}")
    findings = Findings(estimates={"stimulus_phase": mean, "phase_locking": locking(values, ids)})
    if lost := sum(int(each.sum()) for each in scored) - len(values):
        findings.notes.append(f"{lost} sounds have no phase: the signal ends near them, or has nothing in {band}.")
    if mean.value is not None:
        findings.plots.append(polar_plot("Phase at each sound", values, mean.value, target_deg))
    return findings


def polar_plot(title: str, phases: Floats, mean_deg: float, target_deg: float | None) -> Plot:
    drawn = [series("", "rose", phases.round(1)), series("mean", "events", [mean_deg])]
    if target_deg is not None:
        drawn.append(series("target", "ray", [wrapped_deg(target_deg)]))
    caption = "At the device's pins. 0° is the positive peak, 90° the fall through zero, and 180° the trough."
    return Plot(title=title, x_label="", panels=[Panel(y_label="", series=drawn)], caption=caption)
