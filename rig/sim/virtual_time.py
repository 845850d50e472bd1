"""The clock that the firmware reads on the fast path."""

import time
from typing import Any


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
