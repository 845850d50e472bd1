"""Finding the checks: every `Check` in this folder's modules, and those of other packages."""

import importlib
import pkgutil
import re
from collections import UserDict
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from rig.checks.check import Check

ENTRY_POINTS = "portirig.check"


class Registry(UserDict[str, Check]):
    """Filled at its first use, since other packages import `rig.checks` to define theirs."""

    def __init__(self, checks: dict[str, Check] | None = None) -> None:
        self._unusable: dict[str, str] = {}
        self._packages: dict[str, tuple[str, str]] = {}
        if checks is not None:
            self.data = dict(checks)

    @cached_property
    def data(self) -> dict[str, Check]:  # type: ignore[override]
        found: dict[str, Check] = {}
        for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
            members = vars(importlib.import_module(f"rig.checks.{module.name}")).values()
            found |= {member.name: member for member in members if type(member) is Check}
        for point in entry_points(group=ENTRY_POINTS):
            try:
                found[point.name] = self._load(point, found)
            except Exception as error:  # only a profile that names it is refused
                self._unusable[point.name] = f"of {point.value} cannot be used: {type(error).__name__}: {error}"
        return found

    @property
    def unusable(self) -> dict[str, str]:
        """Why an entry point gave no check. A name that two checks claim is here too, so that neither is taken."""
        return self._unusable if self.data else {}

    def package_of(self, name: str) -> tuple[str, str] | None:
        """The name and version of the other package that a check comes from."""
        return self._packages.get(name) if name in self else None

    def _load(self, point: EntryPoint, found: dict[str, Check]) -> Check:
        check = point.load()
        if not isinstance(check, Check) or check.name != point.name:
            raise TypeError("it must be a Check with the entry point's name")
        if check.name in found:
            raise ValueError("another check has that name")
        for name in (check.name, *check.measures):
            if not re.fullmatch(r"[a-z0-9_]+", name):
                raise ValueError(f"{name!r} must be made of a-z, 0-9 and _")
        if point.dist is not None:
            self._packages[check.name] = point.dist.name, point.dist.version
        return check


CHECKS = Registry()
