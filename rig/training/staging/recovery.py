"""The weights of a stager that `train` or `adapt` exported, read back from its int8 file."""

import tempfile
from pathlib import Path

import numpy as np

from device_under_test.staging import Stager, spectrogram
from rig.errors import InputError
from rig.model import muted_stderr
from rig.training.int8_layers import OTHER_LAYERS, joined_gates, read_layers, with_layers
from rig.training.network import Weights
from rig.training.staging.examples import filtered_blocks
from rig.training.staging.floating import float_stages
from rig.training.staging.network import SIZES, initial_weights
from signal_gen.night import synthesize_night

_PROBE_STAGES = ("W",) * 4 + ("N2",) * 6 + ("N3",) * 4 + ("N2", "R", "R", "R", "W", "W")
_LEAST_AGREEMENT = 0.8  # rounding to int8 changes a few answers in a hundred


def _read(content: bytes) -> Weights:
    convolutions, dense = read_layers(content, dither=True)
    layers = {f"conv{n}": layer for n, layer in enumerate(convolutions)}
    weights = initial_weights(np.random.default_rng(0), SIZES["coral"])
    for name in ("stage", "spindle"):  # by shape, since a layer that gives an output can lose its number
        (layers[name],) = (layer for layer in dense if layer[0].shape == weights[name].shape)
    *gates, layers["shared"] = (layer for layer in dense if len(layer[1]) == SIZES["coral"].units)
    for name in ("input0", "state0"):
        layers[name] = joined_gates(layer for layer in gates if len(layer[0]) == len(weights[name]))
    return with_layers(weights, layers)


def _behave_alike(weights: Weights, content: bytes) -> bool:
    """The shapes alone do not show that the layers are joined as ours are."""
    night = synthesize_night(30 * len(_PROBE_STAGES), 0, stages=_PROBE_STAGES)
    filtered_uv = np.concatenate(list(filtered_blocks(night.recording)))
    with tempfile.TemporaryDirectory() as folder, muted_stderr():
        Path(folder, "model.tflite").write_bytes(content)
        _, stages = Stager(f"{folder}/model.tflite")(filtered_uv.tolist())
    return bool(np.mean(float_stages(weights, spectrogram(filtered_uv)) == stages) >= _LEAST_AGREEMENT)


def recover_stager_weights(content: bytes, name: str) -> Weights:
    """From the content of a model file, which is called `name` in an error."""
    refusal = InputError(f"{name}: its layers are not those of train --staging --size coral, so it cannot be adapted")
    try:
        weights = _read(content)
    except OTHER_LAYERS:
        raise refusal from None
    if not _behave_alike(weights, content):
        raise refusal
    return weights
