"""The twin check: one signal through the bench and through the simulator, compared sound by sound.

It settles in minutes what F1 needs hours for. The simulator runs the rig's own firmware with the same model and
settings, so agreement carries the simulator's F1 over to the bench.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.detection import eeg_injection
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.clocks import nearest
from rig.measure.findings import Findings, histogram
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate

# The two converters sample at different phases, so one sound can come an inference or a few apart.
_SAME_SOUND_S = 0.2


def plan(brief: Brief) -> list[Injection]:
    seed = brief.seeds("twin", 1)[0]
    eeg = synthesize(brief.seconds(TWIN), seed, cohort="younger", spindles_per_minute=18, spindle_gain=1.3)
    injection = eeg_injection(eeg)
    return [injection, replace(injection, on_twin=True)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    if "scores" not in captures[0].device.streams:
        raise NotSupported("a black-box firmware's model and threshold are not known, so it has no twin")
    bench_s, twin_s = (c.stimuli_s[locate(captures[0].scored_s, c.stimuli_s) >= 0] for c in captures)
    gaps_ms = np.empty(0)
    if len(bench_s) and len(twin_s):
        partner = nearest(bench_s, twin_s)
        gaps_s = (bench_s[partner] - twin_s)[np.diff(partner, prepend=-1) != 0]
        gaps_ms = 1000 * gaps_s[np.abs(gaps_s) <= _SAME_SOUND_S]
    both = len(gaps_ms)
    agreement = intervals.proportion(both, len(bench_s) + len(twin_s) - both)
    note = f"{both} in both, {len(bench_s) - both} on the bench alone, {len(twin_s) - both} in the simulator alone"
    findings = Findings(
        estimates={"twin_agreement": agreement.noting(note), "twin_delay": intervals.quantile(gaps_ms, 0.5)}
    )
    if both:
        findings.plots.append(histogram("The bench's sounds against the simulator's", "ms later", gaps_ms, "sounds"))
    return findings


TWIN = Check("twin", ("twin_agreement", "twin_delay"), plan, analyse, minutes=10)
