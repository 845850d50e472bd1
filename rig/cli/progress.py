"""A run's progress on stderr: a bar that rewrites itself on a terminal, and a line every five seconds in a log."""

import shutil
import sys
import time

from rig.measure.wording import duration_text
from rig.runs.events import Concluded, Event, Notice, Progress

_QUIET_START_S = 2.0  # so that a quick refusal stays a single line
_LOG_EVERY_S = 5.0
_BAR_WIDTH = 12


class ProgressLine:
    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._next_s = time.monotonic() + _QUIET_START_S

    def show(self, line: str) -> None:
        if time.monotonic() >= self._next_s:
            self._next_s = time.monotonic() + (0.2 if self._terminal else _LOG_EVERY_S)
            room = shutil.get_terminal_size().columns - 1  # a line that wraps cannot be rewritten
            print(f"\r\x1b[K{line[:room]}" if self._terminal else f"{line}\n", end="", file=sys.stderr, flush=True)

    def say(self, line: str) -> None:
        """A line that stays."""
        clear_line()
        print(line, file=sys.stderr, flush=True)


class ProgressBar(ProgressLine):
    """A listener. It draws from the run's own thread, since the simulator forks."""

    def __init__(self) -> None:
        super().__init__()
        self._status = ""

    def __call__(self, event: Event) -> None:
        if isinstance(event, Progress):
            self._draw(event)
        elif isinstance(event, Notice):
            self.say(event.text)
        elif isinstance(event, Concluded):
            clear_line()

    def set_status(self, status: str) -> None:
        """In place of the check's name and time."""
        self._status = status

    def _draw(self, progress: Progress) -> None:
        share = progress.run_played_s / max(progress.run_total_s, 1e-9)
        left = "" if progress.left_s is None else f", about {duration_text(progress.left_s)} left"
        played = f"{progress.check}: {duration_text(progress.played_s)} of {duration_text(progress.total_s)} played"
        bar = f"[{'#' * int(share * _BAR_WIDTH):-<{_BAR_WIDTH}}] " if self._terminal else ""
        self.show(f"{bar}{share:.0%}{left}; {self._status or played}")


def clear_line() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)
