"""The converter's internal square wave: its amplitude, and samples lost between its edges."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import START_UP_SAMPLES, internal_input
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity, count
from rig.measure.tones import blocks_of

_TEST_SIGNAL_UV = 1875.0
_HALF_PERIOD = 128  # samples: the test signal and the conversions share one clock

MEASURES = {
    "test_signal_error": Quantity("%", "Error in the amplitude of the converter's internal test signal"),
    "dropped_samples": count("Half periods of the test signal that are not exactly 128 samples long"),
}


def plan(brief: Brief) -> list[Injection]:
    return [internal_input("test", brief.seconds(TEST_SIGNAL))]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    square_uv = captures[0].device.stream("raw_uv")[START_UP_SAMPLES:].astype(float)
    lows_uv, highs_uv = np.quantile(blocks_of(square_uv, 2 * _HALF_PERIOD), [0.25, 0.75], axis=1)
    error = intervals.mean(100 * ((highs_uv - lows_uv) / (2 * _TEST_SIGNAL_UV) - 1))
    centred_uv = square_uv - np.sum(highs_uv + lows_uv) / max(2 * len(lows_uv), 1)
    before = np.flatnonzero(np.diff(centred_uv > 0))
    edges = before + centred_uv[before] / (centred_uv[before] - centred_uv[before + 1])
    # One lost frame is half a sample.
    slips = int(np.sum(np.abs(np.diff(edges) - _HALF_PERIOD) > 0.2))
    dropped = intervals.exact(slips, max(len(edges) - 1, 0), least=intervals.LEAST_TRIALS)
    return Findings(estimates={"test_signal_error": error, "dropped_samples": dropped})


TEST_SIGNAL: Check = Check("test_signal", MEASURES, plan, analyse, minutes=1, requires=(Need.OWN_FIRMWARE,))
