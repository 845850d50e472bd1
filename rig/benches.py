"""Opening the bench that a setup names."""

from rig.bench.bench import Bench
from rig.setup import Setup

__all__ = ["open_bench"]


def open_bench(setup: Setup, jobs: int = 1) -> Bench:
    """Use it in a `with`. Absent hardware is a `BenchFault`: nothing ever falls back to the simulator.

    `jobs` is how many processes the simulator may use.
    """
    if setup.bench == "sim":
        from rig.sim.bench import SimBench

        return SimBench(setup, jobs)
    if setup.bench == "loopback":
        from rig.loopback.bench import open_loopback

        return open_loopback(setup)
    from rig.drivers.bench_file import open_bench_file

    return open_bench_file(setup)
