"""Stopping a real `portirig` process in each of the usual ways."""

import os
import signal
import subprocess

from tests.running import PORTIRIG

STOPS = {
    "SIGINT": lambda process: process.send_signal(signal.SIGINT),
    "Ctrl-C": lambda process: os.killpg(process.pid, signal.SIGINT),  # a terminal sends it to the whole group
    "SIGTERM": lambda process: process.terminate(),
    "SIGKILL": lambda process: process.kill(),
}


def start(*arguments):
    """In a process group of its own, and open to SIGINT even where the tests run in the background."""
    return subprocess.Popen(
        [*PORTIRIG, *map(str, arguments)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def figures(record):
    """All that a resumed run must share with an unbroken one."""
    statuses = {name: outcome["status"] for name, outcome in record["checks"].items()}
    return statuses, *(record[key] for key in ("verdict", "reason", "complete", "measurements", "notes"))
