"""Making a folder ready for a run, without losing what is in it."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rig.errors import InputError
from rig.records.live import remove_live
from rig.records.record import Header, Record

BOARD_FILES = "board-files"
# record.json comes first, so that a move cut short leaves nothing that reads as a verdict on the new run.
_RUN_FILES = (
    *("record.json", "junit.xml", "report.html", "measurements.csv", "stimuli.csv", "stages.csv", "trials.csv"),
    *("device.bdf", "model-under-test.tflite", "run.log", "statements.json", "against.json", "survivors.diff"),
    *("model-under-test.json", "search.json", "search.db", "search.db-journal", "search-models"),
)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("a")
    except (FileExistsError, NotADirectoryError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path}: cannot be the output folder: {error.strerror}") from None
    with lock:
        try:
            os.lockf(lock.fileno(), os.F_TLOCK, 0)  # dies with this process, and no child inherits it
        except (BlockingIOError, PermissionError):
            raise InputError(f"{path}: another run is writing there; choose another --out") from None
        yield


def is_locked(path: Path) -> bool:
    """Whether a run is writing there. Never ask in the run's own process, where closing the file would end its lock."""
    try:
        descriptor = os.open(path / ".lock", os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except OSError:
        return False
    try:
        os.lockf(descriptor, os.F_TEST, 0)
    except OSError as error:
        return isinstance(error, BlockingIOError | PermissionError)
    finally:
        os.close(descriptor)
    return False


def remove_drafts(path: Path) -> None:
    """Those of files that a killed run was writing."""
    names = [f".{name}" for name in _RUN_FILES] + ["checks/*/.result.json", "checks/*/.captures.npz"]
    for draft in [draft for name in names for draft in path.glob(f"{name}.[0-9]*.tmp")]:
        draft.unlink()
    remove_live(path)


def move_aside(path: Path, old: Record | None, header: Header) -> None:
    """Files that the new run reads stay where they are."""
    inputs = _inputs(header)
    ours = [*path.glob("checks/*/result.json"), *path.glob("checks/*/unfinished-*")]
    checks = sorted({f"checks/{found.parent.name}" for found in ours})
    present = [
        name
        for name in (*_RUN_FILES, BOARD_FILES, *checks)
        if (path / name).exists() and not any(each.is_relative_to((path / name).resolve()) for each in inputs)
    ]
    if not present:
        return
    stem = "unknown" if old is None else re.sub(r"[^0-9T]", "", old.started[:19])
    names = (path / "earlier" / (f"{stem}-{number}" if number > 1 else stem) for number in range(1, 1_000_000))
    target = next(name for name in names if not name.exists())
    for name in present:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).rename(target / name)


def _inputs(header: Header) -> set[Path]:
    named = [file["path"] for file in header.data.get("files", [])]
    return {Path(name).resolve() for name in named + ([] if header.model is None else [header.model.path])}
