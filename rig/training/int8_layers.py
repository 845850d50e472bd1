"""Reading the layers of an int8 TFLite file back as weights. The detector and the stager share this."""

import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from rig.training.network import Weights

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]  # kernel and bias, with the outputs on the last axis
# What a file with other layers than the expected ones gives, here or where they are sorted out.
OTHER_LAYERS = (ValueError, IndexError, KeyError, TypeError)


def read_layers(content: bytes, dither: bool) -> tuple[list[Layer], list[Layer]]:
    """The convolutions and the dense layers, each in the order in which they were made."""
    model, kinds = schema.ModelT.InitFromPackedBuf(content, 0), schema.BuiltinOperator
    return _layers(model, kinds.CONV_2D, dither), _layers(model, kinds.FULLY_CONNECTED, dither)


def joined_gates(gates: Iterable[Layer]) -> Layer:
    """A GRU's matrix is three layers in the file, one for each gate."""
    kernels, biases = zip(*gates, strict=True)
    return np.hstack(kernels), np.hstack(biases)


def with_layers(weights: Weights, layers: Mapping[str, Layer]) -> Weights:
    """`weights` give the shapes."""
    found = {name: kernel for name, (kernel, _) in layers.items()}
    found |= {f"{name}_bias": bias for name, (_, bias) in layers.items()}
    return weights | {name: value.reshape(weights[name].shape) for name, value in found.items()}


def _values(model: Any, index: int, dither: bool) -> NDArray[np.float32]:
    tensor = model.subgraphs[0].tensors[index]
    kind = np.int8 if tensor.type == schema.TensorType.INT8 else np.int32
    codes = np.frombuffer(bytes(model.buffers[tensor.buffer].data), kind).reshape(tensor.shape)
    # Each goes anywhere within its int8 step: from the middle, the next export would round away any small change.
    # The largest stay, since they set the scale.
    within = np.random.default_rng(index).uniform(-0.49, 0.49, codes.shape) * (np.abs(codes) != 127) * dither
    return np.asarray(np.moveaxis(codes + within, 0, -1) * tensor.quantization.scale, dtype=np.float32)


def _number(model: Any, operator: Any) -> int:
    """TensorFlow numbers each kind of layer as it is made. The exporter reorders them, but keeps their names."""
    name = model.subgraphs[0].tensors[operator.outputs[0]].name or b""
    found = re.search(rb"Conv2D_(\d+)|MatMul_(\d+)(?:;|1$)", name)  # with no bias, a 1 is put after the number
    return int(found[1] or found[2]) if found else 0


def _layers(model: Any, operator: int, dither: bool) -> list[Layer]:
    layers = []
    for each in sorted(model.subgraphs[0].operators, key=partial(_number, model)):
        if model.operatorCodes[each.opcodeIndex].builtinCode == operator:
            kernel, bias = _values(model, each.inputs[1], dither), each.inputs[2]
            zeros = np.zeros(kernel.shape[-1], np.float32)  # the exporter leaves out such a bias
            layers.append((kernel, _values(model, bias, dither) if bias >= 0 else zeros))
    return layers
