"""What the list, the trends and a run's heading say of a record."""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from rig.measure.measurement import Measurement
from rig.records.record import Record
from rig.runs.comparison_figures import HEADLINES
from rig.runs.latency import SWEEP


@dataclass(frozen=True)
class ListedRun:
    key: str  # stands for the folder in addresses, so that the browser never gives a path
    path: Path
    name: str
    status: str  # the verdict, "running" or "damaged"
    reason: str = ""
    command: str = ""
    profile: str = ""
    bench: str = ""
    firmware: str = ""
    model: str = ""
    recording: str = ""
    settings: str = ""  # what --set changed
    started: str = ""
    started_s: float = 0.0
    played_s: float = 0.0  # when it last had a bench; 0 for a run that plays nothing, such as a comparison
    note: str = ""
    simulated: bool = False
    releasable: bool = False
    complete: bool = False
    has_report: bool = False
    headlines: dict[str, Measurement] = field(default_factory=dict)

    @property
    def kind(self) -> str:
        return " ".join(filter(None, [self.command, self.profile, self.recording and f"of {self.recording}"]))

    @classmethod
    def of(cls, record: Record, key: str, path: Path, name: str) -> Self:
        swept = SWEEP in record.checks  # no one point stands for it
        return cls(
            key=key,
            path=path,
            name=name,
            status=record.verdict,
            reason=printable(record.reason),
            command=printable(record.command),
            profile=printable(record.profile.name),
            bench=_bench_of(record),
            firmware="" if record.firmware is None else printable(record.firmware.sha256[:12]),
            model=printable(", ".join(file.sha256[:8] for file in (record.model, record.model_card) if file)),
            recording=_recording_of(record),
            settings=printable(" ".join(_assignments(record.settings))),
            started=printable(record.started),
            started_s=_seconds(record.started),
            played_s=_last_played_s(record),
            note=printable(record.note),
            simulated=record.simulated,
            releasable=record.releasable,
            complete=record.complete,
            has_report=os.path.isfile(path / "report.html"),  # which is written before the record
            headlines={}
            if swept
            else {each: record.measurements[each] for each in HEADLINES if each in record.measurements},
        )


def is_consistent(record: Record) -> bool:
    """False where an edit or a fault has left a pass that the rest of the record does not bear out."""
    figures = record.measurements.values()
    if any(each.verdict == "pass" and each.value is None for each in figures):
        return False
    if record.verdict == "pass":
        return record.complete and not any(each.verdict == "fail" for each in figures)
    return not record.releasable


def printable(text: str) -> str:
    """A file's name may hold bytes that are no UTF-8, which JSON cannot carry."""
    return text.encode(errors="replace").decode()


def _bench_of(record: Record) -> str:
    return printable(str((record.bench or {}).get("name") or Path(record.bench_name or "").stem))


def _recording_of(record: Record) -> str:
    """Or the runs that it compares. Empty for synthetic EEG."""
    match record.data:
        case {"runs": [*_, {"path": str(older)}, {"path": str(newer)}]}:
            return printable(f"{Path(newer).name} against {Path(older).name}")
        case {"files": [{"path": str(path)}, *_]}:
            return printable(Path(path).name)
    return "recordings" if "recordings_sha256" in record.data else ""


def _assignments(settings: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        yield from _assignments(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key}={value}"]


def _last_played_s(record: Record) -> float:
    if record.bench_name is None or record.rejudged_from is not None or record.command == "selftest":
        return 0.0
    return max(map(_seconds, [record.started, *(each.ended or each.started for each in record.attempts)]))


def _seconds(date: str) -> float:
    """0 for what is no date, or one still to come: such a run must not stay the newest."""
    try:
        seconds = datetime.fromisoformat(date).timestamp()
    except (ValueError, OverflowError):
        return 0.0
    return seconds if seconds <= time.time() else 0.0
