"""Writing a run's live files, for `portirig serve`. While nobody watches, it only notes each check's start."""

import math
import os
import time
from collections.abc import Callable
from contextlib import suppress

from rig.bench.monitor import SignalView
from rig.checks.delay import delay_histogram_in
from rig.measure.findings import Findings
from rig.records.folder import RunFolder
from rig.records.judging import measurements_of
from rig.records.live import PLAYED, PLAYING, STATE, LiveState, Played, SoFar, is_watched, write_live
from rig.records.record import CheckResult
from rig.runs.countdown import Countdown
from rig.runs.events import CheckEnded, CheckStarted, Event, Notice, Progress

PERIOD_S = 0.5
_MOST_SHARE = 0.05  # of the run's time, for each kind of update
_NOTICES = 8


class LiveFeed:
    """A listener, and the bench's `Monitor`. Nothing that goes wrong here may touch the run."""

    def __init__(self, folder: RunFolder, countdown: Countdown) -> None:
        self._folder, self._countdown = folder, countdown
        self._state = LiveState(run_id=folder.header.run_id, process=os.getpid())
        self._due_s: dict[str, float] = {}
        self._watched = False

    def __call__(self, event: Event) -> None:
        state = self._state
        match event:
            case CheckStarted(check):
                state.check, state.so_far = check, None
                with suppress(Exception):
                    self._write_state()
            case Progress():
                self._if_due("progress", self._write_state)
            case CheckEnded():
                state.check, state.so_far = "", None
                with suppress(OSError):  # the next check may play nothing on the bench
                    (self._folder.path / PLAYING).unlink()
            case Notice(text):
                state.notices = [*state.notices, text][-_NOTICES:]
                self._if_due("progress", self._write_state)

    def show_signal(self, view: SignalView) -> None:
        name = PLAYING if view.sounds_s is None else PLAYED
        self._if_due(name.stem, lambda: write_live(self._folder.path / name, view.plot()))

    def show_figures(self, analyse: Callable[[], Findings]) -> None:
        """Those of the check that runs, from its captures so far."""

        def update() -> None:
            partial = CheckResult(name=self._state.check, status="pending", findings=analyse())
            judged = measurements_of(partial, self._folder.header.profile)
            self._state.so_far = SoFar(measurements=judged, histogram=delay_histogram_in(partial.findings))
            self._write_state()

        self._if_due("figures", update)

    def _write_state(self) -> None:
        pace, seconds = self._countdown.pace(), self._countdown.seconds()

        def progress(played_s: float, total_s: float) -> Played:
            left_s = None if pace is None else pace * (total_s - played_s)
            return Played(played_s=played_s, total_s=total_s, left_s=left_s)

        self._state.checks = {check: progress(*pair_s) for check, pair_s in seconds.items()}
        self._state.whole = progress(*map(sum, zip(*seconds.values(), strict=True))) if seconds else None
        self._state.written_s = time.time()
        write_live(self._folder.path / STATE, self._state)

    def _withdraw(self) -> None:
        """What is no longer renewed must not look current to the next watcher."""
        self._state.so_far = None
        for name in (PLAYING, PLAYED):
            (self._folder.path / name).unlink(missing_ok=True)
        self._write_state()

    def _if_due(self, kind: str, update: Callable[[], None]) -> None:
        started_s = time.monotonic()
        if started_s < self._due_s.get(kind, -math.inf):
            return
        was_watched, self._watched = self._watched, is_watched(self._folder.path)
        with suppress(Exception):  # too few captures to analyse, or a full disk, which the run meets by itself
            if self._watched:
                update()
            elif was_watched:
                self._withdraw()
        self._due_s[kind] = started_s + max(PERIOD_S, (time.monotonic() - started_s) / _MOST_SHARE)
