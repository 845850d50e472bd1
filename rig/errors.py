"""Whose fault it was: the user's input, the bench or the device. Each has its own exit code."""

import importlib
from importlib.util import find_spec
from typing import Any

from signal_gen.errors import InputError

__all__ = ["BenchFault", "DeviceFailure", "InputError", "NotSupported", "import_extra"]


class BenchFault(RuntimeError):
    """The bench is broken or absent (exit 3), which says nothing about the device."""


class DeviceFailure(RuntimeError):
    """The firmware crashed, hung or would not start (exit 1)."""

    def __init__(self, message: str, log: str = "") -> None:
        super().__init__(message)
        self.log = log


class NotSupported(RuntimeError):
    """This bench or firmware cannot do what a check needs, so the check is reported as not run."""


def import_extra(module: str, extra: str, error: type[Exception] = BenchFault) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as cause:
        raise error(f'{module} is not installed: run pip install ".[{extra}]" in the portiloop-rig checkout') from cause


def require_extra(module: str, extra: str, error: type[Exception] = BenchFault) -> None:
    """Raise what `import_extra` would, without loading a module that is slow or is for another process."""
    if find_spec(module) is None:
        import_extra(module, extra, error)
