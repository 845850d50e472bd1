"""Where in the wave the sounds land, for a firmware that is declared to aim at a phase."""

from collections.abc import Sequence
from dataclasses import replace

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.detector_output import scored
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.plain_events import free_events, recall
from rig.measure.findings import Findings
from rig.measure.phase import phase_findings
from rig.measure.quantity import Quantity

OF_ANY_SIGNAL = {
    "stimulus_phase": Quantity("°", "Mean phase at the pins as a sound starts; 0 is the positive peak", negligible=3),
    "phase_locking": Quantity(
        "", "Consistency of the phase, from 0 (uniform) to 1 (identical)", "higher", negligible=0.05
    ),
}
MEASURES = {
    **OF_ANY_SIGNAL,
    "phase_recall": Quantity("", "Share of plain events that get a sound before they end", "higher", negligible=0.02),
}


def plan(brief: Brief) -> list[Injection]:
    return [replace(eeg_injection(free_events(brief, brief.seconds(PHASE), "phase")), phases=True, align=False)]


def of_the_phases(captures: Sequence[Capture], target_deg: float | None) -> Findings:
    """Nothing, if they were not asked for."""
    known = [(each, each.phases_deg) for each in captures if each.phases_deg is not None]
    if not known:
        return Findings()
    recordings = [replace(scored(each), stimuli_s=each.sounds.onset_s) for each, _ in known]
    return phase_findings(recordings, [phases for _, phases in known], target_deg, known[0][0].events)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    answered = Findings(estimates={"phase_recall": recall(capture, capture.stimuli_s, late_s=0)})
    return of_the_phases(captures, brief.profile.mode.phase_deg) | answered


PHASE = Check("phase", MEASURES, plan, analyse, minutes=3)
