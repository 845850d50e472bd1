"""The loopback bench's DAC and probe, without its board."""

import time
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from rig.benches import read_plan
from rig.setup import Setup


@contextmanager
def emulated(dac, probe, *settings):
    chosen = [f"loopback.dac={dac}", f"loopback.probe={probe}", *settings]
    plan = read_plan(Setup.choose("loopback", settings=chosen))
    with ExitStack() as resources:
        plan.reserve(resources)
        yield SimpleNamespace(
            plan=plan, wires=plan.wires, dac=plan.open_dac(resources), probe=plan.open_probe(resources)
        )


def outputs_v(wires):
    """The signal and the sync line, a moment from now."""
    moment_s = time.monotonic() + 0.01
    steps = wires.dac_steps(moment_s, moment_s)
    return steps.signal_v[-1], steps.sync_v[-1]
