"""Which arms the people allow, and how long each trains."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from rig.errors import InputError
from rig.records.record import Header
from rig.studies.runner import Study
from rig.studies.variants.arms import ARMS
from rig.studies.variants.counting import EDGE_S, counted_s
from rig.studies.variants.summary import summarize
from rig.studies.variants.work import Outcome, Task, run_arm
from rig.training.people import SYNTHETIC_NOTE, People
from rig.training.recipe import Recipe
from signal_gen.recording import Recording
from signal_gen.spans import intersect

LEAST_SLEEPERS = 50  # fewer might leave a cohort with no spindle


class Size(NamedTuple):
    sleepers: int
    test_sleepers: int
    seeds: int
    steps: int
    batch_s: float


FULL = Size(sleepers=2000, test_sleepers=200, seeds=10, steps=2500, batch_s=132)
QUICK = Size(sleepers=200, test_sleepers=16, seeds=3, steps=150, batch_s=24)


def _has_spindles(side: Sequence[Recording], cohort: str = "") -> bool:
    chosen = [each for each in side if cohort in ("", each.cohort)]
    return any(r.spindles_s is not None and len(intersect(r.spindles_s, counted_s(r))) for r in chosen)


def _arms_for(people: People, seeds: Sequence[int]) -> list[str]:
    """Refuses people who could not be scored, before any training."""
    if not people.recordings:
        if people.sleepers < LEAST_SLEEPERS:
            raise InputError(f"--sleepers: it takes {LEAST_SLEEPERS} or more to train on each cohort alone")
        return list(ARMS)
    splits = [people.split(seed) for seed in seeds]
    if unscored := [side for split in splits for side in split[1:] if not _has_spindles(side)]:
        names = ", ".join(sorted({each.subject for each in unscored[0]}))
        raise InputError(f"{names:.80}: no spindle is scored more than {EDGE_S:g} s from the ends of a recording")
    taught = [side for split in splits for side in split[:2]]
    return [name for name, arm in ARMS.items() if not arm.cohort or all(_has_spindles(s, arm.cohort) for s in taught)]


def plan(people: People, size: Size, seed: int = 0, note: str = "", notes: Sequence[str] = ()) -> Study[Task, Outcome]:
    """`notes` go into the findings."""
    seeds, recipe = range(seed * size.seeds, (seed + 1) * size.seeds), Recipe(batch_s=size.batch_s)
    arms, notes = _arms_for(people, seeds), list(notes)
    for arm in (ARMS[name] for name in ARMS if name not in arms):
        notes.append(f"{arm.title}: left out, for want of three people of that cohort with spindles; see --cohort.")
    if not people.recordings:
        notes.append(SYNTHETIC_NOTE)
    data = {"study": "variants", **people.facts(), "seeds": size.seeds, "steps": size.steps, "batch_s": size.batch_s}
    return Study(
        Header(command="study", seed=seed, data=data, note=note),
        {f"{arm}-{each}": Task(arm, people, each, size.steps, recipe) for each in seeds for arm in arms},
        run_arm,
        Outcome,
        partial(summarize, notes=notes),
        simulated=not people.recordings,
    )
