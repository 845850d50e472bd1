"""A tone on an electrode offset: the gain must hold, and the offset must read rightly."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import LEAST_GAIN, gains_by_second, steady, steady_tone
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of

_OFFSETS_MV = (0.0, 150.0, -150.0)

MEASURES = {
    "offset_gain_error": Quantity("%", "Worst change of gain under ±150 mV of electrode offset"),
    "offset_error": Quantity("%", "Worst error in the reading of a ±150 mV offset"),
}


def plan(brief: Brief) -> list[Injection]:
    return [
        Injection(
            steady_tone(f"tone on {mv:g} mV").recording,
            electrodes=(ElectrodeChange(-1, mv),),
            align=False,
            repeat=number,
        )
        for number, mv in enumerate(_OFFSETS_MV)
    ]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    plain, *offset = captures
    gain, level_uv = float(np.mean(gains_by_second(plain))), float(np.mean(steady(plain)))
    if not gain >= LEAST_GAIN:
        return Findings()
    gain_errors = [intervals.mean(100 * (gains_by_second(capture) / gain - 1)) for capture in offset]
    errors = [
        intervals.mean(100 * ((blocks_of(steady(capture)).mean(axis=1) - level_uv) / (1000 * mv) - 1))
        for capture, mv in zip(offset, _OFFSETS_MV[1:], strict=True)
    ]
    return Findings(
        estimates={"offset_gain_error": intervals.worst(gain_errors), "offset_error": intervals.worst(errors)}
    )


OFFSET = Check("offset", MEASURES, plan, analyse, requires=(Need.SWITCH_BOX, Need.RAW_STREAM))
