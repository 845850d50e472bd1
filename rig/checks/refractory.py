"""The 400 ms rule at its boundary, heard from outside: pulses whose quiet gaps step across it."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.delay import TIMING_MODE
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from signal_gen import waveforms
from signal_gen.spans import locate

_COUNT = 80
_TRIGGER_HIGH_S = 0.2  # about how long one rise keeps the trigger's score at 1
_ANSWER_S = 0.3

MEASURES = {
    "refractory_period": Quantity("ms", "Quiet time needed for a new sound; the interval brackets it", paper="400")
}


def plan(brief: Brief) -> list[Injection]:
    rng = brief.rng("refractory")
    starts_s = 1 + np.cumsum(_TRIGGER_HIGH_S + rng.permutation(np.linspace(0.33, 0.48, _COUNT)))
    spans_s = np.column_stack([starts_s, starts_s + rng.uniform(0.22, 0.29, _COUNT)])
    signal = waveforms.pulses(spans_s, rng.uniform(250, 350, _COUNT), starts_s[-1] + 1, name="pulses round 400 ms")
    return [Injection(signal, device=TIMING_MODE, settle_s=1.0)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    steps = capture.device.stream("score_samples")[:].astype(np.int64)
    above = steps[capture.device.stream("scores")[:] > 0.5]
    quiet_ms = np.diff(above) * 1000 / SAMPLE_RATE_HZ  # the device counts the 400 ms in its own samples
    again_s = capture.require_clock()(above[1:])
    watched = (locate(capture.scored_s, again_s) >= 0) & (locate(capture.scored_s, again_s + _ANSWER_S) >= 0)
    chosen = watched & (quiet_ms > 100) & (quiet_ms < 1000)
    quiet_ms, again_s = quiet_ms[chosen], again_s[chosen]
    if not len(quiet_ms):
        return Findings(estimates={"refractory_period": Estimate(note="the pulses did not trigger the device")})
    sounded = np.diff(np.searchsorted(capture.sounds.onset_s, [again_s, again_s + _ANSWER_S]), axis=0)[0] > 0
    # Inferences are 20 or 24 ms apart, so the boundary can only be bracketed.
    low, high = sorted([np.max(quiet_ms[~sounded], initial=0), np.min(quiet_ms[sounded], initial=1000)])
    note = f"{sounded.sum()} of {len(sounded)} pulses sounded"
    bracket = Estimate(
        value=(low + high) / 2, interval=(low, high), n=len(sounded), note=note, too_few=len(sounded) < 20
    )
    return Findings(estimates={"refractory_period": bracket})


REFRACTORY = Check("refractory", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,))
