"""A described CNN-GRU in TensorFlow: as the firmware runs it, and in a form that is cheaper to train."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rig.description import PAPER, Description
from rig.errors import InputError, import_extra
from rig.measure.reference import inference_samples
from rig.training.batches import training_stride

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")  # read at import, and all of the rig takes `tf` from here
tf = import_extra("tensorflow", "train", InputError)

Tensor = Any
Weights = dict[str, NDArray[np.float32]]

INPUT_LIMIT = 4.0  # the int8 input saturates here, in standard deviations
_TURNS_AT_ONCE = 512  # bounds the memory that a night's convolutions take


def branch_prefixes(shape: Description) -> list[str]:
    """What the names of each branch's weights start with."""
    return [f"branch{number}_" if number else "" for number in range(shape.branches)]


def _initial_branch(rng: np.random.Generator, shape: Description) -> dict[str, NDArray[np.float64]]:
    weights, inputs, size = {}, 1, shape.recurrent_size
    for layer, stage in enumerate(shape.convolutions):
        kernel = rng.normal(0, (stage.kernel * inputs) ** -0.5, (1, stage.kernel, inputs, stage.channels))
        if layer:  # random kernels would hear the middle of the window best, and so answer late
            kernel *= 0.4
            kernel[0, -1] += 0.8 * np.eye(inputs, stage.channels)
        weights[f"conv{layer}"], weights[f"conv{layer}_bias"], inputs = kernel, np.zeros(stage.channels), stage.channels
    weights["input"] = rng.normal(0, 0.3 * (shape.positions * inputs) ** -0.5, (shape.positions * inputs, 3 * size))
    weights["input_bias"] = np.zeros(3 * size)
    weights["state"] = rng.normal(0, size**-0.5, (size, 3 * size))
    # The update gates start at a range of memories, from one step to several seconds.
    weights["state_bias"] = np.r_[np.zeros(size), np.linspace(-1, 3, size), np.zeros(size)]
    return weights


def initial_weights(rng: np.random.Generator, shape: Description = PAPER) -> Weights:
    """The GRU's columns are its reset gate, update gate and candidate, each with two biases as in PyTorch."""
    weights: dict[str, NDArray[np.float64]] = {}
    for prefix in branch_prefixes(shape):
        weights |= {prefix + name: value for name, value in _initial_branch(rng, shape).items()}
    weights["score"] = rng.normal(0, (PAPER.head_inputs / shape.head_inputs) ** 0.5, (shape.head_inputs, 1))
    weights["score_bias"] = np.array([-2.0])
    return {name: value.astype(np.float32) for name, value in weights.items()}


def _convolve(weights: dict[str, Tensor], prefix: str, signal: Tensor, shape: Description) -> Tensor:
    """[batch, 1, samples, 1] to [batch, 1, positions, channels]."""
    if shape.unused:
        signal = signal[:, :, shape.unused :]
    for layer, stage in enumerate(shape.convolutions):
        name = f"{prefix}conv{layer}"
        signal = tf.nn.relu(tf.nn.bias_add(tf.nn.conv2d(signal, weights[name], 1, "VALID"), weights[f"{name}_bias"]))
        if stage.pool > 1 or stage.stride > 1:
            signal = tf.nn.max_pool2d(signal, (1, stage.pool), (1, stage.stride), "VALID")
    return signal


def _advance(state: Tensor, from_input: list[Tensor], from_state: list[Tensor]) -> Tensor:
    reset = tf.sigmoid(from_input[0] + from_state[0])
    update = tf.sigmoid(from_input[1] + from_state[1])
    candidate = tf.tanh(from_input[2] + reset * from_state[2])
    return candidate + update * (state - candidate)


def dense(weights: dict[str, Tensor], name: str, values: Tensor, columns: slice = slice(None)) -> Tensor:
    return tf.nn.bias_add(tf.matmul(values, weights[name][:, columns]), weights[f"{name}_bias"][columns])


def _parted(values: Tensor, count: int, axis: int) -> list[Tensor]:
    return [values] if count == 1 else list(tf.split(values, count, axis))


def _joined(parts: list[Tensor], axis: int) -> Tensor:
    return parts[0] if len(parts) == 1 else tf.concat(parts, axis)


def _features(weights: Weights, prefix: str, trace: Tensor, shape: Description) -> Tensor:
    convolved = _convolve(weights, prefix, trace, shape)
    return tf.reshape(convolved, (-1, shape.positions * shape.convolutions[-1].channels))


def step(weights: Weights, state: Tensor, window: Tensor, shape: Description = PAPER) -> tuple[Tensor, Tensor]:
    """One inference, with the firmware's signature. Each gate has its own layers, and so its own int8 scales.

    The window has each input in turn for each sample, and the state has each branch's in turn.
    """
    size, width = shape.recurrent_size, len(shape.inputs)
    traces = _parted(tf.reshape(window, (-1, 1, shape.window, width)), width, 3)
    gates = [slice(start, start + size) for start in range(0, 3 * size, size)]
    states = []
    for prefix, trace, last in zip(branch_prefixes(shape), traces, _parted(state, shape.branches, 1), strict=False):
        features = _features(weights, prefix, trace, shape)
        from_input = [dense(weights, f"{prefix}input", features, gate) for gate in gates]
        states.append(_advance(last, from_input, [dense(weights, f"{prefix}state", last, gate) for gate in gates]))
    state, newest = _joined(states, 1), [trace[:, 0, -1] for trace in traces[shape.branches :]]
    return state, tf.sigmoid(dense(weights, "score", _joined([state, *newest], 1)))


def float_scorer(weights: Weights, shape: Description = PAPER) -> Callable[[NDArray[np.float32]], NDArray[np.float64]]:
    """A function from the network's inputs to the scores that the firmware would give, were it not quantized."""
    turn_shape = shape.states, shape.window * len(shape.inputs)
    rest = tf.zeros((shape.states, shape.branches * shape.recurrent_size))

    def take_turns(windows: Tensor, first: Tensor) -> Tensor:
        start = first, tf.zeros((shape.states, 1))
        return tf.scan(lambda last, turn: step(weights, last[0], turn, shape), windows, start)

    signature = [tf.TensorSpec((None, *turn_shape)), tf.TensorSpec(rest.shape)]
    run = tf.function(take_turns, input_signature=signature, autograph=False)

    def scores(inputs: NDArray[np.float32]) -> NDArray[np.float64]:
        if not len(ends := inference_samples(len(inputs), shape)):
            return np.empty(0)
        clipped = np.clip(inputs, -INPUT_LIMIT, INPUT_LIMIT).reshape(len(inputs), -1)
        windows = np.moveaxis(sliding_window_view(clipped, shape.window, axis=0), 1, 2)
        starts = np.pad(ends - (shape.window - 1), (0, -len(ends) % shape.states), "edge").reshape(-1, shape.states)
        found, states = [], rest[None]
        for first in range(0, len(starts), _TURNS_AT_ONCE):
            states, part = run(windows[starts[first : first + _TURNS_AT_ONCE]].reshape(-1, *turn_shape), states[-1])
            found.append(part.numpy().ravel())
        return np.concatenate(found)[: len(ends)].astype(float)

    return scores


def _rounded(values: Tensor, limit: Tensor) -> Tensor:
    """To int8 steps. The gradient passes as if they were not."""
    return values + tf.stop_gradient(tf.round(values * (127 / limit)) * (limit / 127) - values)


def quantized(weights: dict[str, Tensor], stretches: Tensor, shape: Description = PAPER) -> tuple[Tensor, Tensor]:
    """As the export will round them. Trained without this, the network leans on detail that int8 loses."""
    limits, size = {}, shape.recurrent_size
    for prefix in branch_prefixes(shape):
        for name in (f"{prefix}conv{layer}" for layer in range(len(shape.convolutions))):
            limits[name] = tf.reduce_max(tf.abs(weights[name]), (0, 1, 2))
        by_gate = tf.reduce_max(tf.reshape(tf.abs(weights[f"{prefix}input"]), (-1, 3, size)), (0, 2))
        limits[f"{prefix}input"] = tf.repeat(by_gate, size)
    rounded = {name: _rounded(weights[name], limit) for name, limit in limits.items()}
    return weights | rounded, _rounded(stretches, INPUT_LIMIT)


def rest_states(batch: int, shape: Description = PAPER) -> Tensor:
    return tf.zeros((batch * shape.dilation // training_stride(shape), shape.branches * shape.recurrent_size))


def _drive(weights: dict[str, Tensor], prefix: str, trace: Tensor, shape: Description) -> Tensor:
    """What each window gives the gates: [batch, 1, windows, gates].

    The positions between two windows are folded into the channels, since a strided convolution trains slowly.
    """
    between, channels = training_stride(shape) // shape.thinning, shape.convolutions[-1].channels
    features, kernel = _convolve(weights, prefix, trace, shape), weights[f"{prefix}input"]
    if spare := -shape.positions % between:
        features = tf.pad(features, ((0, 0), (0, 0), (0, spare), (0, 0)))
        kernel = tf.pad(kernel, ((0, spare * channels), (0, 0)))
    folded = tf.reshape(features, (trace.shape[0], 1, -1, between * channels))
    return tf.nn.conv2d(folded, tf.reshape(kernel, (1, -1, between * channels, kernel.shape[1])), 1, "VALID")


def run_stretches(
    weights: dict[str, Tensor],
    stretches: Tensor,
    first_states: Tensor,
    dtype: str = "float32",
    shape: Description = PAPER,
) -> tuple[Tensor, Tensor, Tensor]:
    """Logits [batch, windows], for windows a `training_stride` apart; what the input gave the gates; the last states.

    The convolutions are unpadded, so overlapping windows share them, and they run once over the stretch.
    `dtype` is the precision in which they do.
    """
    batch, stride, gates = stretches.shape[0], training_stride(shape), 3 * shape.recurrent_size
    lanes = shape.dilation // stride  # hidden states that take turns in a stretch
    cast = {name: tf.cast(value, dtype) for name, value in weights.items()}
    clipped = tf.reshape(tf.clip_by_value(stretches, -INPUT_LIMIT, INPUT_LIMIT), (batch, 1, -1, len(shape.inputs)))
    traces, firsts = _parted(clipped, len(shape.inputs), 3), _parted(first_states, shape.branches, 1)
    drives, histories = [], []
    for prefix, trace, first in zip(branch_prefixes(shape), traces, firsts, strict=False):
        drive = tf.cast(_drive(cast, prefix, tf.cast(trace, dtype), shape), tf.float32) + weights[f"{prefix}input_bias"]
        by_step = tf.transpose(tf.reshape(drive, (batch, -1, lanes, gates)), (1, 0, 2, 3))
        states = [first]
        for from_input in tf.unstack(tf.reshape(by_step, (-1, batch * lanes, gates))):
            from_state = dense(weights, f"{prefix}state", states[-1])
            states.append(_advance(states[-1], tf.split(from_input, 3, 1), tf.split(from_state, 3, 1)))
        drives.append(drive)
        histories.append(tf.concat(states[1:], 0))
    every_state = _joined(histories, 1)
    newest = [
        tf.reshape(
            tf.transpose(tf.reshape(trace[:, 0, shape.window - 1 :: stride], (batch, -1, lanes)), (1, 0, 2)), (-1, 1)
        )
        for trace in traces[shape.branches :]
    ]
    logits = tf.reshape(dense(weights, "score", _joined([every_state, *newest], 1)), (-1, batch, lanes))
    return tf.reshape(tf.transpose(logits, (1, 0, 2)), (batch, -1)), _joined(drives, 3), every_state[-batch * lanes :]
