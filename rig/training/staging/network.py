"""The dual-task CNN-GRU in TensorFlow: one step as the firmware runs it, and a whole stretch for training."""

from functools import partial
from typing import NamedTuple

import numpy as np

from device_under_test.staging import BINS, STAGES
from rig.training.network import Tensor, Weights, dense, tf


class Size(NamedTuple):
    channels: int
    gru_layers: int
    units: int  # of each GRU layer, and of the dense layer that the heads share


SIZES = {"coral": Size(40, 1, 48), "published": Size(256, 8, 256)}
# Kernel and stride. Together they span one window's frames, and move by one step's.
_CONVOLUTIONS = ((3, 1), (3, 2), (2, 2))


def initial_weights(rng: np.random.Generator, size: Size) -> Weights:
    """A GRU's columns are its reset gate, update gate and candidate."""
    shapes: dict[str, tuple[int, ...]] = {}
    for layer, (kernel, _) in enumerate(_CONVOLUTIONS):
        shapes[f"conv{layer}"] = (1, kernel, size.channels if layer else BINS, size.channels)
    for layer in range(size.gru_layers):
        shapes[f"input{layer}"] = (size.units if layer else size.channels, 3 * size.units)
        shapes[f"state{layer}"] = (size.units, 3 * size.units)
    shapes |= {"shared": (size.units, size.units), "stage": (size.units, len(STAGES)), "spindle": (size.units, 1)}
    weights = {name: rng.normal(0, np.prod(shape[:-1]) ** -0.5, shape) for name, shape in shapes.items()}
    weights |= {f"{name}_bias": np.zeros(shape[-1]) for name, shape in shapes.items()}
    for layer in range(size.gru_layers):  # memories start at a range, from one step to about a minute
        weights[f"state{layer}_bias"][size.units : 2 * size.units] = np.linspace(1, -3.5, size.units)
    return {name: value.astype(np.float32) for name, value in weights.items()}


def _layers(weights: dict[str, Tensor]) -> int:
    return sum(name.startswith("state") for name in weights) // 2


def state_size(weights: dict[str, Tensor]) -> int:
    return _layers(weights) * int(weights["state0"].shape[0])


def convolutions(weights: dict[str, Tensor], spectrograms: Tensor) -> list[Tensor]:
    """What each layer gives before its activation, as [batch, 1, time, channel]."""
    outputs: list[Tensor] = []
    for layer, (_, stride) in enumerate(_CONVOLUTIONS):
        values = tf.nn.relu6(outputs[-1]) if layer else tf.expand_dims(spectrograms, 1)
        values = tf.nn.conv2d(values, weights[f"conv{layer}"], (1, 1, stride, 1), "VALID")
        outputs.append(tf.nn.bias_add(values, weights[f"conv{layer}_bias"]))
    return outputs


def _convolve(weights: dict[str, Tensor], spectrograms: Tensor) -> Tensor:
    """[batch, frame, bin] to [batch, 1, inference, channel]."""
    return tf.nn.relu6(convolutions(weights, spectrograms)[-1])  # bounded, for fine int8 steps


def _advance(state: Tensor, from_input: list[Tensor], from_state: list[Tensor]) -> Tensor:
    """The change is added to the state, so that int8 rounds only the change, and slow memories last."""
    reset = tf.sigmoid(from_input[0] + from_state[0])
    update = tf.sigmoid(from_input[1] + from_state[1])
    return state + update * (tf.tanh(from_input[2] + reset * from_state[2]) - state)


def _shared(weights: dict[str, Tensor], values: Tensor) -> Tensor:
    return tf.nn.relu6(dense(weights, "shared", values))


def _heads(weights: dict[str, Tensor], shared: Tensor) -> tuple[Tensor, Tensor]:
    return dense(weights, "stage", shared), dense(weights, "spindle", shared)


def step(weights: Weights, state: Tensor, spectrogram: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The next state, the stages' logits and the spindle score. Each gate has its own layers, and so its own scales."""
    units, layers = len(weights["state0"]), _layers(weights)
    gates = [slice(start, start + units) for start in range(0, 3 * units, units)]
    values, states = tf.reshape(_convolve(weights, spectrogram), (1, -1)), []
    for layer, last in enumerate(tf.split(state, layers, 1)):
        from_input = [dense(weights, f"input{layer}", values, gate) for gate in gates]
        states.append(_advance(last, from_input, [dense(weights, f"state{layer}", last, gate) for gate in gates]))
        values = values + states[-1] if layer else states[-1]
    stage_logits, spindle_logit = _heads(weights, _shared(weights, values))
    return tf.concat(states, 1), stage_logits, tf.sigmoid(spindle_logit)


def _rounded_step(weights: dict[str, Tensor], layer: int, state: Tensor, drive: Tensor) -> Tensor:
    """The state is rounded as int8 will round it. The gradient passes as if it were not."""
    state = _advance(state, tf.split(drive, 3, 1), tf.split(dense(weights, f"state{layer}", state), 3, 1))
    return state + tf.stop_gradient(tf.round(128 * state) / 128 - state)


def run_trunk(weights: dict[str, Tensor], spectrograms: Tensor, states: Tensor) -> tuple[Tensor, Tensor]:
    """What the heads read [batch, inference, unit], and the last states."""
    values, lasts = tf.transpose(_convolve(weights, spectrograms)[:, 0], (1, 0, 2)), []
    for layer, first in enumerate(tf.split(states, _layers(weights), 1)):
        every = tf.scan(partial(_rounded_step, weights, layer), dense(weights, f"input{layer}", values), first)
        lasts.append(every[-1])
        values = values + every if layer else every  # a deep stack learns little without the shortcut
    return _shared(weights, tf.transpose(values, (1, 0, 2))), tf.concat(lasts, 1)


def run_stretches(weights: dict[str, Tensor], spectrograms: Tensor, states: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Stage logits [batch, inference, stage], spindle logits [batch, inference], and the last states."""
    shared, states = run_trunk(weights, spectrograms, states)
    stage_logits, spindle_logits = _heads(weights, shared)
    return stage_logits, spindle_logits[..., 0], states
