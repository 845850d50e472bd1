"""Stands in for `pycoral.utils.edgetpu` 2.0, with whichever CPU runtime the interpreter has."""

from __future__ import annotations

import importlib
import os
from typing import Any

from . import files

__version__ = "2.0.0"
VIRTUAL_BOARD = True
LOADED_MODEL = "loaded.tflite"
_RUNTIMES = ("tflite_runtime.interpreter", "ai_edge_litert.interpreter", "tensorflow")


def _interpreter_class() -> Any:
    for name in _RUNTIMES:
        try:
            module = importlib.import_module(name)
        except ImportError:
            continue
        return getattr(module, "lite", module).Interpreter
    raise ImportError("the virtual board's pycoral needs tflite-runtime or ai-edge-litert in this interpreter")


def list_edge_tpus() -> list[dict[str, str]]:
    return [{"type": "usb", "path": "virtual"}]


def load_edgetpu_delegate(options: dict[str, str] | None = None) -> object:
    return object()


def make_interpreter(model_path_or_content: str | bytes, device: str | None = None, delegate: object = None) -> Any:
    if isinstance(model_path_or_content, bytes):
        return _with_model_saved(_interpreter_class()(model_content=model_path_or_content), model_path_or_content)
    if not isinstance(model_path_or_content, str):
        raise TypeError(f"the model's path must be a str, not {type(model_path_or_content).__name__}")
    interpreter = _interpreter_class()(model_path=files.on_this_machine(model_path_or_content))
    with open(model_path_or_content, "rb") as file:
        return _with_model_saved(interpreter, file.read())


def _with_model_saved(interpreter: Any, model: bytes) -> Any:
    """The rig runs the model again, to see whether the markers come when it decides."""
    if "PORTIRIG_BOARD" in os.environ:
        with open(os.path.join(os.environ["PORTIRIG_BOARD"], LOADED_MODEL), "wb") as file:
            file.write(model)
    return interpreter
