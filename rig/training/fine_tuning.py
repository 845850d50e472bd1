"""Fine-tuning on one person, and weight averaging (Sobral et al., 2025)."""

from collections.abc import Callable, Sequence

import numpy as np

from rig.description import PAPER, Description
from rig.model import muted_stderr
from rig.training.batches import Batch, Sampler
from rig.training.examples import Example
from rig.training.export import CALIBRATION_STRETCHES, to_int8
from rig.training.fit import use_one_thread
from rig.training.network import Tensor, Weights, quantized, rest_states, run_stretches, tf
from rig.training.sla7 import spindle_count

LEARNING_RATE = 1e-4
CLASSIFIER = ("score", "score_bias")
CLASSIFIER_RATE = 1e-2  # it has eight weights, which the usual rate would leave where they are
BATCH_SIZE = 8
MOST_STEPS = 1000

use_one_thread()


def _slopes(trained: Tensor, frozen: Tensor, batch: Batch, states: Tensor, shape: Description) -> Tensor:
    """The loss's gradient for each trained weight, and the last states."""
    with tf.GradientTape() as tape:
        tape.watch(trained)
        logits, _, states = run_stretches(*quantized(frozen | trained, batch.stretches, shape), states, shape=shape)
        loss = tf.reduce_mean(batch.weights * tf.nn.sigmoid_cross_entropy_with_logits(batch.targets, logits))
    return tape.gradient(loss, trained), states


_compiled_slopes = tf.function(_slopes, autograph=False)


def fine_tune(
    weights: Weights,
    examples: Sequence[Example],
    seed: int,
    *,
    classifier_only: bool = False,
    shape: Description = PAPER,
    report: Callable[[str], None] = lambda line: None,
) -> Weights:
    """Adam, with one step for each labelled spindle."""
    if not (steps := min(spindle_count(examples), MOST_STEPS)):
        return weights
    rng, sampler = np.random.default_rng(seed), Sampler(examples, "adapted", shape)
    states = rest_states(BATCH_SIZE, shape)
    trained = {name: weights[name].copy() for name in (CLASSIFIER if classifier_only else weights)}
    frozen = {name: value for name, value in weights.items() if name not in trained}
    rate = CLASSIFIER_RATE if classifier_only else LEARNING_RATE
    means, squares = ({name: np.zeros_like(value) for name, value in trained.items()} for _ in range(2))
    for step in range(1, steps + 1):
        report(f"step {step} of {steps}")
        slopes, states = _compiled_slopes(trained, frozen, sampler.draw(rng, BATCH_SIZE), states, shape)
        for name, value in trained.items():
            slope = slopes[name].numpy()
            means[name] += 0.1 * (slope - means[name])
            squares[name] += 0.001 * (slope**2 - squares[name])
            value -= rate * means[name] / (1 - 0.9**step) / (np.sqrt(squares[name] / (1 - 0.999**step)) + 1e-8)
    return frozen | trained


def averaged(before: Weights, after: Weights) -> Weights:
    """Half way, which keeps much of what the model knew of other people."""
    return {name: (value + after[name]) / 2 for name, value in before.items()}


def exported(weights: Weights, examples: Sequence[Example], seed: int, shape: Description = PAPER) -> bytes:
    """The int8 file, with scales that suit these examples."""
    batch = Sampler(examples, "adapted", shape).draw(np.random.default_rng(seed), CALIBRATION_STRETCHES)
    with muted_stderr():  # the converter's chatter would bury a study's progress
        return to_int8(weights, batch.stretches, shape)
