"""Gradient descent, with averaged weights and early stopping."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rig.training.batches import Batch, Sampler
from rig.training.network import Tensor, Weights, initial_weights, run_stretches, tf

BATCH_SIZE = 16
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.02
CHECKS = 30  # of the validation loss in a full run
PATIENCE = 8  # checks without a better one before stopping
_DRIVE_LIMIT = 6.0  # gates are saturated beyond this, and a wider range only coarsens their int8 steps


class Fitted(NamedTuple):
    weights: Weights
    step: int  # at which they were kept
    validation_loss: float


def _loss(weights: dict[str, Tensor], batch: Batch, dtype: str) -> Tensor:
    logits, drive = run_stretches(weights, batch.stretches, dtype)
    errors = tf.reduce_mean(batch.weights * tf.nn.sigmoid_cross_entropy_with_logits(batch.targets, logits))
    overdrive = tf.reduce_mean(tf.nn.relu(tf.abs(drive) - _DRIVE_LIMIT) ** 2)
    return errors + 0.01 * overdrive


def fit(
    training: Sampler, validation: Sampler, steps: int, seed: int, report: Callable[[str], None], dtype: str = "float32"
) -> Fitted:
    """The running average of the weights, as it stood when the validation loss was lowest."""
    rng = np.random.default_rng(seed)
    initial = initial_weights(rng)
    weights, averaged = ({name: tf.Variable(value) for name, value in initial.items()} for _ in range(2))
    warm_up = steps // 30
    schedule = tf.keras.optimizers.schedules.CosineDecay(
        LEARNING_RATE / 10, steps - warm_up, alpha=0.03, warmup_target=LEARNING_RATE, warmup_steps=warm_up
    )
    optimizer = tf.keras.optimizers.AdamW(schedule, weight_decay=WEIGHT_DECAY, global_clipnorm=0.5)
    averaging = min(1.0, CHECKS / steps)

    def descend(batch: Batch) -> None:
        with tf.GradientTape() as tape:
            loss = _loss(weights, batch, dtype)
        optimizer.apply(tape.gradient(loss, list(weights.values())), list(weights.values()))
        for name, average in averaged.items():
            average.assign_add(averaging * (weights[name] - average))

    descend, check = tf.function(descend), tf.function(lambda batch: _loss(averaged, batch, dtype))
    held_out = [validation.draw(rng, BATCH_SIZE) for _ in range(min(steps // CHECKS // 8 + 4, 100))]
    best = Fitted(initial, 0, np.inf)
    between_checks = max(1, steps // CHECKS)
    for step in range(1, steps + 1):
        descend(training.draw(rng, BATCH_SIZE))
        if step % between_checks == 0 or step == steps:
            loss = float(np.mean([check(batch) for batch in held_out]))
            report(f"step {step} of {steps}: validation loss {loss:.5f}")
            if loss < best.validation_loss:
                best = Fitted({name: value.numpy() for name, value in averaged.items()}, step, loss)
            elif step - best.step >= PATIENCE * between_checks:
                break
    return best
