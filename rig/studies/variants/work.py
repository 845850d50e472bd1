"""One arm on one seed, as a worker runs it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic import BaseModel

from device_under_test.frames import SAMPLE_RATE_HZ
from rig.description import Description
from rig.studies.variants.arms import ARMS, COHORTS, EVERYONE
from rig.studies.variants.counting import Counts, Judged, best_threshold, count, judged
from rig.training.batches import training_stride
from rig.training.corpus import Sides
from rig.training.examples import SOUND_DELAY_S, prepare
from rig.training.people import People
from rig.training.recipe import Recipe
from rig.training.sla7 import hear
from signal_gen.recording import Recording
from signal_gen.spans import locate

_A7_STEP_S = 0.02


@dataclass(frozen=True)
class Task:
    arm: str
    people: People
    seed: int
    steps: int
    recipe: Recipe


class Outcome(BaseModel):
    arm: str
    threshold: float
    counts: dict[str, Counts]  # on the test people, by cohort and for everyone


def of_cohort(sides: Sides, cohort: str) -> Sides:
    """Validation too, so that nothing of the other cohort shapes the model."""
    names = ("training", "validation", "judged")
    kept = [[each for each in getattr(sides, name) if cohort in ("", each.cohort)] for name in names]
    return replace(sides, training=kept[0], validation=kept[1], judged=kept[2])


def _by_a7(recording: Recording, mains_hz: int) -> Judged:
    times_s = np.arange(0, recording.duration_s, _A7_STEP_S)
    marked = locate(hear(recording, mains_hz).example.spindles_s, times_s) >= 0
    return judged(recording, times_s, marked.astype(float))


def _by_network(task: Task, shape: Description, test: Sequence[Recording]) -> tuple[float, list[Judged]]:
    """The threshold that suits the validation people best, and the test people's scores."""
    from rig.training.fit import fit  # only a worker needs TensorFlow
    from rig.training.whole_signals import scorer_of_many

    sides = of_cohort(task.people.sides(task.seed), ARMS[task.arm].cohort)
    corpus = sides.corpus(shape, task.recipe)
    weights = fit(corpus.training, corpus.validation, task.steps, task.seed, lambda line: None).weights
    recordings = [*sides.judged, *test]
    inputs = [each.inputs for each in (*corpus.judged, *(prepare(r, sides.mains_hz, shape) for r in test))]
    found = []
    for recording, scores in zip(recordings, scorer_of_many(weights, shape)(inputs), strict=True):
        samples = shape.window - 1 + training_stride(shape) * np.arange(len(scores))
        found.append(judged(recording, samples / SAMPLE_RATE_HZ + SOUND_DELAY_S, scores))
    return best_threshold(found[: len(sides.judged)]), found[len(sides.judged) :]


def run_arm(task: Task) -> Outcome:
    test, shape = task.people.test(task.seed), ARMS[task.arm].shape
    if shape is None:
        threshold, found = 0.5, [_by_a7(recording, task.people.mains_hz) for recording in test]
    else:
        threshold, found = _by_network(task, shape, test)
    groups = {cohort: [each for each in found if each.cohort == cohort] for cohort in COHORTS} | {EVERYONE: found}
    return Outcome(arm=task.arm, threshold=threshold, counts={name: count(g, threshold) for name, g in groups.items()})
