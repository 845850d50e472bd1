"""Gradient descent on both tasks at once, with averaged weights."""

from collections.abc import Callable, Iterator

import numpy as np

from rig.measure.staging import UNKNOWN
from rig.training.network import Tensor, Weights, tf
from rig.training.soap import Soap
from rig.training.staging.batches import STEPS, Batch, Sampler
from rig.training.staging.network import Size, initial_weights, run_stretches, state_size

BATCH_SIZE = 48
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.05
_PART_STEPS = STEPS // 4  # the gradient reaches back this far, and the state through the whole stretch
_COLD_SHARE = 0.7  # of stretches start from rest. The others go on from another's state, as after a sudden change.
_STAGE_WEIGHTS = (1.0, 1.2, 1.0, 1.5, 1.0)  # or N2, the commonest, takes its neighbours' doubtful epochs
_LABEL_SMOOTHING = 0.03  # keeps the logits small, and so their int8 steps fine


def _mean_where_known(errors: Tensor, targets: Tensor) -> Tensor:
    return tf.reduce_mean(tf.where(targets == UNKNOWN, 0.0, errors))


def _gradients(weights: dict[str, Tensor], batch: Batch, states: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """And the loss, and the last states."""
    with tf.GradientTape() as tape:
        tape.watch(weights)
        stage_logits, spindle_logits, states = run_stretches(weights, batch.spectrograms, states)
        wanted = tf.one_hot(batch.stages, stage_logits.shape[-1], 1 - _LABEL_SMOOTHING, _LABEL_SMOOTHING / 4)
        stage_errors = tf.nn.softmax_cross_entropy_with_logits(wanted, stage_logits)
        stage_errors *= tf.gather(_STAGE_WEIGHTS, tf.maximum(batch.stages, 0))
        spindle_errors = tf.nn.sigmoid_cross_entropy_with_logits(tf.cast(batch.spindles, tf.float32), spindle_logits)
        loss = _mean_where_known(stage_errors, batch.stages) + _mean_where_known(spindle_errors, batch.spindles)
    clipped, _ = tf.clip_by_global_norm(tape.gradient(loss, list(weights.values())), 1.0)
    return dict(zip(weights, clipped, strict=True)), loss, states


def _parts(training: Sampler, rng: np.random.Generator) -> Iterator[tuple[Batch, bool]]:
    """Each with whether it begins its stretches."""
    while True:
        batch = training.draw(rng, BATCH_SIZE)
        for first in range(0, STEPS, _PART_STEPS):
            yield batch.part(first, _PART_STEPS), first == 0


def fit(training: Sampler, size: Size, steps: int, seed: int, report: Callable[[str], None]) -> Weights:
    """The running average of the weights at the end."""
    rng = np.random.default_rng(seed)
    weights = initial_weights(rng, size)
    averaged = {name: value.copy() for name, value in weights.items()}
    optimizers = {name: Soap(value.shape) for name, value in weights.items()}
    gradients, averaging = tf.function(_gradients), min(1.0, 20 / steps)
    states = np.zeros((BATCH_SIZE, state_size(weights)), dtype=np.float32)
    for step, (part, is_first) in zip(range(1, steps + 1), _parts(training, rng), strict=False):
        if is_first:
            states[rng.random(BATCH_SIZE) < _COLD_SHARE] = 0
        slopes, loss, last_states = gradients(weights, part, states)
        states = last_states.numpy().copy()
        rate = LEARNING_RATE * float(np.interp(step / steps, [0, 0.03, 0.4, 1], [0.1, 1, 1, 0.05]))
        for name, value in weights.items():
            value -= rate * (optimizers[name].direction(slopes[name].numpy()) + WEIGHT_DECAY * value)
            averaged[name] += averaging * (value - averaged[name])
        if step % 50 == 0:
            report(f"step {step} of {steps}: loss {float(loss):.3f}")
    return averaged
