"""Detection of slow oscillations, scored as that of spindles is: the first sound within a labelled wave is a hit."""

from collections.abc import Sequence
from dataclasses import replace

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common import detection_figures
from rig.checks.common.detector_output import scored
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.plain_events import free_events, less_intended_delay
from rig.measure.findings import Findings
from rig.measure.quantity import Quantity
from rig.measure.scoring import latency_histogram, score_stimuli

MEASURES = {
    "slow_oscillation_f1": Quantity("", "F1 of the sounds against the labelled waves", "higher", negligible=0.02),
    "slow_oscillation_precision": Quantity("", "Share of sounds that are the first within a wave", "higher"),
    "slow_oscillation_recall": Quantity("", "Share of waves that get a sound", "higher", negligible=0.02),
    "slow_oscillation_latency": Quantity(
        "ms", "Median time from a wave's falling zero crossing to its sound", negligible=10
    ),
}
_AS_SCORED = ("stimulus_f1", "stimulus_precision", "stimulus_recall", "onset_to_sound")


def plan(brief: Brief) -> list[Injection]:
    mode = brief.profile.mode.model_copy(update={"events": "slow_oscillations"})
    brief = replace(brief, profile=brief.profile.model_copy(update={"mode": mode}))
    recording = free_events(brief, brief.seconds(SLOW_OSCILLATIONS), "slow oscillations")
    return [replace(eeg_injection(recording), align=False, excerpt=True)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    recordings = [scored(less_intended_delay(capture, brief)) for capture in captures]
    found = score_stimuli(recordings).estimates
    return Findings(
        estimates={name: found[usual] for name, usual in zip(MEASURES, _AS_SCORED, strict=True)},
        plots=[*latency_histogram(recordings), detection_figures.trace(captures[0])],
    )


# Its intervals resample minutes, of which they need five.
SLOW_OSCILLATIONS = Check("slow_oscillations", MEASURES, plan, analyse, minutes=4.5)
