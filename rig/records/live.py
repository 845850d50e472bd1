"""What a run shows of itself while it goes on. The files are in `.live/`, and go when it ends; no result rests on them.

A watcher holds a shared lock on the run's folder. That needs no right to write there, and ends with its holder.
"""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pydantic import BaseModel

from rig.measure.findings import Plot
from rig.measure.measurement import Measurement

STATE, PLAYING, PLAYED = (Path(".live", name) for name in ("state.json", "playing.json", "played.json"))


class Played(BaseModel):
    played_s: float
    total_s: float
    left_s: float | None  # by the wall clock; None until the bench's pace is known


class SoFar(BaseModel):
    """Of the check that runs."""

    measurements: dict[str, Measurement]  # none of them passes
    histogram: Plot | None  # of the constant delay


class LiveState(BaseModel):
    run_id: str
    process: int
    written_s: float = 0.0  # by `time.time`
    check: str = ""  # the one that runs
    whole: Played | None = None
    checks: dict[str, Played] = {}  # in the order of running
    so_far: SoFar | None = None
    notices: list[str] = []


def write_live(path: Path, content: BaseModel) -> None:
    """Replaced whole, and never awaited on the disk: a signal may be playing."""
    path.parent.mkdir(exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.tmp")
    draft.write_text(content.model_dump_json(), encoding="utf-8")
    draft.replace(path)


def remove_live(folder: Path) -> None:
    shutil.rmtree(folder / STATE.parent, ignore_errors=True)


@contextmanager
def watching(folder: Path) -> Iterator[None]:
    """Raises `BlockingIOError` in the instant in which `is_watched` looks: try again."""
    with _opened(folder) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        yield


def is_watched(folder: Path) -> bool:
    with suppress(OSError), _opened(folder) as descriptor:  # some file systems have no such locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
