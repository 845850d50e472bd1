"""One trial, as a worker runs it."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from rig.description import Description
from rig.training.people import People
from rig.training.recipe import Recipe


@dataclass(frozen=True)
class Task:
    people: People
    shape: Description
    recipe: Recipe
    steps: int
    seed: int
    latency_ms: float


class Trained(NamedTuple):
    model: bytes
    card: dict[str, Any]


def train_trial(task: Task) -> Trained:
    """Every trial has the same seed, and so the same people."""
    from rig.training.pipeline import build  # only a worker needs TensorFlow

    corpus = task.people.sides(task.seed).corpus(task.shape, task.recipe)
    origin = {"command": f"portirig search, {task.steps} steps"}
    return Trained(*build(corpus, steps=task.steps, seed=task.seed, latency_ms=task.latency_ms, origin=origin))
