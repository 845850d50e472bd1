"""The paper's CNN-GRU in TensorFlow: as the firmware runs it, and in a form that is cheaper to train."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from device_under_test.detector import DILATION, STATE_COUNT, newest_sample
from device_under_test.network import STATE_SIZE, WINDOW
from rig.errors import InputError, import_extra
from rig.training.batches import STRIDE

tf = import_extra("tensorflow", "train", InputError)

Tensor = Any
Weights = dict[str, NDArray[np.float32]]

LAYERS, CHANNELS, KERNEL, POOL = 3, 31, 7, 7
POSITIONS = WINDOW - LAYERS * (KERNEL - 1 + POOL - 1)
_LANES = DILATION // STRIDE  # hidden states that take turns in a stretch
INPUT_LIMIT = 4.0  # the int8 input saturates here, in standard deviations


def initial_weights(rng: np.random.Generator) -> Weights:
    """The GRU's columns are its reset gate, update gate and candidate, each with two biases as in PyTorch."""
    weights = {}
    for layer in range(LAYERS):
        inputs = CHANNELS if layer else 1
        weights[f"conv{layer}"] = rng.normal(0, (KERNEL * inputs) ** -0.5, (1, KERNEL, inputs, CHANNELS))
        if layer:  # random kernels would hear the middle of the window best, and so answer late
            weights[f"conv{layer}"] *= 0.4
            weights[f"conv{layer}"][0, -1] += 0.8 * np.eye(CHANNELS)
        weights[f"conv{layer}_bias"] = np.zeros(CHANNELS)
    weights["input"] = rng.normal(0, 0.3 * (POSITIONS * CHANNELS) ** -0.5, (POSITIONS * CHANNELS, 3 * STATE_SIZE))
    weights["input_bias"] = np.zeros(3 * STATE_SIZE)
    weights["state"] = rng.normal(0, STATE_SIZE**-0.5, (STATE_SIZE, 3 * STATE_SIZE))
    # The update gates start at a range of memories, from one step to several seconds.
    weights["state_bias"] = np.r_[np.zeros(STATE_SIZE), np.linspace(-1, 3, STATE_SIZE), np.zeros(STATE_SIZE)]
    weights["score"] = rng.normal(0, 1, (STATE_SIZE, 1))
    weights["score_bias"] = np.array([-2.0])
    return {name: value.astype(np.float32) for name, value in weights.items()}


def _convolve(weights: dict[str, Tensor], signal: Tensor) -> Tensor:
    """[batch, 1, samples, 1] to [batch, 1, samples - 36, CHANNELS]."""
    for layer in range(LAYERS):
        signal = tf.nn.bias_add(tf.nn.conv2d(signal, weights[f"conv{layer}"], 1, "VALID"), weights[f"conv{layer}_bias"])
        signal = tf.nn.max_pool2d(tf.nn.relu(signal), (1, POOL), 1, "VALID")
    return signal


def _advance(state: Tensor, from_input: list[Tensor], from_state: list[Tensor]) -> Tensor:
    reset = tf.sigmoid(from_input[0] + from_state[0])
    update = tf.sigmoid(from_input[1] + from_state[1])
    candidate = tf.tanh(from_input[2] + reset * from_state[2])
    return candidate + update * (state - candidate)


def _dense(weights: dict[str, Tensor], name: str, values: Tensor, columns: slice = slice(None)) -> Tensor:
    return tf.nn.bias_add(tf.matmul(values, weights[name][:, columns]), weights[f"{name}_bias"][columns])


def step(weights: Weights, state: Tensor, window: Tensor) -> tuple[Tensor, Tensor]:
    """One inference, with the published signature. Each gate has its own layers, and so its own int8 scales."""
    features = tf.reshape(_convolve(weights, tf.reshape(window, (-1, 1, WINDOW, 1))), (-1, POSITIONS * CHANNELS))
    gates = [slice(start, start + STATE_SIZE) for start in range(0, 3 * STATE_SIZE, STATE_SIZE)]
    from_input = [_dense(weights, "input", features, gate) for gate in gates]
    state = _advance(state, from_input, [_dense(weights, "state", state, gate) for gate in gates])
    return state, tf.sigmoid(_dense(weights, "score", state))


def float_scorer(weights: Weights) -> Callable[[NDArray[np.float32]], NDArray[np.float64]]:
    """A function from a standardized signal to the scores that the firmware would give, were it not quantized."""

    def take_turns(windows: Tensor) -> Tensor:
        rest = tf.zeros((STATE_COUNT, STATE_SIZE)), tf.zeros((STATE_COUNT, 1))
        return tf.scan(lambda last, turn: step(weights, last[0], turn), windows, rest)[1]

    run = tf.function(take_turns, input_signature=[tf.TensorSpec((None, STATE_COUNT, WINDOW))], autograph=False)

    def scores(standardized: NDArray[np.float32]) -> NDArray[np.float64]:
        ends = np.array([newest_sample(i) for i in range((len(standardized) // DILATION + 1) * STATE_COUNT)])
        windows = sliding_window_view(standardized, WINDOW)[np.minimum(ends, len(standardized) - 1) - (WINDOW - 1)]
        every = run(np.clip(windows, -INPUT_LIMIT, INPUT_LIMIT).reshape(-1, STATE_COUNT, WINDOW)).numpy().ravel()
        return np.asarray(every[ends < len(standardized)], dtype=float)

    return scores


def _rounded(values: Tensor, limit: Tensor) -> Tensor:
    """To int8 steps. The gradient passes as if they were not."""
    return values + tf.stop_gradient(tf.round(values * (127 / limit)) * (limit / 127) - values)


def quantized(weights: dict[str, Tensor], stretches: Tensor) -> tuple[dict[str, Tensor], Tensor]:
    """As the export will round them. Trained without this, the network leans on detail that int8 loses."""
    limits = {f"conv{layer}": tf.reduce_max(tf.abs(weights[f"conv{layer}"]), (0, 1, 2)) for layer in range(LAYERS)}
    by_gate = tf.reduce_max(tf.reshape(tf.abs(weights["input"]), (-1, 3, STATE_SIZE)), (0, 2))
    limits["input"] = tf.repeat(by_gate, STATE_SIZE)
    rounded = {name: _rounded(weights[name], limit) for name, limit in limits.items()}
    return weights | rounded, _rounded(stretches, INPUT_LIMIT)


def rest_states(batch: int) -> Tensor:
    return tf.zeros((batch * _LANES, STATE_SIZE))


def run_stretches(
    weights: dict[str, Tensor], stretches: Tensor, first_states: Tensor, dtype: str = "float32"
) -> tuple[Tensor, Tensor, Tensor]:
    """Logits [batch, windows] for a window every STRIDE samples; what the input gave the gates; and the last states.

    The convolutions are unpadded and unstrided, so overlapping windows share them, and they run once over the stretch.
    `dtype` is the precision in which they do.
    """
    batch = stretches.shape[0]
    cast = {name: tf.cast(value, dtype) for name, value in weights.items()}
    features = _convolve(cast, tf.cast(tf.clip_by_value(stretches, -INPUT_LIMIT, INPUT_LIMIT), dtype)[:, None, :, None])
    kernel = tf.reshape(cast["input"], (1, POSITIONS // STRIDE, STRIDE * CHANNELS, -1))
    drive = tf.nn.conv2d(tf.reshape(features, (batch, 1, -1, STRIDE * CHANNELS)), kernel, 1, "VALID")
    drive = tf.cast(drive, tf.float32) + weights["input_bias"]
    by_step = tf.transpose(tf.reshape(drive, (batch, -1, _LANES, 3 * STATE_SIZE)), (1, 0, 2, 3))
    states = [first_states]
    for from_input in tf.unstack(tf.reshape(by_step, (-1, batch * _LANES, 3 * STATE_SIZE))):
        from_state = _dense(weights, "state", states[-1])
        states.append(_advance(states[-1], tf.split(from_input, 3, 1), tf.split(from_state, 3, 1)))
    logits = tf.reshape(_dense(weights, "score", tf.concat(states[1:], 0)), (-1, batch, _LANES))
    return tf.reshape(tf.transpose(logits, (1, 0, 2)), (batch, -1)), drive, states[-1]
