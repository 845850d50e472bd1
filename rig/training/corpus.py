"""Who a model is trained on, and who is held out to stop the training and choose the threshold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rig.errors import InputError
from rig.training.batches import Sampler
from rig.training.examples import Example, prepare
from rig.training.real_background import RealBackground
from rig.training.sleepers import DURATION_S, calibrated_sleeper, training_sleeper
from signal_gen.recording import Recording
from signal_gen.sleeper.subject import Identity, Pool

VALIDATION_SHARE = 0.2
MOST_VALIDATION_SLEEPERS = 500
JUDGED_S = 115.0  # as in qualification


@dataclass(frozen=True)
class Corpus:
    training: Sampler
    validation: Sampler
    judged: Sequence[Example]  # held out too: the threshold is chosen on these, and the card's scores are theirs
    description: str
    real_subjects: list[str]  # on either side, since both shape the model


def split_by_subject(recordings: Sequence[Recording], seed: int) -> tuple[list[Recording], list[Recording]]:
    """Training and validation recordings, with nobody on both sides."""
    subjects = sorted({recording.subject for recording in recordings})
    if len(subjects) < 2:
        raise InputError("training needs recordings of at least two people, so that one can be held out")
    shuffled = np.random.default_rng(seed).permutation(subjects).tolist()
    held_out = set(shuffled[: max(1, round(VALIDATION_SHARE * len(subjects)))])
    return [r for r in recordings if r.subject not in held_out], [r for r in recordings if r.subject in held_out]


def _sleepers(
    pool: Pool, count: int, backgrounds: Sequence[RealBackground], report: Callable[[str], None]
) -> list[Example]:
    examples = []
    for seed in range(count):
        report(f"making {pool.name.lower()} sleeper {seed + 1} of {count}")
        examples.append(prepare(training_sleeper(Identity(seed, pool), backgrounds)))
    return examples


def gather(
    recordings: Sequence[Recording],
    sleepers: int,
    backgrounds: Sequence[Recording] = (),
    seed: int = 0,
    mains_hz: int = 60,
    report: Callable[[str], None] = lambda line: None,
) -> Corpus:
    """Labelled recordings, synthetic sleepers or both. Where there are recordings, only they are validated on."""
    for recording in recordings:
        if recording.spindles_s is None:
            raise InputError(f"{recording.name}: has no spindle annotations; give its labels with --labels")
    subjects = sorted({recording.subject for recording in recordings})
    real_backgrounds = [RealBackground(background) for background in backgrounds]
    parts = []
    if recordings:
        training, validation = ([prepare(r, mains_hz) for r in side] for side in split_by_subject(recordings, seed))
        judged = validation
        held_out = len({example.subject for example in validation})
        parts.append(f"{len(recordings)} labelled recordings of {len(subjects)} subjects, {held_out} of them held out")
    else:
        # A background is one person, who must not be on both sides.
        count = min(max(round(VALIDATION_SHARE * sleepers), 10), MOST_VALIDATION_SLEEPERS)
        training, validation = [], _sleepers(Pool.VALIDATION, count, (), report)
        judged = [prepare(calibrated_sleeper(Identity(count + i, Pool.VALIDATION), JUDGED_S)) for i in range(count)]
    if sleepers:
        training += _sleepers(Pool.TRAINING, sleepers, real_backgrounds, report)
        parts.append(f"{sleepers} model-labelled synthetic sleepers of {DURATION_S:.0f} s")
        if backgrounds:
            parts[-1] += f", some laid over real EEG ({', '.join(background.name for background in backgrounds)})"
    return Corpus(Sampler(training, "training"), Sampler(validation, "validation"), judged, "; ".join(parts), subjects)
