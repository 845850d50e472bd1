"""Noticing when the host's wall clock is set, or the host sleeps."""

import time
from collections.abc import Callable

from rig.errors import BenchFault

__all__ = ["WallClockWatch"]

_SMALLEST_STEP_S = 0.002


class WallClockWatch:
    """The rig times by the monotonic clock, but VISA time-outs, logs and other people's drivers use the wall clock.

    Slewing by NTP moves both clocks alike, so only a step changes their difference.
    """

    def __init__(self, wall_clock: Callable[[], float] | None = None) -> None:
        self._wall_clock = wall_clock or time.time
        self._start = self._offset_s()

    def check(self) -> None:
        low_s, high_s = self._offset_s()
        if low_s > self._start[1] + _SMALLEST_STEP_S or high_s < self._start[0] - _SMALLEST_STEP_S:
            step_s, self._start = low_s - self._start[0], (low_s, high_s)
            raise BenchFault(
                f"the host's wall clock stepped by {step_s:+.3f} s during the run; "
                "let its time service slew the clock, and keep the host awake"
            )

    def _offset_s(self) -> tuple[float, float]:
        """Bounds, since the process may be held up between two readings."""
        before_s, wall_s, after_s = time.monotonic(), self._wall_clock(), time.monotonic()
        return wall_s - after_s, wall_s - before_s
