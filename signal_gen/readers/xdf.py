"""XDF, as LabRecorder writes it, through pyxdf."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.limits import check_channel_count, check_duration, file_size
from signal_gen.readers.samples import Spread
from signal_gen.readers.source import Annotation, Channel, Source
from signal_gen.readers.units import known_unit

MAGIC = b"XDF:"
_MAX_BYTES = 32 << 30  # pyxdf loads the whole file


def read_xdf(path: Path) -> Source:
    """Time zero is the first sample of the first EEG stream, or else of the first regular one."""
    notes = _check_chunks(path)
    streams = _load(path, notes)
    regular, markers = [], []
    for stream in streams:
        info = stream["info"]
        if not len(stream["time_stamps"]):
            notes.append(f"stream {_field(info, 'name')!r} is empty")
        elif _field(info, "channel_format") == "string":
            markers.append(stream)
        elif float(_field(info, "nominal_srate")) > 0:
            regular.append(stream)
        else:
            notes.append(f"stream {_field(info, 'name')!r} has no regular rate, and was left out")
    regular.sort(key=lambda stream: _field(stream["info"], "type").lower() != "eeg")
    check_channel_count(path, sum(stream["time_series"].shape[1] for stream in regular))
    zero_s = float((regular or markers)[0]["time_stamps"][0]) if regular or markers else 0.0
    channels = [channel for stream in regular for channel in _channels(path, stream, len(regular) > 1, notes)]
    annotations = sorted(
        Annotation(float(time_s) - zero_s, 0.0, " ".join(texts))
        for stream in markers
        for time_s, texts in zip(stream["time_stamps"], stream["time_series"], strict=False)
    )
    return Source(path, "XDF", tuple(channels), tuple(annotations), tuple(notes))


def _check_chunks(path: Path) -> list[str]:
    """Walk the chunk lengths, since pyxdf would allocate whatever a damaged one claims."""
    size = file_size(path, _MAX_BYTES)
    with path.open("rb") as file:
        position = len(MAGIC)
        while position < size:
            file.seek(position)
            head = file.read(24).ljust(24, b"\0")
            width = head[0]
            length = int.from_bytes(head[1 : 1 + width], "little")
            if width not in (1, 4, 8) or length < 2:
                raise InputError(f"{path}: the chunk at byte {position:,} is damaged")
            if length > 2 * size:
                raise InputError(f"{path}: a chunk claims {length:,} bytes, but the file holds {size:,}")
            body = head[1 + width :]
            if body[:2] == b"\3\0" and int.from_bytes(body[7 : 7 + body[6]], "little") > length:
                raise InputError(f"{path}: the chunk at byte {position:,} claims more samples than it holds")
            position += 1 + width + length
    return ["the last chunk is truncated"] if position > size else []


def _load(path: Path, notes: list[str]) -> list[dict[str, Any]]:
    import pyxdf

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notes.append("part of the file is damaged, and was skipped")

    logger, listener = logging.getLogger("pyxdf"), Listener(logging.ERROR)
    logger.addHandler(listener)  # which also keeps pyxdf's warnings and tracebacks off the terminal
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            return list(pyxdf.load_xdf(file)[0])
    except Exception as error:  # pyxdf has no error type of its own
        raise InputError(f"{path}: is not readable as XDF ({type(error).__name__})") from error
    finally:
        logger.removeHandler(listener)


def _field(node: Any, name: str) -> str:
    return str((node.get(name) or [""])[0] or "").strip() if isinstance(node, dict) else ""


def _channels(path: Path, stream: dict[str, Any], prefixed: bool, notes: list[str]) -> list[Channel]:
    info, times_s, values = stream["info"], stream["time_stamps"], stream["time_series"]
    name, nominal_hz = _field(info, "name"), float(_field(info, "nominal_srate"))
    # Labels are on the recorder's clock, so the rate that it measured is the one that keeps them in place.
    rate_hz = float(info["effective_srate"])
    if not 0 < rate_hz < np.inf or abs(rate_hz / nominal_hz - 1) * len(times_s) < 0.5:
        rate_hz = nominal_hz
    if abs(rate_hz / nominal_hz - 1) > 0.01:
        # No crystal is that far off: samples were lost, or the stamps are wrong.
        notes.append(
            f"stream {name!r} is read at its nominal {nominal_hz:g} Hz, but its time stamps give {rate_hz:.6g} Hz, "
            "so labels on the recorder's clock would be out of place"
        )
        rate_hz = nominal_hz
    check_duration(path, np.ptp(times_s))
    firsts = np.array([first for first, _ in info["segments"]] or [0], dtype=np.int64)
    starts = np.round((times_s[firsts] - times_s[0]) * rate_hz).astype(np.int64)
    # Runs never overlap, even where a clock reset makes their stamps do so.
    starts = firsts + np.maximum.accumulate(starts - firsts)
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    channels = []
    for i in range(values.shape[1]):
        entry = described[i] if i < len(described) else None
        label, unit = _field(entry, "label") or f"channel {i + 1}", _field(entry, "unit")
        samples = Spread(values[:, i], firsts, starts)
        channels.append(Channel(f"{name} {label}" if prefixed else label, rate_hz, known_unit(unit) or unit, samples))
    return channels
