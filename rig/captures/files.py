"""Open an export by its content, or a folder of single shots."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rig.captures import sigrok, wav
from rig.captures.tables import export_from_table
from rig.captures.traces import Export, waveforms_of
from rig.errors import InputError
from signal_gen.readers import open_source
from signal_gen.readers.formats import is_recording
from signal_gen.readers.limits import check_rate, first_bytes
from signal_gen.readers.table import read_table

MAX_SHOTS = 10_000
_SUFFIXES = (".csv", ".tsv", ".txt", ".wav", ".sr")
_RESULTS = ("trials.csv", "measurements.csv")  # of an earlier run into the same folder
_CHANNEL_IN_NAME = re.compile(r"(?:ch(?:an(?:nel)?)?[ _]?|(?<![a-z])c)(\d)(?!\d)", re.IGNORECASE)


def is_binary_capture(head: bytes) -> bool:
    return wav.is_wav(head) or head.startswith(sigrok.MAGIC)


def read_export(path: Path | str, *, rate_hz: float | None = None) -> Export:
    """One file. `rate_hz` fills in for a file that gives none."""
    path = Path(path)
    head = first_bytes(path)
    if rate_hz is not None:
        check_rate(path, rate_hz)
    if wav.is_wav(head):
        return wav.read_wav(path)
    if head.startswith(sigrok.MAGIC):
        return sigrok.read_sigrok(path, rate_hz)
    if not is_recording(path, head):
        return export_from_table(path, read_table(path), rate_hz)
    source = open_source(path, rate_hz=rate_hz)
    traces = waveforms_of(source)
    return Export(path, source.format, tuple(traces), source.notes)


def read_shots(path: Path | str, *, rate_hz: float | None = None, notes: list[str] | None = None) -> Iterator[Export]:
    """A file, or one at a time the shots in a folder and its subfolders. What is passed over is added to `notes`.

    Files of one channel each, whose names differ only in it (F0001CH1.CSV, F0001CH2.CSV), make one shot.
    """
    path = Path(path)
    if not path.is_dir():
        yield read_export(path, rate_hz=rate_hz)
        return
    found = False
    for files in _shot_files(path):
        try:
            parts = [read_export(file, rate_hz=rate_hz) for file in files]
        except InputError as error:
            if files[0].suffix.lower() != ".txt":  # which may be the scope's settings, or someone's notes
                raise
            if notes is not None:
                notes.append(f"passed over {error}")
            continue
        found = True
        yield from [_joined(parts)] if len(parts) > 1 and all(len(part.traces) == 1 for part in parts) else parts
    if not found:
        raise InputError(f"{path}: holds no capture; those read are {', '.join(_SUFFIXES)}")


def files_in(path: Path) -> list[Path]:
    """A file itself, or those in a folder and its subfolders that may be captures, with shot 9 before shot 10."""
    if not path.is_dir():
        return [path]
    files = [file for pattern in ("*", "*/*") for file in path.glob(pattern) if file.suffix.lower() in _SUFFIXES]
    files = [file for file in files if file.name[0] != "." and file.name not in _RESULTS and file.is_file()]
    if len(files) > MAX_SHOTS:
        raise InputError(f"{path}: {len(files):,} files is over the limit of {MAX_SHOTS:,}")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(file)))


def _shot_files(folder: Path) -> list[list[Path]]:
    groups = defaultdict(list)
    for file in files_in(folder):
        groups[file.parent, _CHANNEL_IN_NAME.sub("", file.name)].append(file)
    return list(groups.values())


def _joined(parts: list[Export]) -> Export:
    traces = [part.traces[0] for part in parts]
    if len({trace.name for trace in traces}) < len(traces):
        numbers = ["".join(_CHANNEL_IN_NAME.findall(part.path.name)) for part in parts]
        traces = [replace(trace, name=f"CH{number}") for trace, number in zip(traces, numbers, strict=True)]
    return replace(parts[0], traces=tuple(traces), notes=tuple(note for part in parts for note in part.notes))
