"""What the running agent costs: statements, inferences, memory, and processor time against a yardstick."""

import math
import time

from rig.sim.coral.interpreter import Machine

_SAMPLES_BETWEEN_READINGS = 2500
_YARDSTICK_ROUNDS = 400


def _yardstick() -> None:
    """Arithmetic and calls in plain Python, as most of the firmware's work is."""
    values = [1.0]
    for _ in range(_YARDSTICK_ROUNDS):
        values = [*values[-4:], math.sqrt(sum(values)) + 0.5]


class CostMeter:
    """The yardstick runs beside each step, so a slow or busy host slows both alike."""

    def __init__(self, machine: Machine) -> None:
        self.readings: list[dict[str, float]] = []
        self._machine = machine
        self._agent_s = self._yardstick_s = 0.0
        self._steps = 0

    def run_until(self, end_s: float) -> None:
        began_s = time.thread_time()
        self._machine.hardware.scheduler.run_until(end_s)
        between_s = time.thread_time()
        _yardstick()
        self._agent_s += between_s - began_s
        self._yardstick_s += time.thread_time() - between_s
        self._steps += 1

    def read_if_due(self, samples: int) -> None:
        if samples >= _SAMPLES_BETWEEN_READINGS * (len(self.readings) + 1):
            machine = self._machine
            self.readings.append(
                {
                    "samples": samples,
                    "statements": machine.counts.total(),
                    "inferences": machine.inferences.total(),
                    "memory_mb": sum(interpreter.size_mb() for interpreter in machine.interpreters),
                    "yardsticks": self._agent_s / (self._yardstick_s / self._steps),
                }
            )
