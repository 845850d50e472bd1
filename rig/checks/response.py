"""Frequency response: of the front end, of the filter, and at the mains."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.front_end import expected_gain
from rig.measure import intervals, reference
from rig.measure.findings import Findings, Panel, Plot, series
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.tones import Floats, blocks_of, decibels, fit_tones, steady, strongest_tone, transfer
from signal_gen import waveforms

_PILOT_HZ, _PILOT_UV = 10.0, 70.0  # the strongest tone, which tells the device's rate
_TONES_HZ = np.array([1, 2, 4, 7, _PILOT_HZ, 13, 16, 20, 24, 27, 30, 33, 36, 40, 45, 70, 90])
_TONES_UV = np.where(_TONES_HZ == _PILOT_HZ, _PILOT_UV, 25.0)
_BLOCK = 3 * SAMPLE_RATE_HZ
_MAINS_HZ = (50, 60)
_NOTCH_BLOCKS = 5


def _plan_response(brief: Brief) -> list[Injection]:
    return [Injection(waveforms.tones(40, _TONES_HZ.tolist(), _TONES_UV.tolist(), name="comb of tones"), align=False)]


def _analyse_response(captures: Sequence[Capture], brief: Brief) -> Findings:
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
    design_hz, design = signal.freqz(reference.FIR_TAPS, worN=250, fs=SAMPLE_RATE_HZ)
    curves = [
        series("design", "line", design_hz, np.maximum(decibels(np.abs(design)), -90)),
        series("measured", "points", _TONES_HZ, filter_db.mean(axis=0)),
    ]
    plot = Plot(title="The filter's response", x_label="Hz", panels=[Panel(y_label="dB", series=curves)])
    return Findings(estimates=estimates, plots=[plot])


def _plan_mains(brief: Brief) -> list[Injection]:
    """Noise round each mains frequency. The usual one is not named to the firmware, so its default is tested."""
    return [
        Injection(
            waveforms.band_noise(104, hz - 4, hz + 4, 90, brief.seeds("mains", 1)[0], name=f"noise round {hz} Hz"),
            device={} if hz == brief.expected["mains_hz"] else {"mains_hz": hz},
            align=False,
        )
        for hz in _MAINS_HZ
    ]


def _gains_round(capture: Capture, mains_hz: float) -> tuple[Estimate, Estimate]:
    """The loss at the mains, with the clock off by up to its 0.5 %; and what the notch itself lets through."""
    size = 20 * SAMPLE_RATE_HZ  # gives bins of 0.1 Hz, against a notch 0.5 Hz wide
    losses_db: list[Floats] = []
    leaks: list[float] = []
    raw_uv, filtered_uv = steady(capture), steady(capture, "filtered_uv")
    before_notch_uv = signal.lfilter(reference.FIR_TAPS, 1, raw_uv - raw_uv[:1])
    for raw, before_notch, filtered in zip(
        *(blocks_of(x, size) for x in (raw_uv, before_notch_uv, filtered_uv)), strict=True
    ):
        frequencies, gains = transfer(raw, filtered, size // 2)
        off_hz = np.abs(frequencies * SAMPLE_RATE_HZ - mains_hz)
        losses_db.append(-decibels(gains[off_hz <= 0.005 * mains_hz + 0.05].max()))
        leaks.append(transfer(before_notch, filtered, size // 2)[1][np.argmin(off_hz)])
    return intervals.mean(losses_db, least=_NOTCH_BLOCKS), intervals.mean(leaks, least=_NOTCH_BLOCKS)


def _analyse_mains(captures: Sequence[Capture], brief: Brief) -> Findings:
    losses, leaks = zip(*(_gains_round(c, hz) for c, hz in zip(captures, _MAINS_HZ, strict=True)), strict=True)
    estimates = {f"mains_rejection_{hz}": loss for hz, loss in zip(_MAINS_HZ, losses, strict=True)}
    return Findings(estimates={**estimates, "notch_leak": intervals.worst(leaks)})


RESPONSE = Check("response", ("response_error", "passband_error", "filter_cutoff"), _plan_response, _analyse_response)
MAINS = Check("mains", ("mains_rejection_50", "mains_rejection_60", "notch_leak"), _plan_mains, _analyse_mains)
