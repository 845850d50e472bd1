"""Detection after a cold start on an electrode offset, and after an electrode was off and on again."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.checks.common.detector_output import answered_decisions, time_to_detect
from rig.checks.common.eeg import spindles_at
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, Quantity

_OFFSETS_MV = (150.0, -150.0)
_OFF_S, _ON_S, _END_S = 20.0, 25.0, 110.0
_APART_S = 2.5

MEASURES = {
    "cold_start_time": Quantity(
        "s", "Time until a spindle gets a sound, after a start on ±150 mV of electrode offset", "lower", negligible=5
    ),
    "reconnection_time": Quantity(
        "s", "Time until a spindle gets a sound, after 5 s with the electrode off", "lower", negligible=10
    ),
    "reconnection_shift": Quantity(
        "ms", "Change in the sample-to-sound delay after reconnecting", requires=(Need.OWN_FIRMWARE,)
    ),
}


def plan(brief: Brief) -> list[Injection]:
    def played(name: str, duration_s: float, seed: int, *changes: ElectrodeChange) -> Injection:
        signal = spindles_at(np.arange(0.5, duration_s - 1.5, _APART_S), duration_s, seed, name)
        return Injection(signal, electrodes=changes, align=len(changes) > 1, keep_signals=False)

    last, *seeds = brief.seeds("electrodes", 1 + len(_OFFSETS_MV))
    return [
        *(
            played(f"a start on {mv:g} mV", 14, seed, ElectrodeChange(-1, mv))
            for mv, seed in zip(_OFFSETS_MV, seeds, strict=True)
        ),
        played("off and on", _END_S, last, ElectrodeChange(_OFF_S, connected=False), ElectrodeChange(_ON_S)),
    ]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    *starts, reconnected = captures
    estimates = {
        "cold_start_time": intervals.worst(time_to_detect(capture, 0.0) for capture in starts),
        # The switch box is slow, and its own step may give a sound.
        "reconnection_time": time_to_detect(reconnected, _ON_S, ignore_s=2.0),
    }
    if "decisions" in reconnected.device.streams:
        decided_s, delays_ms = answered_decisions(reconnected)
        before, after = (
            intervals.mean(delays_ms[when], least=3) for when in (decided_s < _OFF_S, decided_s > _ON_S + 2)
        )
        estimates["reconnection_shift"] = intervals.difference(after, before)
    return Findings(estimates=estimates)


ELECTRODES = Check("electrodes", MEASURES, plan, analyse, requires=(Need.SWITCH_BOX,), unbroken=True)
