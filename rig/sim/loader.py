"""Importing a firmware tree from any folder, afresh, with `time` standing for the simulator's clock."""

import builtins
import sys
import time
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_PACKAGE = "_simulated_firmware"


class VirtualTime:
    """Stands in for the `time` module, so a sleep in the firmware delays its sound and not the simulation."""

    def __init__(self) -> None:
        self.now_s = 0.0

    def sleep(self, seconds: float) -> None:
        if seconds < 0:
            raise ValueError("sleep length must be non-negative")
        self.now_s += seconds

    def monotonic(self) -> float:
        self.now_s += 2e-6  # reading the clock takes time, so a polling loop ends
        return self.now_s

    def monotonic_ns(self) -> int:
        return round(self.monotonic() * 1e9)

    time = perf_counter = monotonic
    time_ns = perf_counter_ns = monotonic_ns

    def __getattr__(self, name: str) -> Any:
        return getattr(time, name)


class FirmwareLoader:
    """Each loader has its own modules, so nothing carries over from one start of the device to the next."""

    def __init__(self, tree: Path, clock: VirtualTime) -> None:
        self._tree = tree
        self._clock = clock
        self._builtins = {**vars(builtins), "__import__": self._import}
        self.modules: dict[str, ModuleType] = {}

    def load(self, *parts: str) -> Any:
        """The module at a dotted path within the tree."""
        name = ".".join([_PACKAGE, *parts])
        if name not in self.modules:
            parent = self.load(*parts[:-1]) if parts else None
            path = self._source(parts)
            if path is None:
                raise ModuleNotFoundError(f"the firmware has no module {'.'.join(parts)}")
            module = self.modules[name] = sys.modules[name] = ModuleType(name)  # dataclasses look it up there
            package = name if path.name == "__init__.py" else name.rpartition(".")[0]
            vars(module).update(__builtins__=self._builtins, __file__=str(path), __package__=package)
            exec(_compile(path, path.read_bytes()), vars(module))
            if parent is not None:
                setattr(parent, parts[-1], module)
        return self.modules[name]

    def _source(self, parts: Sequence[str]) -> Path | None:
        base = self._tree.joinpath(*parts)
        return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        parts = name.split(".") if name else []
        if level:
            package = globals["__package__"].split(".")
            parts = package[1 : len(package) - level + 1] + parts
        elif name == "time":
            return self._clock
        elif parts[0] == "device_under_test":  # a copy must not reach the installed one
            parts = parts[1:]
        else:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = self.load(*parts)
        for item in fromlist or ():
            if not hasattr(module, item) and self._source([*parts, item]):
                self.load(*parts, item)
        return module if fromlist else self.load()


@lru_cache(maxsize=256)
def _compile(path: Path, source: bytes) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)
