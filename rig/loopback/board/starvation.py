"""Telling a firmware that is late by its own doing from one that this machine has not let run."""

import os
import time
from pathlib import Path


def processor_time_s(pid: int) -> float:
    """What all its threads have used; 0 once it has ended."""
    try:
        return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid names
    except OSError:
        return 0.0


def wants_to_run(pid: int) -> bool:
    """Whether any of its threads is running, waiting for a processor or waiting for the disk."""
    try:
        threads = os.listdir(f"/proc/{pid}/task")
        # Twice over, since one thread may wake another and sleep between two looks.
        for thread in threads * min(len(threads), 2):
            if Path(f"/proc/{pid}/task/{thread}/stat").read_bytes().rpartition(b") ")[2][:1] in (b"R", b"D"):
                return True
    except OSError:
        pass
    return False
