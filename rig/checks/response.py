"""Frequency response, of the front end and of the filter."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import expected_gain, steady
from rig.measure import intervals, reference
from rig.measure.findings import Findings, Panel, Plot, series
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of, decibels, fit_tones, strongest_tone
from signal_gen import waveforms

_PILOT_HZ, _PILOT_UV = 10.0, 70.0  # the strongest tone, which tells the device's rate
_TONES_HZ = np.array([1, 2, 4, 7, _PILOT_HZ, 13, 16, 20, 24, 27, 30, 33, 36, 40, 45, 70, 90])
_TONES_UV = np.where(_TONES_HZ == _PILOT_HZ, _PILOT_UV, 25.0)
_BLOCK = 3 * SAMPLE_RATE_HZ

MEASURES = {
    "response_error": Quantity("dB", "Worst departure of the raw stream from the sinc³ response, 1 to 90 Hz"),
    "passband_error": Quantity("dB", "The filter's worst departure from unity gain, 1 to 16 Hz"),
    "filter_cutoff": Quantity("Hz", "Where the filter's gain has fallen by 6 dB", paper="30"),
}


def plan(brief: Brief) -> list[Injection]:
    return [Injection(waveforms.tones(40, _TONES_HZ.tolist(), _TONES_UV.tolist(), name="comb of tones"), align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    raw_uv = steady(capture)
    frequencies = _TONES_HZ * strongest_tone(raw_uv) / _PILOT_HZ
    raw, filtered = (
        np.abs(fit_tones(blocks_of(samples, _BLOCK), frequencies))
        for samples in (raw_uv, steady(capture, "filtered_uv"))
    )
    if not len(raw):
        return Findings()
    front_db = decibels(raw / (_TONES_UV * expected_gain(_TONES_HZ, capture)))
    front_db -= front_db[:, _TONES_HZ == _PILOT_HZ]  # the shape alone: the gain has a check of its own
    filter_db = decibels(filtered / np.maximum(raw, 1e-9))
    slope = (_TONES_HZ >= 16) & (_TONES_HZ <= 45)
    cutoffs_hz = [np.interp(6.02, np.maximum.accumulate(-row[slope]), _TONES_HZ[slope]) for row in filter_db]
    estimates = {
        "response_error": intervals.worst(intervals.mean(column) for column in front_db.T),
        "passband_error": intervals.worst(intervals.mean(column) for column in filter_db.T[_TONES_HZ <= 16]),
        "filter_cutoff": intervals.mean(cutoffs_hz),
    }
    design_hz, design = signal.freqz(reference.fir_taps(capture.network), worN=250, fs=SAMPLE_RATE_HZ)
    curves = [
        series("design", "line", design_hz, np.maximum(decibels(np.abs(design)), -90)),
        series("measured", "points", _TONES_HZ, filter_db.mean(axis=0)),
    ]
    plot = Plot(title="The filter's response", x_label="Hz", panels=[Panel(y_label="dB", series=curves)])
    return Findings(estimates=estimates, plots=[plot])


RESPONSE = Check("response", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,), unbroken=True)
