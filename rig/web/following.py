"""Following one run through its files, whoever started it."""

from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from rig.checks.delay import DELAY, delay_histogram_in
from rig.errors import InputError
from rig.measure.findings import Plot
from rig.measure.measurement import Measurement
from rig.records.clearing import is_locked
from rig.records.live import PLAYED, PLAYING, STATE, LiveState, Played, watching
from rig.records.record import CheckResult, Record
from rig.web.listed_run import printable
from rig.web.run_list import RunList, stamp_of

Content = TypeVar("Content", bound=BaseModel)

_RANK = {"fail": 0, "failing so far": 0, "error": 1, "so far": 2, "inconclusive": 3, "pass": 4}


@dataclass(frozen=True)
class CheckRow:
    name: str
    status: str  # as in the record, or "running"
    reason: str
    played: Played | None


@dataclass(frozen=True)
class FigureRow:
    name: str
    measurement: Measurement
    status: str  # the verdict, or "so far" while its check runs


class Follower:
    """The run shows its signals and running figures from the first `refresh` until `close`."""

    def __init__(self, runs: RunList, path: Path) -> None:
        self._runs, self.path = runs, path
        self._watch: ExitStack | None = None
        self._stamp: object = None
        self.record: Record | None = None
        self.damage = ""
        self.running = False
        self.state: LiveState | None = None
        self.playing: Plot | None = None
        self.played: Plot | None = None
        self._stored_histogram: Plot | None = None

    def refresh(self) -> None:
        self.running = is_locked(self.path)  # asked first: once it has ended, the record that is read next is its last
        self._read_record()
        if not self.running or self.record is None:
            self.close()
            self.state = self.playing = None
            return
        if self._watch is None:
            with suppress(OSError), ExitStack() as watch:
                watch.enter_context(watching(self.path))
                self._watch = watch.pop_all()
        state = self._file(LiveState, STATE)
        self.state = state if state is not None and state.run_id == self.record.run_id else None
        self.playing, self.played = self._file(Plot, PLAYING), self._file(Plot, PLAYED) or self.played

    @property
    def histogram(self) -> Plot | None:
        """Of the constant delay."""
        so_far = None if self.state is None else self.state.so_far
        return (None if so_far is None else so_far.histogram) or self._stored_histogram

    def close(self) -> None:
        watch, self._watch = self._watch, None
        if watch is not None:
            watch.close()

    def checks(self) -> list[CheckRow]:
        """In the order of running, where that is known."""
        outcomes = {} if self.record is None else self.record.checks
        current, played = ("", {}) if self.state is None else (self.state.check, self.state.checks)
        rows = []
        for name in dict.fromkeys([*played, *outcomes, *filter(None, [current])]):
            status, reason = (outcomes[name].status, outcomes[name].reason) if name in outcomes else ("pending", "")
            running = status == "pending" and name == current
            rows.append(CheckRow(name, "running" if running else status, printable(reason), played.get(name)))
        return rows

    def figures(self) -> list[FigureRow]:
        """Those with a limit first, and among them what stands in the way of a pass."""
        if self.record is None:
            return []
        ended = {name for name, outcome in self.record.checks.items() if outcome.status != "pending"}
        rows = [
            FigureRow(_label(name, each), each, "not run" if each.not_run else each.verdict)
            for name, each in self.record.measurements.items()
            if not self.running or each.check in ended
        ]
        so_far = None if self.state is None else self.state.so_far
        for name, each in {} if so_far is None else so_far.measurements.items():
            if each.check not in ended and each.value is not None:
                status = "failing so far" if each.verdict == "fail" else "so far"
                rows.append(FigureRow(_label(name, each), each, status))
        return sorted(rows, key=lambda row: (row.measurement.limits is None, _RANK.get(row.status, 3)))

    def _read_record(self) -> None:
        if (stamp := stamp_of(self.path / "record.json")) == self._stamp:
            return
        before, self._stamp, self.record, self.damage = self.record, stamp, None, ""
        try:
            self.record = None if stamp is None else self._runs.record_of(self.path)
        except InputError as error:
            self.damage = printable(str(error))
        if self.record is None or before is None or before.run_id != self.record.run_id:  # the folder has a new run
            self.played = None
        delay = self._file(CheckResult, Path("checks", DELAY.name, "result.json"))
        is_ours = delay is not None and self.record is not None and delay.run_id == self.record.run_id
        self._stored_histogram = delay_histogram_in(delay.findings) if delay is not None and is_ours else None

    def _file(self, model: type[Content], name: Path) -> Content | None:
        with suppress(InputError, ValidationError):
            return model.model_validate_json(self._runs.read(self.path / name))
        return None


def _label(name: str, measurement: Measurement) -> str:
    """A sweep's checks are named after their settings, and a record names only the later points' figures so."""
    return f"{name} ({measurement.check})" if "=" in measurement.check and " (" not in name else name
