"""The constant delay of a firmware that has no test mode, from its LSL streams and the probe.

The decision is taken to rest on the last filtered sample published before its marker. The raw stream says when the
signal in that sample was at the pins, and the filtered stream how long the filter then held it:

    constant delay = sound − the time of the decision's sample + the filter's delay − the converter's 3 ms

LSL's time stamps only put a firmware's own pushes in order; none enters the sum.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rig.errors import NotSupported
from rig.measure.arrays import Floats
from rig.measure.clocks import nearest
from rig.measure.nominal import SAMPLE_RATE_HZ

_BAND_HZ = (3.0, 26.0)
_SIGMA_HZ = 13.0
_LEAST_COHERENCE = 0.5
_DELAYS = np.arange(-2, 100, 0.02)  # samples
_ALPHAS = np.r_[0, np.geomspace(0.005, 0.5, 80)]


@dataclass(frozen=True)
class FilterDelay:
    samples: float
    uncertainty_s: float  # by how much the phase departs from that of a plain delay


def raw_index_of_filtered(raw_stamps_s: Floats, filtered_stamps_s: Floats) -> int:
    """What to add to an index of the filtered stream; the two were not joined at the same moment."""
    return int(np.median(nearest(raw_stamps_s, filtered_stamps_s) - np.arange(len(filtered_stamps_s))))


def filter_delay(raw_uv: Floats, filtered: Floats) -> FilterDelay:
    """Fits the phase from one to the other as a delay, then a moving mean removed, which the paper does not count."""
    options = {"fs": SAMPLE_RATE_HZ, "nperseg": 512}
    if len(raw_uv) < 8 * options["nperseg"] or not np.isfinite(filtered).all() or not np.ptp(filtered):
        raise NotSupported("the filtered stream is too short, or flat")
    hz, cross = signal.csd(raw_uv, filtered, **options)
    coherence = signal.coherence(raw_uv, filtered, **options)[1]
    used = (hz >= _BAND_HZ[0]) & (hz <= _BAND_HZ[1]) & (coherence > _LEAST_COHERENCE)
    if used.sum() < 8:
        raise NotSupported("the filtered stream does not follow the raw one")
    radians, phasors = 2 * np.pi * hz[used] / SAMPLE_RATE_HZ, np.exp(1j * np.angle(cross[used]))
    back = np.exp(-1j * radians)
    high_pass = np.exp(1j * np.angle((1 - back) / (1 - (1 - _ALPHAS[:, None]) * back)))
    fits = np.abs((phasors / high_pass @ np.exp(1j * np.outer(radians, _DELAYS))).real)
    alpha, delay = np.unravel_index(np.argmax(fits), fits.shape)
    left = phasors / high_pass[alpha] * np.exp(1j * radians * _DELAYS[delay])
    misfit = np.unwrap(np.angle(left * np.sign(left.real.sum())))
    slope = np.polyfit(radians, misfit, 1)[0]
    return FilterDelay(float(_DELAYS[delay]), abs(slope) / SAMPLE_RATE_HZ + misfit.std() / (2 * np.pi * _SIGMA_HZ))


def decision_samples(filtered_stamps_s: Floats, marker_stamps_s: Floats) -> NDArray[np.intp]:
    """For each marker, the last filtered sample before it; −1 if there is none."""
    return np.searchsorted(filtered_stamps_s, marker_stamps_s, side="right") - 1


def markers_follow_samples(filtered_stamps_s: Floats, marker_stamps_s: Floats) -> bool:
    """False if markers fall anywhere between two samples: they then come from a thread that lags by an unknown time."""
    waits_s = marker_stamps_s - filtered_stamps_s[decision_samples(filtered_stamps_s, marker_stamps_s)]
    low, middle, high = np.quantile(waits_s * SAMPLE_RATE_HZ, [0.25, 0.5, 0.75])
    return bool(middle > 1 or high - low < 1 / 3)
