"""Detection under stress, and false sounds where there is nothing to detect."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.detection import by_condition, eeg_injection, sleepers
from rig.measure.catalogue import STRESSES
from rig.measure.detector_output import scored
from rig.measure.findings import Findings, Table
from rig.measure.scoring import score_stimuli
from rig.wording import with_interval
from signal_gen import waveforms
from signal_gen.recording import Recording

_TRAITS: dict[str, dict[str, Any]] = {
    "faint": {"spindle_gain": 0.7},
    "strong": {"spindle_gain": 1.5},
    "slow": {"spindle_hz": 11.5},
    "fast": {"spindle_hz": 15.0},
    "noisy": {"extra_noise_uv": 10.0},
    "pops": {"pops_per_minute": 4.0},
    "movement": {"movements_per_minute": 2.0},
}
_NO_SPINDLES: dict[str, dict[str, Any]] = {
    "wake": {"stage": "wake"},
    "rem": {"stage": "rem"},
    "artefacts": {"stage": "rem", "pops_per_minute": 4.0, "movements_per_minute": 2.0},
}
# Of the time. A few waking subjects give most of the false sounds, and the flat line has the tightest limit.
_SHARES = {"flat": 0.4, "wake": 0.4, "rem": 0.1, "artefacts": 0.1}
_LONGEST_FLAT_S = 600
_SHOWN = ("stimulus_precision", "stimulus_recall", "stimulus_f1", "detection_latency")


def _injections(condition: str, recordings: Sequence[Recording]) -> list[Injection]:
    """Artefacts can pass a bench's range. They are then clipped and left unscored, and the record says so."""
    return [
        replace(eeg_injection(replace(r, name=f"{condition}: {r.name}")), fit="clip", align=False) for r in recordings
    ]


def _of(condition: str, captures: Sequence[Capture]) -> list[Capture]:
    return [capture for capture in captures if capture.name.startswith(f"{condition}: ")]


def _clipping_notes(captures: Sequence[Capture]) -> list[str]:
    clipped = sum(any("clipped" in note for note in capture.notes) for capture in captures)
    return [f"{clipped} signals with artefacts were clipped to the bench's range, and those parts not scored."] * bool(
        clipped
    )


def _plan_robustness(brief: Brief) -> list[Injection]:
    """The same subjects under each stress."""
    each_s = brief.seconds(ROBUSTNESS) / len(_TRAITS)
    return [
        i for name, traits in _TRAITS.items() for i in _injections(name, sleepers(brief, "stress", each_s, **traits))
    ]


def _analyse_robustness(captures: Sequence[Capture], brief: Brief) -> Findings:
    findings, rows = Findings(notes=_clipping_notes(captures)), []
    for condition in _TRAITS:
        renamed, estimates = by_condition(_of(condition, captures), brief, condition)
        findings |= renamed
        rows.append([STRESSES[condition], *(with_interval(estimates[name]) for name in _SHOWN)])
    columns = ["With", "Precision", "Recall", "F1", "Detection latency, ms"]
    return findings | Findings(tables=[Table(title="Under stress", columns=columns, rows=rows)])


def _plan_false_sounds(brief: Brief) -> list[Injection]:
    times_s = {name: share * brief.seconds(FALSE_SOUNDS) for name, share in _SHARES.items()}
    count = math.ceil(times_s["flat"] / _LONGEST_FLAT_S)
    line = waveforms.flat(max(times_s["flat"] / count, 5.0))
    injections = _injections("flat", [replace(line, name=f"line {number}") for number in range(count)])
    for name, traits in _NO_SPINDLES.items():
        injections += _injections(name, sleepers(brief, name, times_s[name], **traits))
    return injections


def _analyse_false_sounds(captures: Sequence[Capture], brief: Brief) -> Findings:
    findings = Findings(notes=_clipping_notes(captures))
    for name in ("flat", *_NO_SPINDLES):
        found = score_stimuli([scored(capture) for capture in _of(name, captures)])
        findings.estimates[f"false_sounds_{name}"] = found.estimates["spindle_density"]
    return findings


ROBUSTNESS = Check(
    "robustness",
    tuple(f"{name}_{condition}" for condition in _TRAITS for name in ("stimulus_f1", "detection_latency")),
    _plan_robustness,
    _analyse_robustness,
    minutes=420,
    needs=("constant_delay",),
)
FALSE_SOUNDS = Check(
    "false_sounds",
    tuple(f"false_sounds_{name}" for name in ("flat", *_NO_SPINDLES)),
    _plan_false_sounds,
    _analyse_false_sounds,
    minutes=400,
)
