"""The adaptive threshold: its gain from a bad start, its cost from the usual one, and that it delays nothing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common import night_figures
from rig.checks.common.detector_output import answered_decisions, at_fixed_threshold, delay_shift, late_sounds, scored
from rig.checks.common.eeg import night_injections
from rig.checks.common.thresholds import threshold_errors
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity, count
from rig.measure.scoring import match
from rig.measure.wording import listed
from signal_gen.recording import EPOCH_S
from signal_gen.spans import intersect, unite

_BAD_THRESHOLD = 0.96
_DEVICE = {"adapt": True, "adapt_minutes": 2, "staging": True}
_LEARNING_SHARE = 0.4  # of each night, which is not scored
_SLEEPERS, _WAKE_EPOCHS = 10, 20
_LATE_MS = 10.0

MEASURES = {
    "adaptation_gain": Quantity("", "F1 gained by adapting, from a threshold far too high", "higher", negligible=0.02),
    "adaptation_loss": Quantity("", "F1 lost by adapting, from the model's own threshold", "lower", negligible=0.01),
    "adaptation_errors": count("Thresholds under 0.5, or moved off schedule or in wake; decisions that ignore them"),
    "night_delay_shift": Quantity("ms", "How much longer a sound takes while staging and adapting than on test pulses"),
    "night_late_sounds": count("Sounds over 10 ms later than the median, while staging and adapting"),
    "night_missed_frames": count("Frames missed while staging and adapting"),
}


def plan(brief: Brief) -> list[Injection]:
    in_n2 = [["N2"] * max(round(brief.seconds(ADAPTATION) / 2 / _SLEEPERS / EPOCH_S), 1)] * _SLEEPERS
    return [
        *night_injections(brief, "bad start", in_n2, _DEVICE | {"threshold": _BAD_THRESHOLD}),
        *night_injections(brief, "usual start", in_n2, _DEVICE),
        *night_injections(brief, "awake", [["W"] * _WAKE_EPOCHS], _DEVICE),
    ]


def _f1_change(captures: Sequence[Capture], sign: int) -> Estimate:
    """Of the sounds that were heard, against those that the same scores give at the first threshold."""
    rows = []
    for capture in captures:
        learnt_s = intersect(capture.scored_s, unite([_LEARNING_SHARE * capture.duration_s, capture.duration_s]))
        found = [match(replace(each, scored_s=learnt_s)) for each in (scored(capture), at_fixed_threshold(capture))]
        rows.append([(2 * len(m.latency_ms), len(m.counted_s) + len(m.latency_ms) + len(m.missed_s)) for m in found])
    adapted, fixed = np.array(rows, dtype=float).transpose(1, 2, 0)
    return intervals.resampled(
        len(rows),
        lambda w: sign * (w @ adapted[0] / (w @ adapted[1]) - w @ fixed[0] / (w @ fixed[1])),
        int(fixed[1].sum() - fixed[0].sum() / 2),
    )


def _errors(captures: Sequence[Capture]) -> Iterator[str]:
    for capture in captures:
        yield from (f"{capture.name}: {error}" for error in threshold_errors(capture))
        if set(capture.stages) == {"W"} and len(capture.device.streams.get("thresholds", ())) > 1:
            yield f"{capture.name}: the threshold moves in wake"


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    bad, usual = ([each for each in captures if each.name.startswith(start)] for start in ("bad", "usual"))
    errors = list(_errors(captures))
    delays_ms = np.concatenate([answered_decisions(capture)[1] for capture in captures])
    missed = sum(capture.device.fact("missed_frames") for capture in captures)
    return Findings(
        estimates={
            "adaptation_gain": _f1_change(bad, 1),
            "adaptation_loss": _f1_change(usual, -1),
            "adaptation_errors": intervals.exact(len(errors), len(captures)).noting(listed(errors)),
            "night_delay_shift": delay_shift(delays_ms, brief.known),
            "night_late_sounds": late_sounds(delays_ms, _LATE_MS),
            "night_missed_frames": intervals.exact(missed, len(captures)),
        },
        plots=night_figures.analyse(bad[:1]).plots,
    )


ADAPTATION = Check(
    "adaptation",
    MEASURES,
    plan,
    analyse,
    minutes=400,
    needs=("pin_to_sound", "filter_delay"),
    requires=(Need.OWN_FIRMWARE,),
)
