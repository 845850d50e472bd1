"""Reading a bench file."""

from pathlib import Path

from rig.bench.bench import InstrumentBench
from rig.config import merged, read_toml, validate
from rig.drivers.plan import BenchFile, BenchPlan
from rig.errors import InputError
from rig.setup import Setup

__all__ = ["open_bench_file", "read_plan"]


def read_plan(setup: Setup) -> BenchPlan:
    """Of a bench file or of `loopback`, with `--set bench.*` laid over it."""
    path = None if setup.bench == "loopback" else Path(setup.bench)
    source = "--set bench" if path is None else str(path)
    values = merged({} if path is None else read_toml(path), setup.overrides.get("bench", {}))
    file = validate(BenchFile, values, source)
    virtual = file.board.pop("virtual", path is None)
    if not isinstance(virtual, bool):
        raise InputError(f"{source}: board.virtual must be true or false (it is {virtual!r})")
    if virtual or path is None:
        from rig.loopback.bench import LoopbackPlan

        return LoopbackPlan(setup, file, path)
    return BenchPlan(setup, file, path)


def open_bench_file(setup: Setup) -> InstrumentBench:
    return read_plan(setup).open()
