"""Finding a TFLite runtime: pycoral on the board, else tflite_runtime, else ai-edge-litert."""

from __future__ import annotations

import importlib
from typing import Any


class ModelError(ValueError):
    """The model cannot be loaded here, or does not have the published signature."""


def _module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def compiled_for_edge_tpu(path: str) -> bool:
    with open(path, "rb") as file:
        return b"edgetpu-custom-op" in file.read()


def make_interpreter(path: str) -> tuple[Any, str]:
    """An interpreter for the model, and the name of what will run it.

    A model that was not compiled for the Edge TPU runs on the CPU whatever delegate is loaded, so it gets none.
    """
    if compiled_for_edge_tpu(path):
        edgetpu = _module("pycoral.utils.edgetpu")
        if edgetpu is None:
            raise ModelError(f"{path} is compiled for the Edge TPU, and Google's pycoral is not installed")
        return edgetpu.make_interpreter(path), "pycoral on the Edge TPU"
    for package in ("tflite_runtime", "ai_edge_litert"):
        module = _module(package + ".interpreter")
        if module is not None:
            try:
                return module.Interpreter(model_path=path), package + " on the CPU"
            except ValueError as error:
                raise ModelError(f"{path} is not a TFLite model that {package} can read") from error
    raise ModelError("no TFLite runtime: pip install ai-edge-litert (tflite-runtime on Python 3.7)")
