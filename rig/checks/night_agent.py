"""Staging, the gate and adaptation on this host: in the whole agent, and beside the rig's own firmware.

`staging` and `adaptation` judge them from outside, and take a night of the bench. This takes none of it, and holds the
candidate to the method that those were passed with.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import StandIns
from rig.bench.streams import OF_A_NIGHT
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.thresholds import threshold_errors, ungated_decisions
from rig.checks.watching import outputs, program
from rig.checks.watching.runs import ALL_JUDGES, on_pulses, on_spindles
from rig.checks.watching.watched import NEEDS, Watched
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import count
from rig.measure.staging import NREM
from rig.measure.wording import listed
from signal_gen import waveforms
from signal_gen.night import night_of
from signal_gen.recording import EPOCH_S, Recording
from signal_gen.sleeper import synthesize
from signal_gen.sleeper.subject import Identity, Stage, draw_subject

_BOARD = StandIns(also_in_blocks=True, keeps_state=True)
_STAGES = ("W",) * 3 + ("N1",) + ("N2",) * 14 + ("N3",) * 3 + ("R",) * 3
_DEAF_THRESHOLD = 1.0  # which no score reaches, so that the first review has every reason to move
_SHORT_S = 82.0
_PART_S = 90.0
_MISLEADING: tuple[tuple[Stage, float, tuple[float, ...]], ...] = (
    ("wake", 13.0, (60,)),
    ("n2", 15.9, (45,)),
    ("n2", 13.0, (45, 30, 22, 35, 14)),
    ("n2", 12.0, (30, 50, 18, 25)),
)
_BORDERLINE_S = 250.0
_UNSTAGED, _PULSES = "before the first stage", "test pulses"
_LONGEST_UNSTAGED = 5 * SAMPLE_RATE_HZ
_ROUNDING, _ODD_STAGES = 1e-4, 0.01

MEASURES = {
    "night_errors": count("Ways in which the agent's stages, gate, thresholds and saved state are not as they must be"),
    "night_mismatch": count("Streams of a night in which the candidate differs from the rig's own firmware"),
}


def _dense_night(seed: int, stages: Sequence[str]) -> Recording:
    """Of a sleeper with many spindles, so that minutes give evidence enough."""
    subject = replace(draw_subject(Identity(seed), "younger"), spindles_per_minute=12)
    recording = night_of(subject, EPOCH_S * len(stages), stages=stages, spindle_gain=1.3).recording
    return replace(recording, samples_uv=recording.samples_uv[:])


def plan(brief: Brief) -> list[Injection]:
    night = _dense_night(brief.seeds("night agent", 1)[0], _STAGES)
    device = {"gate": True, "adapt": True, "adapt_minutes": 0.5, "threshold": 0.96}
    on_twin = Injection(night, device, align=False, keep_signals=False, on_twin=True, in_blocks=True)
    in_a_hurry = {"gate": True, "adapt": True, "adapt_minutes": 0.1, "threshold": _DEAF_THRESHOLD}
    whole = Injection(_short_night(), in_a_hurry, align=False, stand_ins=_BOARD)
    others = [
        replace(
            on_twin, recording=_misleading_night(brief), device={"adapt": True, "adapt_minutes": 0.25, "threshold": 0.3}
        ),
        replace(on_twin, recording=_borderline_night(), device={"adapt": True, "adapt_minutes": 0.25}),
        replace(on_twin, recording=night.crop(2 * EPOCH_S, 5 * EPOCH_S), device={"staging": True, "threshold": 0.05}),
    ]
    off = {"staging": False, "gate": False, "adapt": False}  # whatever the run's own settings are
    twins = [replace(each, device=off | dict(each.device)) for each in (on_twin, *others)]
    # A spindle comes before the first stage. The pulses go on until there are stages, and a review.
    unstaged = on_spindles(_UNSTAGED, 5.5, 0, device=off | {"gate": True, "threshold": 0.5})
    pulses = on_pulses(_PULSES, count=8, gate=True, adapt=True, adapt_minutes=0.1)
    return [whole, unstaged, pulses, *(replace(each, predicts=True) for each in twins), *twins]


def _misleading_night(brief: Brief) -> Recording:
    """What adaptation must not learn from, and then what it may: bursts in wake, too fast, true, and too faint."""
    (seed,), parts = brief.seeds("misleading night", 1), []
    for stage, hz, sizes_uv in _MISLEADING:
        sleeper = synthesize(_PART_S, seed, stage=stage, spindles_per_minute=0)
        starts_s = np.arange(1, _PART_S - 1, 3.0)
        spans_s, amplitudes_uv = starts_s[:, None] + [0, 0.7], np.resize(sizes_uv, len(starts_s))
        parts.append(
            sleeper.samples_uv[:]
            + waveforms.bursts(spans_s, hz, amplitudes_uv, _PART_S, rate_hz=sleeper.rate_hz).samples_uv[:]
        )
    return Recording(np.concatenate(parts), sleeper.rate_hz, name="a misleading night")


def _borderline_night() -> Recording:
    """The same for every seed: sleep in which the detector agrees with A7 at an F1 of 0.38, too low to learn from.

    Three bursts in four score the highest, and ride on a slow wave, which hides them from A7 alone.
    """
    sleeper = synthesize(_BORDERLINE_S, 0, cohort="younger", spindles_per_minute=0)
    spans_s = np.arange(1, _BORDERLINE_S - 2, 2.5)[:, None] + [0, 0.7]
    hidden_s = np.delete(spans_s, np.s_[::4], axis=0)
    bursts = (spans_s[::4], 12.0, 30), (hidden_s, 13.0, 50), (np.add(hidden_s, [-0.4, 0.4]), 1.5, 150)
    added_uv = sum(waveforms.bursts(*each, _BORDERLINE_S, rate_hz=sleeper.rate_hz).samples_uv[:] for each in bursts)
    return Recording(sleeper.samples_uv[:] + added_uv, sleeper.rate_hz, name="a borderline night")


def _short_night() -> Recording:
    """The same for every seed: just enough spindles for the threshold to move, and a few to sound after that."""
    sleeper = synthesize(_SHORT_S, 0, cohort="younger", spindles_per_minute=0)
    spindles = waveforms.bursts(
        np.arange(14, _SHORT_S - 1, 2.6)[:, None] + [0, 0.6], 13.0, 30, _SHORT_S, rate_hz=sleeper.rate_hz
    )
    return replace(spindles, samples_uv=spindles.samples_uv[:] + sleeper.samples_uv[:], name="a short night")


def _night(capture: Capture) -> Iterator[str]:
    """Stages keep coming, and the decisions are those of the thresholds that the latest stage lets by."""
    streams, told = capture.device.streams, capture.expected
    if told.get("adapt"):
        yield from threshold_errors(capture)
    if not (told.get("staging") or told.get("gate")):
        return
    if not {"stages", "stage_samples"} <= streams.keys():
        yield "it reports no stages"
        return
    samples, stages, last = (
        streams["stage_samples"][:].astype(np.int64),
        streams["stages"][:],
        streams["score_samples"][-1:],
    )
    if len(samples) != len(stages) or np.diff(np.r_[0, samples, last]).max() > _LONGEST_UNSTAGED:
        yield "it goes without a stage for over 5 s"
        return
    due = ungated_decisions(capture)
    if told.get("gate"):
        due = due[np.r_[False, np.isin(stages, NREM)][np.searchsorted(samples, due)]]
    if wrong := len(np.setxor1d(due, capture.device.stream("decisions")[:])):
        yield f"{wrong} decisions do not follow its threshold and its stage"


def _same_on_both_paths(run: Watched) -> Iterator[str]:
    for name in (*OF_A_NIGHT, "decisions"):
        # The agent may stop on a frame whose work it has put off to the next.
        whole, fast = run.stream(name), run.stream(f"fast_{name}")
        if len(fast) - len(whole) not in (0, 1) or not np.allclose(whole, fast[: len(whole)], rtol=0, atol=_ROUNDING):
            yield f"{name} differs on the fast path"


def _no_work_before_a_sound(run: Watched) -> Iterator[str]:
    if crowded := run.board["crowded_inferences"]:
        yield f"{crowded} times the stager runs in the same frame as the detector, whose sound would wait for it"


def _only_stages(run: Watched) -> Iterator[str]:
    """In the timing mode the stager's time must be counted, and pulses are nothing to learn from."""
    if not len(run.stream("stages")):
        yield "it reports no stages"
    if len(run.stream("review_gains")):
        yield "it reviews its threshold"


def _saved_state(run: Watched) -> Iterator[str]:
    about, thresholds = run.facts["state_file"], run.stream("thresholds")
    if len(thresholds) < 2:
        return
    if about["saved"] != _as_released(float(thresholds[-1]), about["model_sha256"]):
        yield "its file is not in the released form, so those that sleepers have would be set aside"
    steps = about["steps"][: about["steps_before_stop"]]
    order = [(step["step"], step["inode"], step["size"]) for step in steps[:3]]
    if [name for name, *_ in order] != ["sync file", "rename", "sync folder"] or order[0][1:] != order[1][1:]:
        yield "while it runs, it does not write its state beside the file, sync it, rename it and sync the folder"
    if len(steps) > 3 * len(thresholds) or any(step["priority"] for step in steps):
        yield "it writes its state more often than that changes, or from a thread with real-time priority"
    for name, night in about["next_nights"].items():
        if night["threshold"] != (thresholds[-1] if name == "whole" else _DEAF_THRESHOLD):
            yield f"on a file that is {name}, the next night starts at {night['threshold']}"
        elif name != "whole" and set(night["copies"]) <= {about["name"]}:
            yield f"a file that is {name} is not set aside"


def _as_released(threshold: float, model_sha256: str) -> str:
    checksum = hashlib.sha256(f"{model_sha256} {threshold}".encode()).hexdigest()
    return f'{{"threshold": {threshold}, "checksum": "{checksum}"}}'


def _differences(candidate: Capture, own: Capture) -> Iterator[str]:
    def pair(name: str) -> tuple[Floats, Floats]:
        theirs, ours = (np.empty(0) if name not in log else log[name][:].astype(float) for log in logs)
        return theirs, ours

    logs = candidate.device.streams, own.device.streams
    # Another order of the filter's sums can move a score by a step, and what is learnt with it.
    from_scores = (
        ("thresholds", "threshold_samples", "review_gains", "review_spindles")
        if not np.array_equal(*pair("scores"))
        else ()
    )
    for name in (name for name in OF_A_NIGHT if name not in from_scores):
        theirs, ours = pair(name)
        allowed = _ODD_STAGES * len(ours) if name == "stages" else 0
        if len(theirs) != len(ours) or np.sum(np.abs(theirs - ours) > _ROUNDING) > allowed:
            yield name


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    # By name, since an earlier release's stored runs lack these two.
    unstaged, pulses = ([each for each in captures if each.name == name] for name in (_UNSTAGED, _PULSES))
    whole, *twins = (each for each in captures if each.name not in (_UNSTAGED, _PULSES))
    candidates, own = twins[: len(twins) // 2], twins[len(twins) // 2 :]
    judges = _saved_state, _no_work_before_a_sound, _same_on_both_paths, outputs.sounds, program.orderly_exit
    found = [f"{each.name}: {error}" for each in (whole, *unstaged, *candidates) for error in _night(each)]
    found += [f"{whole.name}: {error}" for judge in judges for error in judge(Watched(whole, _BOARD))]
    for run in (Watched(each, StandIns()) for each in pulses):
        found += [f"{_PULSES}: {error}" for judge in (*ALL_JUDGES, _only_stages) for error in judge(run)]
    different = list(dict.fromkeys(name for pair in zip(candidates, own, strict=True) for name in _differences(*pair)))
    errors = intervals.exact(len(found), len(captures) - len(own)).noting(listed(found) or "on stand-ins")
    if not found and len(whole.device.stream("thresholds")) < 2:
        errors = not_run("with this model the threshold did not move in the short night, so no state was saved")
    return Findings(
        estimates={
            "night_errors": errors,
            "night_mismatch": intervals.exact(len(different), len(OF_A_NIGHT)).noting(
                ", ".join(different) or "simulated"
            ),
        }
    )


NIGHT_AGENT = Check("night_agent", MEASURES, plan, analyse, minutes=_SHORT_S / 60, requires=NEEDS, on_stand_ins=True)
