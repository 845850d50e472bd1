"""From trained weights to an int8 TFLite file that the Coral's runtime can load."""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from rig.description import PAPER, Description
from rig.training.network import INPUT_LIMIT, Tensor, Weights, step, tf

CALIBRATION_STRETCHES = 64  # to give `to_int8`


def to_int8(weights: Weights, stretches: NDArray[np.float32], shape: Description = PAPER) -> bytes:
    """The model file. Its scales are set from the values that the network meets on the stretches."""
    state_size, window_size = shape.branches * shape.recurrent_size, shape.window * len(shape.inputs)
    # The batch is left open, so that a simulator can advance all the states in one call.
    signature = [tf.TensorSpec((None, state_size), name="state"), tf.TensorSpec((None, 1, window_size), name="window")]
    function = tf.function(
        lambda state, window: step(weights, state, window, shape), autograph=False
    ).get_concrete_function(*signature)

    def inputs() -> Iterator[list[NDArray[np.float32]]]:
        state = np.zeros((len(stretches), state_size), dtype=np.float32)
        for start in range(0, stretches.shape[1] - shape.window, shape.dilation):
            window = stretches[:, start : start + shape.window].reshape(-1, 1, window_size)
            window = np.clip(window, -INPUT_LIMIT, INPUT_LIMIT)
            yield [state, window]
            state = function(state, window)[0].numpy()

    return convert(function, inputs)


def convert(function: Tensor, inputs: Callable[[], Iterator[list[NDArray[np.float32]]]]) -> bytes:
    """A concrete function as a model that is int8 throughout, with scales that suit these inputs."""
    converter = tf.lite.TFLiteConverter.from_concrete_functions([function])
    converter.optimizations = [tf.lite.Optimize.DEFAULT]
    converter.representative_dataset = inputs
    converter.target_spec.supported_ops = [tf.lite.OpsSet.TFLITE_BUILTINS_INT8]
    converter.inference_input_type = converter.inference_output_type = tf.int8
    converter._experimental_disable_per_channel_quantization_for_dense_layers = True  # runtime 2.5 lacks it
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Statistics for quantized inputs")  # they come from the stretches
        return bytes(converter.convert())
