"""What a worker does: every arm on each fold of a target. No weights leave it."""

import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rig.measure.staging import Stages, confusion, kappas
from rig.studies.transfer.trial import Fold, Scores, Trial, TrialResult
from rig.training.transfer.arms import ARMS, CONTROL, WITH_ALL_LABELS, Lesson, first_nights, lesson_for, split
from rig.training.transfer.nights import SPECTRA, WAVE, Labelled, Unlabelled, store

_FEEDS = {"device": SPECTRA, "tinysleepnet": WAVE}


class Learns(Protocol):
    def learn(self, arm: str, lesson: Lesson, steps: int, seed: int) -> Any: ...

    def stages(self, weights: Any, night: Unlabelled) -> Stages: ...


def _by_person(learner: Learns, weights: Any, nights: Sequence[Labelled]) -> dict[str, float]:
    tables: dict[str, Any] = {}
    for night in nights:
        table = confusion(night.stages, learner.stages(weights, night.signal))
        tables[night.person] = tables.get(night.person, 0) + table
    return dict(zip(tables, kappas(np.array(list(tables.values()), dtype=float)).tolist(), strict=True))


def run_fold(
    trial: Trial, fold: Fold, network: str, learner: Learns, source: Sequence[Labelled], target: Sequence[Labelled]
) -> Iterator[Scores]:
    """The people held out are in no lesson: not as unlabelled nights, and not as the source's."""
    source, (known, tested) = split(source, fold.held_out)[0], split(target, fold.held_out)
    known = [known[n] for n in np.random.default_rng(fold.seed).permutation(len(known))]
    runs = [(arm, known) for arm in (*ARMS, *([CONTROL] if trial.curve else []))]
    fewer = [count for count in trial.curve if count < len(known) and network == trial.networks[0]]
    runs += [(arm, first_nights(known, count)) for arm in WITH_ALL_LABELS for count in fewer]
    for arm, nights in runs:
        lesson = lesson_for(arm, source, nights)
        steps = trial.effort.scratch_steps if arm == "scratch" else trial.effort.adapting_steps
        yield Scores(
            network=network,
            arm=arm,
            seed=fold.seed,
            labelled_nights=len(lesson.labelled),
            on_curve_only=len(nights) < len(known),
            kappas=_by_person(learner, learner.learn(arm, lesson, steps, fold.seed), tested),
        )


@cache
def _network(name: str, width: int) -> Any:
    """One for each process, since its graph takes seconds to compile."""
    from rig.training.transfer.device_stager import DeviceStager
    from rig.training.transfer.tiny_sleep_net import TinySleepNet

    return DeviceStager() if name == "device" else TinySleepNet(width)


def _learner(trial: Trial, name: str, source: Sequence[Labelled]) -> Learns:
    from rig.training.fit import use_one_thread  # only workers need TensorFlow
    from rig.training.staging.recovery import recover_stager_weights
    from rig.training.transfer.methods import Learner

    use_one_thread()
    network = _network(name, trial.effort.width)
    if name == "device":
        return Learner(network, recover_stager_weights(trial.stager, "the stager"))
    lesson = Lesson(labelled=split(source, {person for fold in trial.folds for person in fold.held_out})[0])
    return Learner(network, Learner(network, {}).learn("scratch", lesson, trial.effort.scratch_steps, seed=0))


def run_trial(trial: Trial) -> TrialResult:
    feeds, scores = [_FEEDS[name] for name in trial.networks], list[Scores]()
    with tempfile.TemporaryDirectory() as folder:
        source, target = (
            [store(night, Path(folder, f"{side}{n}"), trial.mains_hz, feeds) for n, night in enumerate(nights)]
            for side, nights in (("source", trial.source), ("target", trial.nights))
        )
        for name in trial.networks:
            learner = _learner(trial, name, source)
            for fold in trial.folds:
                scores += run_fold(trial, fold, name, learner, source, target)
    return TrialResult(target=trial.target, scores=scores)
