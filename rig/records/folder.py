"""A run's folder. Each check is stored as it ends, and `record.json` is only ever replaced whole."""

import json
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel

from rig.config import validate
from rig.errors import InputError
from rig.records.atomic import replacing, write_text
from rig.records.judging import build_record
from rig.records.record import FORMAT, CheckResult, Header, Record

if TYPE_CHECKING:
    from rig.bench.capture import Capture

__all__ = ["RunFolder", "load_record"]

# record.json comes first, so that a move cut short leaves nothing that reads as a verdict on the new run.
_RUN_FILES = (
    *("record.json", "junit.xml", "report.html", "measurements.csv", "stimuli.csv", "trials.csv"),
    *("device.bdf", "model-under-test.tflite"),
)
Stored = TypeVar("Stored", bound=BaseModel)


def load_record(path: str | Path) -> Record:
    """From a run's folder, or from its `record.json`."""
    return _read(Record, Path(path, "record.json") if Path(path).is_dir() else Path(path))


def _read(model: type[Stored], path: Path) -> Stored:
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: not a record: {error}") from None
    if isinstance(values, dict) and isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise InputError(f"{path}: its format is {values['format']}, and this portiloop-rig reads up to {FORMAT}")
    return validate(model, values, f"{path}: not a record")


class RunFolder:
    def __init__(self, path: Path, header: Header, resumed: bool = False) -> None:
        self.path, self.header, self.resumed = path, header, resumed

    @classmethod
    def of(cls, path: Path) -> "RunFolder":
        """One that exists."""
        return cls(path if path.is_dir() else path.parent, load_record(path).header)

    @classmethod
    @contextmanager
    def claim(cls, path: Path, header: Header, *, resume: bool = False) -> Iterator["RunFolder"]:
        """Hold a folder for a run. An unfinished run of the very same thing may be resumed; any other run that is
        there moves to `earlier/`."""
        with _locked(path):
            old = None
            with suppress(InputError):
                old = load_record(path)
            if resume and old is not None and not old.complete and header.asks_the_same_as(old):
                folder = cls(path, old.header.model_copy(update={"note": header.note or old.note}), resumed=True)
            else:
                _move_aside(path, old, _inputs(header))
                folder = cls(path, header)
            folder.checkpoint()
            if header.model is not None and header.rejudged_from is None:
                with replacing(folder.model) as file:
                    file.write(Path(header.model.path).read_bytes())
            yield folder

    @property
    def model(self) -> Path:
        return self.path / "model-under-test.tflite"

    def store(self, result: CheckResult, captures: Sequence["Capture"] = ()) -> None:
        """The result goes last: where it stands, its captures do too."""
        folder = self._check_folder(result.name)
        if captures:
            from rig.records.capture_file import save_captures

            save_captures(folder / "captures.npz", captures)
        else:
            (folder / "captures.npz").unlink(missing_ok=True)
        stamped = result.model_copy(update={"run_id": self.header.run_id})
        write_text(folder / "result.json", _json(stamped))

    def results(self) -> list[CheckResult]:
        found = (_read(CheckResult, path) for path in sorted(self.path.glob("checks/*/result.json")))
        return [result for result in found if result.run_id == self.header.run_id]

    def captures(self, check: str) -> list["Capture"]:
        """Empty if the check kept none."""
        from rig.records.capture_file import load_captures

        path = self._check_folder(check) / "captures.npz"
        return load_captures(path) if path.exists() else []

    def write_record(self, record: Record) -> None:
        write_text(self.path / "record.json", _json(record, indent=1))

    def checkpoint(self) -> Record:
        """Bring an unfinished run's record up to date. A complete one is written last of all, with its reports."""
        record = build_record(self.header, self.results())
        if not record.complete:
            self.write_record(record)
        return record

    def _check_folder(self, name: str) -> Path:
        plain = re.sub(r"[^a-z0-9_]+", "-", name.lower())[-80:]
        return self.path / "checks" / (name if plain == name else f"{plain}-{zlib.crc32(ascii(name).encode()):08x}")


def _json(model: BaseModel, indent: int | None = None) -> str:
    return json.dumps(model.model_dump(), indent=indent, ensure_ascii=False, allow_nan=False, default=str) + "\n"


@contextmanager
def _locked(path: Path) -> Iterator[None]:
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


def _move_aside(path: Path, old: Record | None, inputs: set[Path]) -> None:
    """Files that the new run reads stay where they are."""
    checks = [f"checks/{found.parent.name}" for found in sorted(path.glob("checks/*/result.json"))]
    present = [
        name for name in (*_RUN_FILES, *checks) if (path / name).exists() and (path / name).resolve() not in inputs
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
