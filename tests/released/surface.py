"""The public surface as plain data. At a release, `python -m tests.released.surface` prints its `interface.json`."""

import argparse
import importlib
import inspect
import json
import re
from pathlib import Path

from _pytest.config.argparsing import Parser


def parameters(target):
    """Name, kind, and whether it may be left out."""
    try:
        found = inspect.signature(target).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[each.name, each.kind.name, each.default is not each.empty] for each in found]


def described(target):
    if not inspect.isclass(target):
        return {"": parameters(target) if inspect.isfunction(target) else None}
    ours = [
        base for base in target.__mro__ if base.__module__.split(".")[0] in ("rig", "signal_gen", "pytest_portiloop")
    ]
    names = {name for base in ours for name in (*vars(base), *getattr(base, "__annotations__", ()))}
    members = {name: getattr(target, name, None) for name in sorted(names) if not name.startswith(("_", "model_"))}
    return {"": parameters(target)} | {
        name: parameters(member) if inspect.isroutine(member) else None for name, member in members.items()
    }


def imported_in_the_manual():
    """Pairs of a module and a name."""
    pages = "".join(path.read_text(encoding="utf-8") for path in Path("docs").rglob("*.md"))
    found = re.findall(r"^ *from ((?:rig|signal_gen)\S*) import ([\w, ]+)$", pages, re.M)
    return sorted({(module, name) for module, names in found for name in names.split(", ")})


def imported(module, name):
    return getattr(__import__(module, fromlist=[name]), name)


def public_modules():
    for package in ("rig", "signal_gen", "pytest_portiloop"):
        root = Path(importlib.import_module(package).__file__).parent
        for path in sorted(root.rglob("*.py")):
            if re.search("^__all__", path.read_text(encoding="utf-8"), re.M):
                yield ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__")


def flags(command, parser):
    for action in parser._actions:
        yield from (f"{command} {flag}" for flag in action.option_strings or [action.dest])
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(f"{command} {name}", inner)


def options():
    """Every flag, setting, check, measurement, fixture and hook."""
    from pytest_portiloop import hooks, plugin
    from rig.checks import CHECKS
    from rig.cli.main import COMMANDS
    from rig.loopback.settings import LoopbackSettings
    from rig.setup import DeviceSettings
    from rig.sim.settings import SimSettings

    found = []
    for command in COMMANDS:
        importlib.import_module(f"rig.cli.{command}").add_arguments(parser := argparse.ArgumentParser())
        found += flags(command, parser)
    plugin.pytest_addoption(parser := Parser(_ispytest=True))
    found += [f"pytest {flag}" for option in parser.getgroup("portiloop").options for flag in option.names()]
    found += [f"fixture {name}" for name in vars(plugin) if name.startswith("portiloop")]
    found += [f"hook {name}" for name in vars(hooks) if name.startswith("pytest_")]
    for section, model in (("device", DeviceSettings), ("sim", SimSettings), ("loopback", LoopbackSettings)):
        found += [f"--set {section}.{key}" for key in model.model_fields]
    return found + [f"check {check.name} {name}" for check in CHECKS.values() for name in check.measures]


if __name__ == "__main__":
    modules = map(importlib.import_module, public_modules())
    names = {m.__name__: {name: described(getattr(m, name)) for name in m.__all__} for m in modules}
    others = [(module, name) for module, name in imported_in_the_manual() if name not in names.get(module, ())]
    documented = {f"{module}:{name}": described(imported(module, name)) for module, name in others}
    print(json.dumps({"modules": names, "documented": documented, "options": options()}, indent=1))
