"""How far a run is, and how long it still needs."""

import time
from collections import deque
from collections.abc import Callable, Mapping

from rig.runs.events import Progress

_LEAST_SHARE = 0.05  # a simulator's first checks go frame by frame, and say little of its pace
_LEAST_WAIT_S = 60.0


class Countdown:
    def __init__(self, real_time: bool, clock: Callable[[], float] = time.monotonic) -> None:
        self._real_time, self._clock = real_time, clock
        self._total_s: dict[str, float] = {}
        self._played_s: dict[str, float] = {}
        self._started_s, self._fresh_s = clock(), 0.0  # fresh: played by this attempt
        self._marks = deque([(self._started_s, 0.0)])

    def expect(self, seconds: Mapping[str, float]) -> None:
        self._total_s |= seconds

    def begin(self, check: str, total_s: float, stored_s: float) -> None:
        self._total_s[check], self._played_s[check] = total_s, stored_s

    def end(self, check: str) -> None:
        self._played_s[check] = self._total_s.get(check, 0.0)

    def advance(self, check: str, seconds: float) -> Progress:
        self._played_s[check] = min(self._played_s[check] + seconds, self._total_s[check])
        self._fresh_s += seconds
        played_s, total_s = sum(self._played_s.values()), sum(self._total_s.values())
        pace = self.pace()
        left_s = None if pace is None else pace * (total_s - played_s)
        return Progress(check, self._played_s[check], self._total_s[check], played_s, total_s, left_s)

    def seconds(self) -> dict[str, tuple[float, float]]:
        """Of each check's signal: played, and in all."""
        return {check: (self._played_s.get(check, 0.0), total_s) for check, total_s in self._total_s.items()}

    def pace(self) -> float | None:
        """Wall seconds for each second of signal, over the later half of the time so far, with all waiting."""
        now_s, remaining_s = self._clock(), sum(self._total_s.values()) - sum(self._played_s.values())
        if now_s - self._marks[-1][0] >= 1:
            self._marks.append((now_s, self._fresh_s))
        while len(self._marks) > 2 and self._marks[1][0] <= (self._started_s + now_s) / 2:
            self._marks.popleft()
        then_s, fresh_then_s = self._marks[0]
        soon = not self._real_time and self._fresh_s >= _LEAST_SHARE * remaining_s
        if (soon or now_s - self._started_s >= _LEAST_WAIT_S) and self._fresh_s > fresh_then_s:
            return (now_s - then_s) / (self._fresh_s - fresh_then_s)
        return 1.0 if self._real_time else None
