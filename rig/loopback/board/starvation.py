"""Telling a firmware that is late by its own doing from one that this machine has not let run."""

import os
import time
from contextlib import suppress
from pathlib import Path

LOOK_AGAIN_S = 0.0005
_LATE_LOOK_S = 0.0012  # from one look to the next
_LONGEST_HOLD_S = 2.0
_PROCESSOR_FIELD = 36  # of /proc/PID/stat, counted from the state


def processor_time_s(pid: int) -> float:
    """What all its threads have used; 0 once it has ended."""
    try:
        return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid names
    except OSError:
        return 0.0


def wanted_processor(pid: int) -> int | None:
    """Where one of its threads is running, waiting for a processor or waiting for the disk. None if all sleep."""
    with suppress(OSError, IndexError):
        threads = os.listdir(f"/proc/{pid}/task")
        # Twice over, since one thread may wake another and sleep between two looks.
        for thread in threads * min(len(threads), 2):
            fields = Path(f"/proc/{pid}/task/{thread}/stat").read_bytes().rpartition(b") ")[2].split()
            if fields[0] in (b"R", b"D"):
                return int(fields[_PROCESSOR_FIELD])
    return None


def visit(processor: int) -> None:
    """Returns once this process has run there."""
    allowed = os.sched_getaffinity(0)
    with suppress(OSError):
        os.sched_setaffinity(0, {processor})
        os.sched_setaffinity(0, allowed)


class Hold:
    """One frame, kept for a reader that wants to run and has not yet computed for `budget_s`.

    A virtual machine charges some of the time for which its host stops a processor to whatever was running there.
    With real-time priority, the board looks at the reader from the reader's own processor. The firmware cannot make
    such a look late, so what it was charged before a late one is not its own computing.
    """

    def __init__(self, pid: int, budget_s: float) -> None:
        self._pid, self._budget_s = pid, budget_s
        self._preempts = os.sched_getscheduler(0) == os.SCHED_FIFO
        self._since_s = self._looked_s = time.monotonic()
        self._clock_s = processor_time_s(pid)
        self._watched_s = self._charged_s = 0.0

    def lasts(self) -> bool:
        if (processor := wanted_processor(self._pid)) is None:
            return False
        if self._preempts and time.monotonic() - self._since_s > LOOK_AGAIN_S:  # most holds end sooner
            visit(processor)
        clock_s, now_s = processor_time_s(self._pid), time.monotonic()
        if not self._preempts or now_s - self._looked_s < _LATE_LOOK_S:
            self._watched_s += now_s - self._looked_s
            self._charged_s += clock_s - self._clock_s
        self._looked_s, self._clock_s = now_s, clock_s
        # The kernel charges in lumps, and the first may be for time before the hold.
        return min(self._charged_s, self._watched_s) < self._budget_s and now_s - self._since_s < _LONGEST_HOLD_S
