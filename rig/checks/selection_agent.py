"""Channel selection on this host: through each kind of failure, in the whole agent, and beside a second implementation.

Each electrode has spindles at times of its own, so a sound shows which one it came from, whatever the device says.
`selection` judges what a lost electrode costs over an hour.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import REFERENCE, ContactFault, Injection
from rig.bench.stand_ins import StandIns
from rig.checks.check import Brief, Check
from rig.checks.common.scalp import Layout, at_fault, choices, constant_delay_s, on_a_bad_pair, told
from rig.checks.common.thresholds import ungated_decisions
from rig.checks.networks import OTHER_NETWORK
from rig.checks.watching import outputs, program
from rig.checks.watching.runs import ALL_JUDGES, on_pulses
from rig.checks.watching.watched import NEEDS, Watched
from rig.measure import intervals, reference, selection
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.nominal import SAMPLE_RATE_HZ, SCORE_TOLERANCE
from rig.measure.quantity import count
from rig.measure.selection import EPOCH, NO_PAIR, Pair
from rig.measure.wording import listed
from rig.setup import DEFAULT_CHANNEL, OWN_FIRMWARE
from signal_gen import waveforms
from signal_gen.recording import Recording

_LAYOUT = _MAIN, _SPARE, _SPARE_REFERENCE = Layout(DEFAULT_CHANNEL, 7, 1)
_TURNS = (_MAIN, _SPARE, REFERENCE, _SPARE_REFERENCE)  # whose spindle comes
_TURN_S, _SPINDLE_S, _SPINDLE_UV = 2.0, 1.2, 40.0
_LOOSE_SPINDLE_UV = 200.0  # stands out of a loose contact's noise, so that only the rating can keep it from sounding
_BOARD = StandIns(also_in_blocks=True)
_OTHER_BOARD = StandIns(other_model=OTHER_NETWORK)  # its second input bypasses the filtered signal

# What fails in each step of the tour, and the pair that is then right.
_STEPS: tuple[tuple[dict[int, Any], Pair], ...] = (
    ({_MAIN: "loose"}, (_SPARE, REFERENCE)),
    ({_MAIN: "open", REFERENCE: "open"}, (_SPARE, _SPARE_REFERENCE)),
    ({REFERENCE: "loose"}, (_MAIN, _SPARE_REFERENCE)),
    ({REFERENCE: "loose", _SPARE_REFERENCE: "open"}, NO_PAIR),
    ({_MAIN: "bridged"}, (_SPARE, REFERENCE)),
    ({_MAIN: "railed", _SPARE: "railed"}, NO_PAIR),
    ({_SPARE: "loose"}, (_MAIN, REFERENCE)),
)
_FLICKERS_S, _STEP_S = 105.0, 90.0  # so that each step starts in the middle of an epoch
_CHOSEN_S, _HEARD_S = 46.0, 66.0  # into a step. A jump in the signal deafens the standardizer for a while
_TOUR_S = _FLICKERS_S + len(_STEPS) * _STEP_S
_STARTS_S = _FLICKERS_S + _STEP_S * np.arange(len(_STEPS))
_TOUR = (
    # These drift from over two seconds before a sound is due until just before it.
    *(ContactFault(_MAIN, "loose", at_s, at_s + 0.2) for at_s in np.arange(5.7, _FLICKERS_S - 2, 4.11).tolist()),
    *(
        ContactFault(electrode, kind, start_s, start_s + _STEP_S)
        for start_s, (faults, _) in zip(_STARTS_S.tolist(), _STEPS, strict=True)
        for electrode, kind in faults.items()
    ),
)
_SHORT_S = 34.5
_SHORT = (ContactFault(REFERENCE, "loose", 14.0, _SHORT_S + 1),)
# With no spare reference: the spare channels, and the input that is right at each epoch's end.
_FEWER_S = 115.0
_FEWER = (ContactFault(_MAIN, "loose", 14.0, 64.0), ContactFault(_SPARE, "open", 32.0, 64.0))
_FEWER_SPARES: dict[str, tuple[list[int], list[int]]] = {
    "no spare": ([], [0, 0, _MAIN]),
    "two spare channels": ([_SPARE, _SPARE_REFERENCE], [_SPARE, _SPARE_REFERENCE, _MAIN]),
}
_LONGEST_UNSTAGED = SAMPLE_RATE_HZ
_ROUNDING_UV = 0.05  # the streams are in single precision, and a railed input is at 0.19 V

MEASURES = {
    "selection_errors": count("Ways in which sounds, stages and choices do not follow the electrodes' faults"),
    "selection_mismatch": count("Streams in which channel selection differs from a second implementation"),
}


def _injection(name: str, duration_s: float, faults: tuple[ContactFault, ...]) -> Injection:
    """The same for every seed. The background has no rhythm that a detector could take for a spindle."""
    times_s, potentials_uv = np.arange(round(duration_s * SAMPLE_RATE_HZ)) / SAMPLE_RATE_HZ, {}
    for turn, electrode in enumerate(_TURNS):
        starts_s = np.arange(turn * _TURN_S, duration_s - _TURN_S, len(_TURNS) * _TURN_S)
        spans_s = starts_s[:, None] + [0, _SPINDLE_S]
        loose = [fault for fault in faults if fault.kind == "loose" and fault.end_s - fault.start_s > _SPINDLE_S]
        is_loose = at_fault(loose, electrode, spans_s[:, 0]) & at_fault(loose, electrode, spans_s[:, 1])
        spindles_uv = sum(
            waveforms.bursts(spans_s[which], 13.0, size_uv, duration_s, rate_hz=SAMPLE_RATE_HZ).samples_uv[:]
            for which, size_uv in ((~is_loose, _SPINDLE_UV), (is_loose, _LOOSE_SPINDLE_UV))
        )
        noise_uv = np.convolve(np.random.default_rng(turn).normal(0, 2, len(times_s)), np.hanning(9), "same")
        potentials_uv[electrode] = spindles_uv + noise_uv
    inputs = {
        number: Recording(potentials_uv[number] - potentials_uv[REFERENCE], SAMPLE_RATE_HZ, name=name)
        for number in _LAYOUT
    }
    device = _LAYOUT.settings(channel=_MAIN)
    return Injection(inputs.pop(_MAIN), device, other_inputs=inputs, contact_faults=faults)


def _on_the_twin(injection: Injection, **device: Any) -> Injection:
    return replace(injection, device={**injection.device, **device}, on_twin=True, predicts=True, in_blocks=True)


def plan(brief: Brief) -> list[Injection]:
    return [
        replace(_injection("a loose reference", _SHORT_S, _SHORT), stand_ins=_BOARD),
        replace(_injection("the same with another network", _SHORT_S, _SHORT), stand_ins=_OTHER_BOARD),
        _on_the_twin(_injection("a tour of faults", _TOUR_S, _TOUR)),
        *(
            _on_the_twin(_injection(name, _FEWER_S, _FEWER), spare_channels=spares, spare_reference=None)
            for name, (spares, _) in _FEWER_SPARES.items()
        ),
        on_pulses("test pulses", count=4, **_LAYOUT.settings(channel=_MAIN)),
    ]


def _sources(sounds_s: Floats) -> Floats:
    """The electrode whose turn it was."""
    return np.asarray(np.take(_TURNS, (sounds_s // _TURN_S).astype(int), mode="wrap"))


def _no_bad_sounds(capture: Capture, faults: Sequence[ContactFault]) -> Iterator[str]:
    sounds_s = capture.stimuli_s
    bad = at_fault(faults, _sources(sounds_s), sounds_s, constant_delay_s(capture))
    bad |= on_a_bad_pair(capture, faults, sounds_s)
    if bad.any():
        yield f"{bad.sum()} sounds come from a bad input, the first at {sounds_s[bad][0]:.1f} s"


def _changes_over(capture: Capture) -> Iterator[str]:
    (from_s, pairs), sounds_s = choices(capture), capture.stimuli_s
    if set(pairs[: np.searchsorted(from_s, _FLICKERS_S)]) != {pairs[0]} or not np.any(sounds_s < _FLICKERS_S):
        yield "it leaves an electrode, or stays silent, for faults of a moment"
    for start_s, (faults, right) in zip(_STARTS_S, _STEPS, strict=True):
        step = " and ".join(f"{f'input {n}' if n else 'the reference'} {kind}" for n, kind in faults.items())
        first, last = np.searchsorted(from_s, [start_s + _CHOSEN_S, start_s + _STEP_S])
        if wrong := set(pairs[first - 1 : last]) - {right}:
            yield f"with {step}, it chooses {min(wrong)} and not {right}"
        heard = set(_sources(sounds_s[(sounds_s > start_s + _HEARD_S) & (sounds_s < start_s + _STEP_S)]).tolist())
        if heard != (set() if right == NO_PAIR else set(right)):
            yield f"with {step}, its sounds come from the electrodes {sorted(heard)}"


def _makes_do(capture: Capture) -> Iterator[str]:
    right = [(number, REFERENCE) for number in _FEWER_SPARES[capture.name][1]]
    if (pairs := choices(capture)[1][1:]) != right:
        yield f"it chooses {pairs} and not {right}"
    if not np.any(capture.stimuli_s > _FEWER[0].end_s):
        yield "it stays silent after its electrode has mended"
    yield from _no_bad_sounds(capture, _FEWER)


def _stages_what_it_has(capture: Capture) -> Iterator[str]:
    (_, pairs), samples, stages = choices(capture), told(capture, "stage_samples"), told(capture, "stages")
    counts = np.bincount(samples // EPOCH, minlength=len(pairs))
    if len(samples) != len(stages):
        yield "its stages and their samples differ in number"
    for epoch, pair in enumerate(pairs[1:-1], 1):
        if counts[epoch] if pair == NO_PAIR else counts[epoch] < EPOCH / _LONGEST_UNSTAGED:
            yield f"it gives {counts[epoch]} stages in an epoch on {'no' if pair == NO_PAIR else 'a good'} input"
            return


def _same_on_both_paths(run: Watched) -> Iterator[str]:
    for name in ("decisions", "choice_samples", "chosen_inputs", "chosen_references", "filtered_uv"):
        if not _agree(run.stream(name), run.stream(f"fast_{name}")):
            yield f"{name} differs on the fast path"


def _agree(theirs: Floats, ours: Floats, tolerance: float = _ROUNDING_UV) -> bool:
    return len(theirs) == len(ours) and np.allclose(theirs, ours, rtol=1e-5, atol=tolerance)


def _differences(capture: Capture, *, other_network: bool) -> Iterator[str]:
    """From the candidate's raw streams and scores, with the trees that the rig ships."""
    trees = json.loads((OWN_FIRMWARE / "model" / "quality.json").read_text(encoding="utf-8"))["trees"]
    run = Watched(capture, _BOARD)
    scalp, spare_reference = [_MAIN, *run.setting("spare_channels")], run.setting("spare_reference")
    inputs_uv = {number: run.raw_uv(number) for number in (*scalp, spare_reference) if number is not None}
    powered = {name for name in capture.device.streams if name.startswith("raw_uv_")}
    if powered != {f"raw_uv_{number}" for number in inputs_uv if number != _MAIN}:
        yield "the raw streams"
        return
    ours, due = selection.select(inputs_uv, scalp, spare_reference, trees), ungated_decisions(capture)
    inputs, references = np.array(ours.pairs[1:]).T
    for name, wanted in {
        "input_features": ours.features_uv.ravel(),
        "chosen_inputs": inputs,
        "chosen_references": references,
        "filtered_uv": reference.filtered(ours.signal_uv, capture.expected["mains_hz"], capture.network),
    }.items():
        if not _agree(run.stream(name), wanted):
            yield name
    for name, samples in {
        "choice_samples": EPOCH * np.arange(1, len(ours.pairs)),
        "decisions": due[selection.may_sound(ours.signal_uv, due, trees)],
    }.items():
        if not np.array_equal(run.stream(name), samples):
            yield name
    if other_network:
        scores = reference.scores(run.stream("standardized"), OTHER_NETWORK, ours.signal_uv)[1]
        if not _agree(run.stream("scores"), scores, SCORE_TOLERANCE):
            yield "scores"


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    whole, other, tour, *more = captures  # an earlier release's stored runs have only three
    fewer, pulses = more[: len(_FEWER_SPARES)], [Watched(each, StandIns()) for each in more[len(_FEWER_SPARES) :]]
    run = Watched(whole, _BOARD)
    in_the_agent = *_no_bad_sounds(whole, _SHORT), *_same_on_both_paths(run), *outputs.sounds(run), *outputs.lsl(run)
    on_the_tour = *_no_bad_sounds(tour, _TOUR), *_changes_over(tour), *_stages_what_it_has(tour)
    found = [f"{whole.name}: {error}" for error in (*in_the_agent, *program.orderly_exit(run))]
    found += [f"{tour.name}: {error}" for error in on_the_tour]
    found += [f"{each.name}: {error}" for each in fewer for error in _makes_do(each)]
    found += [f"{each.capture.name}: {error}" for each in pulses for judge in ALL_JUDGES for error in judge(each)]
    on_eeg = whole, other, tour, *fewer
    different = sorted({name for each in on_eeg for name in _differences(each, other_network=each is other)})
    return Findings(
        estimates={
            "selection_errors": intervals.exact(len(found), len(captures)).noting(listed(found) or "simulated"),
            "selection_mismatch": intervals.exact(len(different), len(on_eeg)).noting(
                ", ".join(different) or "simulated"
            ),
        }
    )


SELECTION_AGENT = Check("selection_agent", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
