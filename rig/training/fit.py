"""Gradient descent, with averaged weights and early stopping."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rig.training.batches import Batch, Sampler
from rig.training.network import Tensor, Weights, initial_weights, quantized, rest_states, run_stretches, tf
from rig.training.soap import Soap

BATCH_SIZE = 16
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.02
CHECKS = 30  # of the validation loss in a full run
PATIENCE = 8  # checks without a better one before stopping
_DRIVE_LIMIT = 6.0  # gates are saturated beyond this, and a wider range only coarsens their int8 steps


class Fitted(NamedTuple):
    weights: Weights
    step: int  # at which they were kept
    validation_loss: float


def _loss(weights: dict[str, Tensor], batch: Batch, states: Tensor, dtype: str) -> tuple[Tensor, Tensor]:
    """And the last states."""
    logits, drive, states = run_stretches(*quantized(weights, batch.stretches), states, dtype)
    errors = tf.reduce_mean(batch.weights * tf.nn.sigmoid_cross_entropy_with_logits(batch.targets, logits))
    overdrive = tf.reduce_mean(tf.nn.relu(tf.abs(drive) - _DRIVE_LIMIT) ** 2)
    return errors + 0.01 * overdrive, states


def _gradients(weights: dict[str, Tensor], batch: Batch, states: Tensor, dtype: str) -> tuple[Tensor, Tensor]:
    with tf.GradientTape() as tape:
        tape.watch(weights)
        loss, states = _loss(weights, batch, states, dtype)
    clipped, _ = tf.clip_by_global_norm(tape.gradient(loss, list(weights.values())), 0.5)
    return dict(zip(weights, clipped, strict=True)), states


def fit(
    training: Sampler, validation: Sampler, steps: int, seed: int, report: Callable[[str], None], dtype: str = "float32"
) -> Fitted:
    """The running average of the weights, as it stood when the validation loss was lowest."""
    rng = np.random.default_rng(seed)
    weights = initial_weights(rng)
    averaged = {name: value.copy() for name, value in weights.items()}
    optimizers = {name: Soap(value.shape) for name, value in weights.items()}
    warm_up = steps // 30
    schedule = tf.keras.optimizers.schedules.CosineDecay(
        LEARNING_RATE / 10, steps - warm_up, alpha=0.03, warmup_target=LEARNING_RATE, warmup_steps=warm_up
    )
    averaging = min(1.0, CHECKS / steps)
    gradients, check = tf.function(partial(_gradients, dtype=dtype)), tf.function(partial(_loss, dtype=dtype))
    held_out = [validation.draw(rng, BATCH_SIZE) for _ in range(min(steps // CHECKS // 8 + 4, 100))]

    def validation_loss() -> float:
        total, carried = 0.0, rest_states(BATCH_SIZE)
        for batch in held_out:
            loss, carried = check(averaged, batch, carried)
            total += float(loss)
        return total / len(held_out)

    best, states = Fitted(averaged, 0, np.inf), rest_states(BATCH_SIZE)
    between_checks = max(1, steps // CHECKS)
    for step in range(1, steps + 1):
        # A batch starts where the last one ended. From rest each time, a state may learn to drift for the whole night.
        slopes, states = gradients(weights, training.draw(rng, BATCH_SIZE), states)
        rate = float(schedule(step - 1))
        for name, value in weights.items():
            value -= rate * (optimizers[name].direction(slopes[name].numpy()) + WEIGHT_DECAY * value)
        averaged = {name: value + averaging * (weights[name] - value) for name, value in averaged.items()}
        if step % between_checks == 0 or step == steps:
            loss = validation_loss()
            report(f"step {step} of {steps}: validation loss {loss:.5f}")
            if loss < best.validation_loss:
                best = Fitted(averaged, step, loss)
            elif step - best.step >= PATIENCE * between_checks:
                break
    return best
