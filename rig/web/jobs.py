"""The commands that the server has started. Each is the command line in a session of its own, so it outlives both the
page and the server."""

import itertools
import os
import shlex
import subprocess
import sys
import tempfile
import time
import weakref
from collections.abc import Sequence
from pathlib import Path

from rig.errors import InputError
from rig.web.listed_run import printable
from rig.web.offer import Choice, Offer
from rig.web.run_list import RunList

_KEPT = 20  # of those that have ended
_SHOWN_BYTES = 16_000


class Job:
    def __init__(self, arguments: Sequence[str], out: Path | None, bench: str | None) -> None:
        self.arguments, self.command, self.out, self.bench = list(arguments), arguments[0], out, bench
        self.command_line = command_line(arguments)
        self.started = time.strftime("%Y-%m-%d %H:%M:%S")
        self.stopping = False
        self._console = tempfile.TemporaryFile("a+b")  # noqa: SIM115 - a pipe would end the run with the server
        weakref.finalize(self, self._console.close)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rig", *arguments],
            stdin=subprocess.DEVNULL,
            stdout=self._console,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    @property
    def exit_code(self) -> int | None:
        return self.process.poll()

    def stop(self) -> None:
        """As Ctrl-C does: the DAC comes to rest, and what was captured is kept."""
        if not self.stopping:  # a second signal could cut that short
            self.stopping = True
            self.process.terminate()

    def console(self) -> str:
        """The end of what it has printed."""
        start = max(os.fstat(self._console.fileno()).st_size - _SHOWN_BYTES, 0)
        text = os.pread(self._console.fileno(), _SHOWN_BYTES, start).decode(errors="replace")
        lines = text.splitlines()[1 if start else 0 :]
        return "\n".join(line.rstrip() for line in lines).strip("\n")


class Jobs:
    def __init__(self, offer: Offer, runs: RunList) -> None:
        self._offer, self._runs = offer, runs
        self.all: list[Job] = []  # newest first

    def running(self) -> list[Job]:
        return [job for job in self.all if job.exit_code is None]

    def of_run(self, key: str) -> Job | None:
        return next((job for job in self.all if job.out is not None and self._runs.key_of(job.out) == key), None)

    def holder(self, bench: str) -> str | None:
        for job in self.running():
            if job.bench == bench:
                return f"{job.command} (process {job.process.pid}), started from this server at {job.started}"
        return self._offer.holder(bench)

    def new_folder(self, command: str) -> Path:
        """Named but not made, so that a refusal leaves nothing behind."""
        stem, taken = f"{command}-{time.strftime('%Y%m%d')}", [job.out for job in self.all]
        paths = (self._runs.folder / f"{stem}-{number}" for number in itertools.count(1))
        return next(path for path in paths if not os.path.lexists(path) and path not in taken)

    def start(self, choice: Choice) -> Job:
        out = self.new_folder(choice.command)
        arguments = self._offer.arguments(choice, out)
        if holder := self.holder(choice.bench):
            raise InputError(f"{choice.bench} is held by {holder}")
        return self._add(Job(arguments, None if choice.command == "doctor" else out, choice.bench))

    def compare(self, keys: Sequence[str]) -> Job:
        """The newer of two runs against the older."""
        pair = [run for run in self._runs.scan() if run.key in keys]
        if len(pair) != 2 or any(run.status in ("running", "damaged") for run in pair):
            raise InputError("Tick two runs. Both must have ended, and neither may be damaged.")
        for run in pair:
            for path in run.path.glob("checks/*/result.json"):
                self._runs.inside(path)
        arguments, out = ["compare", str(pair[1].path), str(pair[0].path)], self.new_folder("compare")
        begun = (job for job in self.running() if job.arguments[:3] == arguments)  # by a double click
        return next(begun, None) or self._add(Job([*arguments, "--out", str(out)], out, None))

    def _add(self, job: Job) -> Job:
        self.all = [job, *(each for number, each in enumerate(self.all) if number < _KEPT or each.exit_code is None)]
        return job


def command_line(arguments: Sequence[str]) -> str:
    return printable(shlex.join(["portirig", *arguments]))
