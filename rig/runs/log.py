"""`run.log`: what happened and when, over all attempts."""

import time
from datetime import UTC, datetime
from pathlib import Path

from rig.measure.wording import duration_text, sentence, verdict_text
from rig.runs.events import CheckEnded, CheckStarted, Concluded, Event, Measured, Notice, Progress

_PROGRESS_EVERY_S = 60.0


class RunLog:
    """A listener. Each line is written at once, so a killed run keeps it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._next_progress_s = time.monotonic() + _PROGRESS_EVERY_S

    def __call__(self, event: Event) -> None:
        match event:
            case CheckStarted(check, captures, stored):
                self.write(
                    "check", f"{check} started" + (f", with {stored} of {captures} captures stored" if stored else "")
                )
            case Progress() if time.monotonic() >= self._next_progress_s:
                self._next_progress_s = time.monotonic() + _PROGRESS_EVERY_S
                self.write(
                    "progress", f"{event.check}: {duration_text(event.played_s)} of {duration_text(event.total_s)}"
                )
            case Measured(name, measurement):
                self.write("measurement", f"{verdict_text(measurement)}: {sentence(name, measurement)}")
            case CheckEnded(result):
                self.write("check", f"{result.name} {result.status}" + (f": {result.reason}" if result.reason else ""))
            case Concluded(record):
                self.write("verdict", f"{record.verdict}{' (simulated)' if record.simulated else ''}: {record.reason}")
            case Notice(text):
                self.write("notice", text)

    def write(self, kind: str, text: str) -> None:
        # Users' text cannot start a line of its own, nor steer a terminal.
        plain = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{datetime.now(UTC).isoformat(timespec='milliseconds')} {kind:<11} {plain}\n")
