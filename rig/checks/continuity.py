"""Samples that the raw stream repeats, seen as breaks in a steady sine."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.front_end import LEAST_GAIN, TONE_UV, gains_by_second, steady, steady_tone
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, count
from rig.measure.tones import breaks, strongest_tone

MEASURES = {"repeated_samples": count("Discontinuities in a steady sine, as from a repeated sample")}


def plan(brief: Brief) -> list[Injection]:
    return [steady_tone("steady tone", 40)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    raw_uv, gains = steady(capture), gains_by_second(capture)
    if not len(gains) or np.median(gains) < LEAST_GAIN:
        return Findings(estimates={"repeated_samples": Estimate(note="the tone is absent")})
    break_count = breaks(raw_uv, strongest_tone(raw_uv), float(np.median(gains)) * TONE_UV)
    found = intervals.exact(break_count, len(raw_uv), least=10 * SAMPLE_RATE_HZ)
    if break_count and len(capture.dac_late_s):
        found = not_run(f"{break_count} breaks were seen, but the DAC's own late updates would leave such breaks too")
    return Findings(estimates={"repeated_samples": found})


CONTINUITY = Check("continuity", MEASURES, plan, analyse, requires=(Need.RAW_STREAM,))
