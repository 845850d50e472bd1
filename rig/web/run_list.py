"""The runs in the served folder. Every file that the server reads of them goes through `inside`."""

import hashlib
import os
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from rig.errors import InputError
from rig.records.clearing import BOARD_FILES, is_locked
from rig.records.folder import load_record
from rig.records.record import FORMAT, Record
from rig.web.listed_run import ListedRun, is_consistent, printable

_MOST_BYTES = 64 << 20  # a release's record has 100 kB
_MOST_DEPTH = 12
_PARTS_OF_A_RUN = ("checks", BOARD_FILES, "search-models")


class RunList:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self._read: dict[str, tuple[object, ListedRun]] = {}  # by key, with the stamp of the record as it was read
        self._scanning = threading.Lock()

    def scan(self) -> list[ListedRun]:
        """Newest first. A record is read again only when it has changed."""
        with self._scanning:
            found = (self._listed(path) for path in _run_folders(self.folder))
            self._read = {run.key: (stamp, run) for stamp, run in found}
            runs = [run for _, run in self._read.values()]
        runs = [replace(run, status="running") if not run.complete and is_locked(run.path) else run for run in runs]
        return sorted(
            runs, key=lambda run: (run.status in ("running", "damaged"), run.started_s, run.name), reverse=True
        )

    def path_of(self, key: str) -> Path | None:
        if key not in self._read:
            self.scan()
        known = self._read.get(key)
        return None if known is None else known[1].path

    def key_of(self, path: Path) -> str:
        return hashlib.sha256(os.fsencode(path.relative_to(self.folder))).hexdigest()[:16]

    def name_of(self, path: Path) -> str:
        return printable(path.name if path == self.folder else str(path.relative_to(self.folder)))

    def inside(self, path: Path) -> Path:
        """Refuses a link that leads out of the folder, and what is no plain file: reading a pipe would never end."""
        real = Path(os.path.realpath(path))
        if not real.is_relative_to(self.folder):
            raise InputError(f"{path}: leads outside the served folder")
        if not os.path.isfile(real):
            raise InputError(f"{path}: no such file")
        return real

    def read(self, path: Path) -> bytes:
        try:
            with self.inside(path).open("rb") as file:
                content = file.read(min(os.fstat(file.fileno()).st_size, _MOST_BYTES) + 1)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if len(content) > _MOST_BYTES:
            raise InputError(f"{path}: over the limit of {_MOST_BYTES >> 20} MiB")
        return content

    def record_of(self, path: Path) -> Record:
        file, record = path / "record.json", None
        with suppress(ValidationError):  # eight times as quick as `load_record`, which has the words for a fault
            record = Record.model_validate_json(self.read(file))
        if record is None or record.format > FORMAT:
            record = load_record(self.inside(file))
        if not is_consistent(record):
            raise InputError(f"{file}: it claims a pass that its own checks or figures contradict")
        return record

    def _listed(self, path: Path) -> tuple[object, ListedRun]:
        key, stamp = self.key_of(path), stamp_of(path / "record.json")
        if (known := self._read.get(key)) is not None and known[0] == stamp:
            return known
        try:
            record = self.record_of(path)
        except InputError as error:
            return stamp, ListedRun(key, path, self.name_of(path), "damaged", printable(str(error)))
        return stamp, ListedRun.of(record, key, path, self.name_of(path))


def stamp_of(path: Path) -> tuple[int, int, int] | None:
    """Changes whenever the file does."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_ctime_ns


def _run_folders(folder: Path, depth: int = 0) -> Iterator[Path]:
    """At any depth, `earlier/` too. Links to folders are not followed."""
    try:
        with os.scandir(folder) as listing:
            entries = {entry.name: entry.is_dir(follow_symlinks=False) for entry in listing}
    except OSError:
        return
    if is_run := "record.json" in entries:
        yield folder
    for name, is_folder in entries.items():
        if is_folder and depth < _MOST_DEPTH and not name.startswith(".") and not (is_run and name in _PARTS_OF_A_RUN):
            yield from _run_folders(folder / name, depth + 1)
