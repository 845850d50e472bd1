"""Detection: F1, latency and their kin, on synthetic sleepers or on the user's recordings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Fit, Injection
from rig.checks import phase
from rig.checks.check import Brief, Check, not_run
from rig.checks.common import detection_figures as figures
from rig.checks.common import night_figures
from rig.checks.common.detector_output import answered_decisions, delay_shift, has_scores, scored, step_counts
from rig.checks.common.eeg import eeg_injection, sleepers
from rig.checks.common.looks import in_looks, tail_of
from rig.checks.common.plain_events import less_intended_delay
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.paired import score_with_twin
from rig.measure.quantity import Need, Quantity
from rig.measure.scoring import Blocks
from signal_gen.spans import locate

COHORTS = ("younger", "older")


def f1_and_latency(suffix: str, where: str, f1_margin: float = 0.05) -> dict[str, Quantity]:
    f1, latency = "F1 of the sounds against the labels", "Mean of sound onset − labelled onset − constant delay"
    return {
        f"stimulus_f1{suffix}": Quantity("", f1 + where, "higher", negligible=0.01, margin=f1_margin),
        f"detection_latency{suffix}": Quantity(
            "ms", latency + where, "lower", negligible=10, margin=30, requires=(Need.CONSTANT_DELAY,)
        ),
    }


_WHOLE = f1_and_latency("", "")
MEASURES = {
    "stimulus_f1": replace(_WHOLE["stimulus_f1"], paper="0.71"),
    "stimulus_precision": Quantity(
        "", "Share of sounds that are the first within a spindle", "higher", paper="0.71", negligible=0.01, margin=0.05
    ),
    "stimulus_recall": Quantity(
        "", "Share of spindles that get a sound", "higher", paper="0.71", negligible=0.01, margin=0.05
    ),
    "detection_latency": replace(_WHOLE["detection_latency"], paper="250"),
    "onset_to_sound": Quantity("ms", "Median of sound onset − labelled onset", "lower", paper="314", negligible=10),
    "sample_f1": Quantity(
        "",
        "F1 of the detector's output against the labels, step by step",
        "higher",
        paper="0.61",
        negligible=0.01,
        requires=(Need.OWN_FIRMWARE,),
    ),
    "rms_score": Quantity("", "Ratio of sigma RMS just after a sound to that two seconds before"),
    "spindle_density": Quantity("/min", "Sounds per scored minute"),
    "delay_shift": Quantity(
        "ms", "How much longer a decision takes to sound on EEG than on test pulses", requires=(Need.OWN_FIRMWARE,)
    ),
    **phase.OF_ANY_SIGNAL,
    **night_figures.MEASURES,
    **f1_and_latency("_younger", ", in the younger cohort"),
    **f1_and_latency("_older", ", in the older cohort"),
}


def plan(brief: Brief) -> list[Injection]:
    recordings = brief.recordings
    if recordings is None:
        recordings = sleepers(brief, "detection", brief.seconds(DETECTION))
    shown = int(np.argmax([0 if r.spindles_s is None else len(r.spindles_s) for r in recordings[:3]]))
    fit: Fit = "as_is" if brief.recordings is None else "clip" if brief.clip else "centre"
    injections = [
        replace(eeg_injection(recording), fit=fit, keep_signals=brief.keep_signals, excerpt=brief.traces and i == shown)
        for i, recording in enumerate(recordings)
    ]
    if brief.recordings is not None:  # they come in no random order, so the first few do not speak for the rest
        return [replace(each, phases=True) for each in injections]
    looked_at = in_looks(injections, brief, DETECTION, list(MEASURES))
    if looked_at[0].look is None:
        return injections
    return looked_at + [replace(each, on_twin=True, predicts=True, align=False, excerpt=False) for each in injections]


def _score(captures: Sequence[Capture], brief: Brief) -> Findings:
    on_bench, on_twin = ([scored(each) for each in captures if each.predicted == twin] for twin in (False, True))
    return score_with_twin(on_bench, on_twin, brief.known.get("constant_delay"), tail_of(captures))


def by_condition(captures: Sequence[Capture], brief: Brief, suffix: str) -> tuple[Findings, dict[str, Estimate]]:
    """F1 and latency of some captures under names of their own, and all their estimates under the usual names."""
    found = _score(captures, brief)
    kept = ("stimulus_f1", "detection_latency")
    renamed = Findings(
        estimates={f"{name}_{suffix}": found.estimates[name] for name in kept if name in found.estimates},
        blocks={f"{name}_{suffix}": found.blocks[name] for name in kept if name in found.blocks},
    )
    return renamed, found.estimates


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    at_the_sounds = phase.of_the_phases(captures, brief.profile.mode.phase_deg)
    captures = [less_intended_delay(capture, brief) for capture in captures]
    findings, with_twin = _score(captures, brief) | at_the_sounds, captures
    captures = [capture for capture in captures if not capture.predicted]
    blocks = Blocks([scored(capture) for capture in captures])
    findings.estimates["rms_score"] = _rms_score(captures, blocks)
    if brief.profile.mode.aims:
        findings.estimates["delay_shift"] = not_run("on EEG, each sound waits for its phase")
    elif timed := [capture for capture in captures if has_scores(capture)]:
        delays_ms = np.concatenate([answered_decisions(capture)[1] for capture in timed])
        findings.estimates["delay_shift"] = delay_shift(delays_ms, brief.known, tail_of(captures))
    findings.notes += dict.fromkeys(note for capture in captures for note in capture.notes)
    if all(capture.spindles_s is not None for capture in captures):
        findings.estimates["sample_f1"] = _sample_f1(captures, blocks)
        cohorts = {cohort: [c for c in captures if c.cohort == cohort] for cohort in COHORTS}
        rows = {}
        for cohort, members in cohorts.items():
            if members:
                renamed, estimates = by_condition([c for c in with_twin if c.cohort == cohort], brief, cohort)
                findings |= renamed
                rows[cohort] = members, estimates
        if rows:
            findings.tables.append(figures.cohort_table({**rows, "whole": (list(captures), findings.estimates)}))
        findings |= figures.of_labels(captures)
    if any(capture.phases_deg is not None for capture in captures):  # the user's recordings
        findings |= night_figures.analyse(captures)
    findings.plots += [figures.trace(capture) for capture in captures if len(capture.excerpt_uv)]
    return findings


def _sample_f1(captures: Sequence[Capture], blocks: Blocks) -> Estimate:
    if not any(has_scores(capture) for capture in captures):
        return not_run("the firmware gives no scores, or the signal was not found in its raw stream")
    hits, positive, labelled = step_counts(captures, blocks)
    return intervals.block_ratio(2 * hits, positive + labelled, int(labelled.sum()), tail_of(captures))


def _rms_score(captures: Sequence[Capture], blocks: Blocks) -> Estimate:
    kept = [np.isfinite(c.rms_ratios) & (locate(c.scored_s, c.sounds.onset_s) >= 0) for c in captures]
    ids = blocks.of_each([c.sounds.onset_s[k] for c, k in zip(captures, kept, strict=True)])
    ratios = np.concatenate([c.rms_ratios[k] for c, k in zip(captures, kept, strict=True)])
    return intervals.block_ratio(blocks.sums(ids, ratios), blocks.sums(ids), len(ratios), tail_of(captures))


DETECTION: Check = Check(
    "detection",
    MEASURES,
    plan,
    analyse,
    minutes=600,
    needs=("constant_delay", "pin_to_sound", "filter_delay"),
    partial=True,
    may_stop_early=True,
)
