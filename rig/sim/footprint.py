"""How much memory the firmware holds, apart from the rig that shares its process."""

import gc
import sys
from collections.abc import Iterable
from types import FunctionType, ModuleType


def footprint_mb(firmware: object, modules: Iterable[ModuleType], leave_out: Iterable[object]) -> float:
    """The size of all that the firmware's objects, classes and globals keep alive."""
    own = {module.__name__: module for module in modules}
    seen = {id(item) for item in leave_out} | {id(vars(module)["__builtins__"]) for module in own.values()}
    pending: list[object] = [firmware, *(vars(module) for module in own.values())]
    total = 0
    while pending:
        item = pending.pop()
        foreign = isinstance(item, type | FunctionType) and item.__module__ not in own
        if id(item) not in seen and not foreign and not isinstance(item, ModuleType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            pending += gc.get_referents(item)
    return total / 1e6
