"""A run's folder. Each capture and each check is stored as it ends, and `record.json` is only ever replaced whole."""

import itertools
import json
import re
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel

from rig.config import require_shallow, validate
from rig.errors import InputError
from rig.records.atomic import replacing, write_text
from rig.records.baseline import Baseline
from rig.records.clearing import locked, move_aside, remove_drafts
from rig.records.judging import build_record
from rig.records.migration import migrated
from rig.records.record import FORMAT, SETTLED, Attempt, CheckResult, Header, Outcome, Record, now
from rig.records.releasing import device_of
from rig.records.statements import Statements

if TYPE_CHECKING:
    from rig.bench.capture import Capture

__all__ = ["RunFolder", "load_record"]

Stored = TypeVar("Stored", bound=BaseModel)


def load_record(path: str | Path) -> Record:
    """From a run's folder, or from its `record.json`."""
    return _read(Record, Path(path, "record.json") if Path(path).is_dir() else Path(path))


def _read(model: type[Stored], path: Path) -> Stored:
    try:
        content = path.read_bytes()
        if model is Record:  # a check's result is too long to scan
            require_shallow(content.decode(errors="replace"), path)
        values = json.loads(content)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except RecursionError:
        raise InputError(f"{path}: not a record: it is nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{path}: not a record: {error}") from None
    if isinstance(values, dict) and isinstance(values.get("format"), int) and values["format"] > FORMAT:
        raise InputError(f"{path}: its format is {values['format']}, and this portiloop-rig reads up to {FORMAT}")
    if model is Record and isinstance(values, dict):
        values = migrated(values)
    return validate(model, values, f"{path}: not a record")


class RunFolder:
    def __init__(self, path: Path, header: Header, resumed: bool = False) -> None:
        self.path, self.header, self.resumed = path, header, resumed
        self.attempts: list[Attempt] = []
        self.not_resumed: list[str] = []  # what differed, if an unfinished run was there to be resumed
        self._attempt: Attempt | None = None  # of this process, if it holds the folder
        self._written: Record | None = None
        self._statements: Statements | None = None

    @classmethod
    def of(cls, path: Path) -> "RunFolder":
        """One that exists."""
        record = load_record(path)
        folder = cls(path if path.is_dir() else path.parent, record.header)
        folder.attempts = record.attempts
        return folder

    @classmethod
    @contextmanager
    def claim(cls, path: Path, header: Header, *, resume: bool = False) -> Iterator["RunFolder"]:
        """Hold a folder for one attempt at a run. An unfinished run of the very same thing may be resumed; any other
        run that is there moves to `earlier/`."""
        with locked(path):
            old = None
            with suppress(InputError):
                old = load_record(path)
            remove_drafts(path)
            unfinished = old if resume and old is not None and not old.complete else None
            if unfinished is not None and header.asks_the_same_as(unfinished):
                kept = unfinished.header.model_copy(update={"note": header.note or unfinished.note})
                folder = cls(path, kept, resumed=True)
                folder._take_over(unfinished)
            else:
                move_aside(path, old, header)
                folder = cls(path, header)
                folder.not_resumed = [] if unfinished is None else header.differences_from(unfinished)
            folder._attempt = Attempt()
            folder.attempts.append(folder._attempt)
            folder.checkpoint()
            if header.model is not None and header.rejudged_from is None:
                with replacing(folder.model) as file:
                    file.write(Path(header.model.path).read_bytes())
                if header.model_card is not None and "network" in header.device:  # the model cannot run without it
                    with replacing(folder.model.with_suffix(".json")) as file:
                        file.write(Path(header.model_card.path).read_bytes())
                if header.firmware is not None:
                    folder.store_statements(Statements.of(header.setup()))
            yield folder

    def _take_over(self, old: Record) -> None:
        """What cut the last attempt short moves from its check to the list of attempts."""
        self.attempts, self._written = [attempt.model_copy() for attempt in old.attempts], old
        unsettled = [result for result in self.results() if result.status not in SETTLED]
        if self.attempts and (last := self.attempts[-1]).status == "unended":
            last.status = "killed"
            if unsettled:
                _note_cut_short(last, unsettled[0])
            self.checkpoint()
        for result in unsettled:
            (self._check_folder(result.name) / "result.json").unlink()

    def use_bench(self, bench: dict[str, Any]) -> None:
        """Note the bench of this attempt. Figures of two devices describe neither, so another is refused."""
        earlier = (each.bench for each in self.attempts if each is not self._attempt and each.bench is not None)
        if others := {device_of(each) for each in earlier} - {device_of(bench)}:
            raise InputError(
                f"{self.path}: this run began on {min(others)}, and the bench now has {device_of(bench)}; "
                "put that one back, or start again with --fresh"
            )
        if self._attempt is not None and self._attempt.bench is None:
            self._attempt.bench = bench
            self.checkpoint()

    def end_attempt(self, cause: Outcome | None = None) -> None:
        """`cause` is what ended it outside any check. The next record that is written has this."""
        attempt, results = self._attempt, self.results()
        if attempt is None:
            return
        made_all = set(self.header.profile.checks) <= {result.name for result in results}
        attempt.ended, attempt.status = now(), "finished" if made_all else "stopped"
        if unsettled := [result for result in results if result.status not in SETTLED]:
            _note_cut_short(attempt, unsettled[0])
        elif cause is not None:
            attempt.status, attempt.reason = cause.status, cause.reason

    @property
    def log(self) -> Path:
        return self.path / "run.log"

    @property
    def model(self) -> Path:
        return self.path / "model-under-test.tflite"

    def statements(self) -> Statements | None:
        """Those of the run's firmware. None if it has none, or if an earlier release made the run."""
        path, firmware = self.path / "statements.json", self.header.firmware
        if self._statements is None and firmware is not None and path.exists():
            if (stored := _read(Statements, path)).firmware_sha256 != firmware.sha256:
                raise InputError(f"{path}: not of the firmware that the record names")
            self._statements = stored
        return self._statements

    def store_statements(self, statements: Statements) -> None:
        write_text(self.path / "statements.json", _json(statements))
        self._statements = statements

    def baseline(self) -> Baseline | None:
        """None if the run is not judged against another."""
        if self.header.against is None:
            return None
        baseline = _read(Baseline, path := self.path / "against.json")
        if baseline.record.run_id != self.header.against.run_id:
            raise InputError(f"{path}: not the run that the record names")
        return baseline

    def store_baseline(self, baseline: Baseline) -> None:
        write_text(self.path / "against.json", _json(baseline))

    def store(self, result: CheckResult, captures: Sequence["Capture"] = ()) -> None:
        """Write result.json last, so that it implies complete captures."""
        folder = self._check_folder(result.name)
        if captures:
            from rig.records.capture_file import save_captures

            save_captures(folder / "captures.npz", captures)
        else:
            (folder / "captures.npz").unlink(missing_ok=True)
        stamped = result.model_copy(update={"run_id": self.header.run_id})
        write_text(folder / "result.json", _json(stamped))
        if result.status in SETTLED:
            shutil.rmtree(self._unfinished(result.name), ignore_errors=True)

    def store_capture(self, check: str, number: int, capture: "Capture") -> None:
        """Keep one capture until its check is stored."""
        from rig.records.capture_file import save_captures

        save_captures(self._unfinished(check) / f"{number}.npz", [capture], compress=False)

    def captures_so_far(self, check: str) -> Iterator["Capture"]:
        """Those of an unfinished check, from its first. A damaged one ends them, and is played again."""
        from rig.records.capture_file import load_captures

        with suppress(InputError):
            for number in itertools.count():
                yield from load_captures(self._unfinished(check) / f"{number}.npz")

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
        self._written = record

    def judged(self) -> Record:
        """The record of what the folder holds."""
        results = self.results()
        counted = any(result.lines_run for result in results)
        return build_record(self.header, results, self.attempts, self.statements() if counted else None)

    def checkpoint(self) -> Record:
        """Bring an unfinished run's record up to date. A complete one is written last of all, with its reports."""
        record = self.judged()
        if not record.complete:
            self.write_record(record)
        elif self._written is not None and not self._written.complete and self._written.attempts != record.attempts:
            self.write_record(self._written.model_copy(update={"attempts": record.attempts}))
        return record

    def _unfinished(self, check: str) -> Path:
        return self._check_folder(check) / f"unfinished-{zlib.crc32(ascii(self.header.run_id).encode()):08x}"

    def _check_folder(self, name: str) -> Path:
        plain = re.sub(r"[^a-z0-9_]+", "-", name.lower())[-80:]
        return self.path / "checks" / (name if plain == name else f"{plain}-{zlib.crc32(ascii(name).encode()):08x}")


def _note_cut_short(attempt: Attempt, result: CheckResult) -> None:
    attempt.status, attempt.check, attempt.reason = result.status, result.name, result.reason


def _json(model: BaseModel, indent: int | None = None) -> str:
    return json.dumps(model.model_dump(), indent=indent, ensure_ascii=False, allow_nan=False, default=str) + "\n"
