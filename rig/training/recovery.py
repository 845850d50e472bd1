"""The weights of a detector that `train` or `adapt` exported, read back from its int8 file."""

import tempfile

import numpy as np

from device_under_test.detector import Detector
from rig.description import PAPER, Description
from rig.errors import InputError
from rig.training.examples import network_inputs
from rig.training.int8_layers import OTHER_LAYERS, joined_gates, read_layers, with_layers
from rig.training.model_files import write_draft
from rig.training.network import Weights, branch_prefixes, float_scorer, initial_weights

_MEAN_ERROR = 0.03  # of a score; more than rounding to int8 explains


def _read(content: bytes, shape: Description, dither: bool) -> Weights:
    (convolutions, dense), prefixes = read_layers(content, dither), branch_prefixes(shape)
    names = [f"{prefix}conv{n}" for prefix in prefixes for n in range(len(shape.convolutions))]
    layers = dict(zip(names, convolutions, strict=True)) | {"score": dense.pop()}
    for number, name in enumerate(prefix + name for prefix in prefixes for name in ("input", "state")):
        layers[name] = joined_gates(dense[3 * number : 3 * number + 3])
    return with_layers(initial_weights(np.random.default_rng(0), shape), layers)


def _behave_alike(weights: Weights, content: bytes, shape: Description) -> bool:
    """On noise with bursts of sigma. The shapes alone do not show that the layers are joined as ours are."""
    times_s = np.arange(5000) / 250
    bursts = np.sin(2 * np.pi * 13 * times_s) * (times_s % 4 < 1)
    signal_uv = (np.random.default_rng(0).normal(0, 10, len(times_s)) + 20 * bursts).astype(np.float32)
    inputs = network_inputs(signal_uv, 60, shape)
    with tempfile.TemporaryDirectory() as folder:
        scores = Detector(str(write_draft(folder, content, shape)))(inputs.ravel().tolist())[1]
    return bool(np.abs(float_scorer(weights, shape)(inputs) - scores).mean() < _MEAN_ERROR)


def recover_weights(content: bytes, name: str, shape: Description = PAPER, *, dither: bool = True) -> Weights:
    """From the content of a model file, which is called `name` in an error. `dither` suits them for more training."""
    refusal = InputError(f"{name}: its layers are not those that portirig train exports, so its weights cannot be read")
    try:
        weights = _read(content, shape, dither)
    except OTHER_LAYERS:
        raise refusal from None
    if not _behave_alike(weights, content, shape):
        raise refusal
    return weights
