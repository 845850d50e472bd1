"""Who a staging model is trained on, and who is held out to score it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rig.errors import InputError
from rig.measure.staging import UNKNOWN
from rig.training.staging.batches import Sampler
from rig.training.staging.examples import Example, Staged, prepare
from rig.training.staging.variation import DURATION_S, at_speed, training_night
from signal_gen.night import synthesize_night
from signal_gen.sleeper.subject import Identity, Pool

SHORTEST_S = 660.0  # a stretch, at the fastest speed
PEOPLE_PER_HELD_OUT = 5
VALIDATION_NIGHT_S, MOST_VALIDATION_NIGHTS = 3600.0, 24
_SPEEDS_PERCENT = (90, 94, 98, 102, 106, 110)
_PEOPLE_FOR_HALF = 7  # this many real people get half of each batch; fewer would be learnt by heart


@dataclass(frozen=True)
class Corpus:
    training: Sampler
    validation: Sequence[Staged]
    description: str
    validated_on: str
    real_subjects: list[str]
    mains_hz: int


def _real_examples(recordings: Sequence[Staged], mains_hz: int, report: Callable[[str], None]) -> list[Example]:
    examples = []
    for staged in recordings:
        report(f"filtering {staged.recording.name}")
        examples += [prepare(at_speed(staged, percent), mains_hz) for percent in _SPEEDS_PERCENT]
    return examples


def check_usable(staged: Staged) -> None:
    name, duration_s = staged.recording.name, staged.recording.duration_s
    if duration_s < SHORTEST_S:
        raise InputError(f"{name}: lasts {duration_s:g} s, and training a stager needs {SHORTEST_S:g} s or more")
    if np.all(staged.stages_at(np.arange(5.0, duration_s)) == UNKNOWN):
        raise InputError(f"{name}: no usable part of it has a sleep stage")


def gather(
    recordings: Sequence[Staged],
    sleepers: int,
    seed: int = 0,
    mains_hz: int = 60,
    report: Callable[[str], None] = lambda line: None,
) -> Corpus:
    """One real person in five is held out. With fewer than five, synthetic nights are validated on."""
    for staged in recordings:
        check_usable(staged)
    people = sorted({staged.recording.subject for staged in recordings})
    held_out = set(np.random.default_rng(seed).permutation(people).tolist()[: len(people) // PEOPLE_PER_HELD_OUT])
    real = _real_examples([s for s in recordings if s.recording.subject not in held_out], mains_hz, report)
    synthetic = []
    for number in range(sleepers):
        report(f"making training sleeper {number + 1} of {sleepers}")
        synthetic.append(prepare(training_night(Identity(number, Pool.TRAINING))))
    description = f"{DURATION_S // 60} minutes of a night of each of {sleepers} model-labelled synthetic sleepers"
    trained = len(people) - len(held_out)
    if recordings:
        description += f"; staged recordings of {trained} real people"
    if held_out:
        validation = [staged for staged in recordings if staged.recording.subject in held_out]
        validated_on = f"real people held out of training: {', '.join(sorted(held_out))}"
    else:
        count = min(sleepers // 10 + 1, MOST_VALIDATION_NIGHTS)
        nights = [synthesize_night(VALIDATION_NIGHT_S, number, pool=Pool.VALIDATION) for number in range(count)]
        validation, validated_on = list(map(Staged.from_night, nights)), f"{count} synthetic nights of an hour"
    sampler = Sampler(synthetic, real, trained / (trained + _PEOPLE_FOR_HALF))
    return Corpus(sampler, validation, description, validated_on, people, mains_hz)
