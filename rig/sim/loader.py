"""Importing a firmware tree from any folder, afresh, with stand-ins for some of the modules that it imports."""

import ast
import builtins
import sys
from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from rig.sim.counting import COUNTS, Counts, with_counters

_PACKAGE = "_simulated_firmware"


class FirmwareLoader:
    """Each loader has its own modules, so nothing carries over from one start of the device to the next.

    `stand_ins` take the place of other modules, by name; None is one that is not installed, and a path is the source
    of one that is loaded afresh, so that it imports the stand-ins and keeps its state to itself.
    """

    def __init__(
        self,
        tree: Path,
        stand_ins: Mapping[str, Any],
        counts: Counts | None = None,
        own_builtins: Mapping[str, Any] | None = None,
        package: str = _PACKAGE,
    ) -> None:
        self._tree, self._stand_ins, self._counts, self._package = tree, stand_ins, counts, package
        self._builtins = {**vars(builtins), **(own_builtins or {}), "__import__": self._import}
        self.modules: dict[str, ModuleType] = {}
        self._copies: dict[str, ModuleType] = {}

    def load(self, *parts: str) -> Any:
        """The module at a dotted path within the tree."""
        name = ".".join([self._package, *parts])
        if name not in self.modules:
            parent = self.load(*parts[:-1]) if parts else None
            self.modules[name] = sys.modules[name] = ModuleType(name)  # dataclasses look it up there
            self._execute(parts, self.modules[name])
            if parent is not None:
                setattr(parent, parts[-1], self.modules[name])
        return self.modules[name]

    def run_as_main(self, name: str) -> None:
        """As `python -m`."""
        self.load()
        self.modules["__main__"] = ModuleType("__main__")
        self._execute([name], self.modules["__main__"])

    def import_other(self, name: str, fromlist: Any = ()) -> Any:
        top = name.partition(".")[0]
        if top not in self._stand_ins:
            return builtins.__import__(name, fromlist=fromlist)
        module = self._stand_ins[top]
        if isinstance(module, Path):
            module = self._copy(top, module)
        if module is None:
            raise ModuleNotFoundError(f"No module named {top!r}", name=top)
        first = module
        for part in name.split(".")[1:]:
            if not hasattr(module, part):  # such as logging.handlers
                builtins.__import__(name)
                setattr(module, part, sys.modules[f"{module.__name__}.{part}"])
            module = getattr(module, part)
        return module if fromlist else first

    def _copy(self, name: str, path: Path) -> ModuleType:
        if name not in self._copies:
            self._copies[name] = module = ModuleType(name)
            vars(module).update(__builtins__=self._builtins, __file__=str(path))
            exec(_compile(path, path.read_bytes(), False), vars(module))
        return self._copies[name]

    def _execute(self, parts: Sequence[str], module: ModuleType) -> None:
        path = self._source(parts)
        if path is None:
            del self.modules[module.__name__]
            raise ModuleNotFoundError(f"the firmware has no module {'.'.join(parts)}")
        package = ".".join([self._package, *(parts if path.name == "__init__.py" else parts[:-1])])
        vars(module).update(__builtins__=self._builtins, __file__=str(path), __package__=package)
        source = path.read_bytes()
        if self._counts is not None:
            name = path.relative_to(self._tree).as_posix()
            vars(module)[COUNTS] = self._counts.setdefault(name, [0] * (len(source.splitlines()) + 1))
        exec(_compile(path, source, self._counts is not None), vars(module))

    def _source(self, parts: Sequence[str]) -> Path | None:
        base = self._tree.joinpath(*parts)
        return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)

    def _import(self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        parts = name.split(".") if name else []
        if level:
            package = globals["__package__"].split(".")
            parts = package[1 : len(package) - level + 1] + parts
        elif parts[0] == "device_under_test":  # a copy must not reach the installed one
            parts = parts[1:]
        else:
            return self.import_other(name, fromlist)
        module = self.load(*parts)
        for item in fromlist or ():
            if not hasattr(module, item) and self._source([*parts, item]):
                self.load(*parts, item)
        return module if fromlist else self.load()


@lru_cache(maxsize=256)
def _compile(path: Path, source: bytes, counting: bool) -> CodeType:
    return compile(with_counters(ast.parse(source, path)) if counting else source, path, "exec", dont_inherit=True)
