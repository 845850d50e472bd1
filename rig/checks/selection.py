"""What a lost electrode costs a device that selects its channels, on synthetic nights played to three inputs.

Each sleeper's night is played three times: intact and with selection off, with the scalp electrode lost, and with the
reference lost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.bench.injection import REFERENCE, ContactFault, Injection
from rig.checks.check import Brief, Check
from rig.checks.common.detector_output import scored
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.night_figures import stages_said
from rig.checks.common.scalp import Layout, choices, on_a_bad_pair, told
from rig.errors import DeviceFailure
from rig.measure import intervals, staging
from rig.measure.findings import Findings, Table
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity, count
from rig.measure.scoring import LEAST_SUBJECTS, match
from rig.measure.wording import with_interval
from signal_gen.night import synthesize_montages, synthesize_night
from signal_gen.recording import EPOCH_S, Samples
from signal_gen.spans import intersect, unite

_Night = tuple[staging.Stages, staging.Stages]  # the hypnogram, and what the device said

_MONTAGES = ("C3-M2", "C4-M2", "M1-M2")  # in the order of a `Layout`
_THRESHOLD = 0.3  # so low that a failed contact's noise would sound
_LOST_SHARE, _NIGHT_EPOCHS = 0.5, 960
_KINDS: dict[str, tuple[Any, ...]] = {
    "electrode": ("open", "loose", "bridged", "railed"),
    "reference": ("open", "loose"),  # a railed one takes every input beyond the converter's range
}
_PLAYS = 1 + len(_KINDS)
_LONGEST_GAP_S = 1.5 * EPOCH_S
_SOUNDS_AT_THE_ENDS = 2  # of a night, which may come before the probe starts or after it stops

MEASURES = {
    "lost_electrode_kappa_loss": Quantity(
        "", "The intact night's kappa, less that with the scalp electrode lost", "lower", negligible=0.02
    ),
    "lost_reference_kappa_loss": Quantity(
        "", "The intact night's kappa, less that with the reference lost", "lower", negligible=0.02
    ),
    "lost_spindle_share": Quantity(
        "", "Of the intact night's hits, the share that is missing while an electrode is lost", "lower", negligible=0.05
    ),
    "bad_input_sounds": count("Sounds while the device is on an electrode at fault, or on none"),
    "change_over_time": Quantity("s", "Longest time from a fault's start to the change to good electrodes", "lower"),
}


@dataclass(frozen=True)
class _Kept:
    """Made when first read, so that planning is quick, and only once for the three plays."""

    source: Samples

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, span: slice, /) -> NDArray[np.float32]:
        return self._whole_uv[span]

    @cached_property
    def _whole_uv(self) -> NDArray[np.float32]:
        return np.asarray(self.source[:], dtype=np.float32)


def _layout(brief: Brief) -> Layout:
    main = brief.expected["channel"]
    return Layout(main, *[number for number in (8, 7, 6) if number != main][:2])


def _epochs(brief: Brief) -> int:
    return max(round(brief.seconds(SELECTION) / (_PLAYS * LEAST_SUBJECTS * EPOCH_S)), 8)


def _faults(brief: Brief) -> list[dict[str, ContactFault]]:
    """For each sleeper, by what is lost. They start anywhere in an epoch."""
    rng, night_s = brief.rng("contact faults"), EPOCH_S * _epochs(brief)
    electrodes, faults = {"electrode": _layout(brief).main, "reference": REFERENCE}, []
    for number in range(LEAST_SUBJECTS):
        start_s = night_s * (1 - _LOST_SHARE) * rng.uniform(0.3, 0.7)
        span_s = start_s, start_s + night_s * _LOST_SHARE
        faults.append(
            {
                lost: ContactFault(electrodes[lost], kinds[number % len(kinds)], *span_s)
                for lost, kinds in _KINDS.items()
            }
        )
    return faults


def plan(brief: Brief) -> list[Injection]:
    """Stretches of whole nights' hypnograms."""
    rng, epochs, layout, injections = brief.rng("selection"), _epochs(brief), _layout(brief), []
    # A run that turns selection off by name is the control.
    device = layout.settings(threshold=_THRESHOLD, select_channels=brief.expected.get("select_channels", True))
    for seed, faults in zip(brief.seeds("selection sleepers", LEAST_SUBJECTS), _faults(brief), strict=True):
        whole = synthesize_night(EPOCH_S * max(_NIGHT_EPOCHS, epochs), seed).stages
        stages = whole[rng.integers(len(whole) - epochs + 1) :][:epochs]
        nights = synthesize_montages(EPOCH_S * epochs, seed, _MONTAGES, stages=stages)
        main, *others = (replace(each.recording, samples_uv=_Kept(each.recording.samples_uv)) for each in nights)
        intact = replace(eeg_injection(main), device=device | {"select_channels": False}, in_blocks=True)
        worn = replace(intact, device=device, other_inputs=dict(zip(layout[1:], others, strict=True)))
        injections += [intact] + [
            replace(worn, recording=replace(main, name=f"{main.name}, {lost} {fault.kind}"), contact_faults=(fault,))
            for lost, fault in faults.items()
        ]
    return injections


def _require_whole(capture: Capture, night_s: float) -> None:
    """The last stage and the last choice are taken to hold, so streams that stop early would show no loss."""
    if capture.duration_s < night_s - 1:
        raise DeviceFailure(f"{capture.name}: the capture has {capture.duration_s:.0f} s of {night_s:.0f}")
    chosen_s, staged_s = choices(capture)[0][1:], capture.require_clock()(told(capture, "stage_samples"))
    if capture.expected.get("select_channels"):  # it gives no stage while it has no input
        staged_s = np.union1d(staged_s, chosen_s[chosen_s < staged_s.max(initial=0)])
    for name, times_s in (("stage", staged_s), ("choice of electrodes", chosen_s)):
        if len(times_s) and (gap_s := np.diff(np.r_[0, times_s, night_s]).max()) > _LONGEST_GAP_S:
            raise DeviceFailure(f"{capture.name}: the firmware gives no {name} for {gap_s:.0f} s")


def _unheard(captures: Sequence[Capture]) -> str:
    """Why the probe's sounds cannot speak for the device. Empty if they can."""
    for capture in captures:
        heard, decided = len(capture.sounds.onset_s), len(capture.device.stream("decisions"))
        if heard < decided - _SOUNDS_AT_THE_ENDS:
            return f"{capture.name}: the probe has {heard} sounds for {decided} decisions"
    return "" if any(len(capture.stimuli_s) for capture in captures) else "the probe has no sounds"


def _night(capture: Capture) -> _Night:
    said = stages_said(capture)
    assert said is not None  # the plan turns staging on
    return staging.numbered(capture.stages), said


def _cut(nights: Sequence[_Night], spans: Sequence[slice]) -> list[_Night]:
    return [(scored[span], said[span]) for (scored, said), span in zip(nights, spans, strict=True)]


def _hits(capture: Capture, fault: ContactFault) -> int:
    during_s = intersect(capture.scored_s, unite([fault.start_s, fault.end_s]))
    return len(match(replace(scored(capture), scored_s=during_s)).latency_ms)


def _change_over_s(capture: Capture, fault: ContactFault) -> float:
    """Until it is on good electrodes for the first time."""
    from_s, _ = choices(capture)
    from_s = from_s[(from_s > fault.start_s + 1) & (from_s < fault.end_s)]
    return float(np.r_[from_s[~on_a_bad_pair(capture, [fault], from_s)], fault.end_s][0] - fault.start_s)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    for capture in captures:
        _require_whole(capture, EPOCH_S * _epochs(brief))
    intact, faults = captures[::_PLAYS], _faults(brief)
    usual = [_night(each) for each in intact]
    estimates: dict[str, Estimate] = {}
    rows, hits, bad_sounds, times_s = [["Nothing", with_interval(staging.kappa(usual)), "", ""]], [], 0, []
    for place, lost in enumerate(_KINDS, 1):
        runs = list(zip(captures[place::_PLAYS], (each[lost] for each in faults), strict=True))
        nights = [_night(capture) for capture, _ in runs]
        estimates[f"lost_{lost}_kappa_loss"] = staging.kappa_loss(usual, nights)
        hits.append([(_hits(whole, run[1]), _hits(*run)) for whole, run in zip(intact, runs, strict=True)])
        bad = sum(int(on_a_bad_pair(capture, [fault], capture.stimuli_s).sum()) for capture, fault in runs)
        bad_sounds += bad
        times_s += [_change_over_s(*run) for run in runs]
        spans = [slice(round(fault.start_s / EPOCH_S), round(fault.end_s / EPOCH_S)) for _, fault in runs]
        meanwhile = staging.kappa_loss(_cut(usual, spans), _cut(nights, spans))
        rows.append([f"The {lost}", with_interval(staging.kappa(nights)), with_interval(meanwhile), str(bad)])
    possible, heard = np.sum(hits, axis=0).T
    estimates |= {
        "lost_spindle_share": intervals.block_ratio(possible - heard, possible, int(possible.sum())),
        "bad_input_sounds": intervals.exact(bad_sounds, len(times_s)),
        "change_over_time": intervals.exact(max(times_s), len(times_s)),
    }
    if reason := _unheard(captures):
        estimates["lost_spindle_share"] = Estimate(note=reason)
        if not bad_sounds:
            estimates["bad_input_sounds"] = Estimate(note=reason)
    columns = ["Lost", "Kappa [95 %]", "Its loss during the fault alone", "Sounds from a bad input"]
    table = Table(title="Channel selection", columns=columns, rows=rows)
    return Findings(estimates=estimates, tables=[table])


SELECTION = Check("selection", MEASURES, plan, analyse, minutes=2880, requires=(Need.OWN_FIRMWARE, Need.SEVERAL_INPUTS))
