"""BrainVision's Core Data Format: a header, its markers, and binary samples that are read by slice."""

import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.clock_times import calendar_s
from signal_gen.readers.limits import check_channel_count, check_duration, check_rate, file_size
from signal_gen.readers.origins import Origin
from signal_gen.readers.samples import NO_GAPS, Mixed, Spread, StridedSamples
from signal_gen.readers.source import Annotation, Channel, Source
from signal_gen.readers.stamps import Indices
from signal_gen.readers.text import read_text
from signal_gen.readers.units import known_unit

FORMAT = "BrainVision"

_TITLE = re.compile(rb"(?:\xef\xbb\xbf)?\s*Brain ?Vision[^\r\n]{0,40}(Header|Marker) File", re.IGNORECASE)
_SAMPLE_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}

Settings = dict[str, str]


def is_brainvision(path: Path, head: bytes) -> bool:
    """The samples' own file has no mark, and is known by the header beside it."""
    is_data = path.suffix.lower() == ".eeg" and path.with_suffix(".vhdr").is_file()
    return is_data or bool(_TITLE.match(head))


def is_marker_file(head: bytes) -> bool:
    return bool((title := _TITLE.match(head)) and title[1].lower() == b"marker")


def header_of(path: Path, head: bytes) -> Path:
    if _TITLE.match(head) and not is_marker_file(head):
        return path
    if (header := path.with_suffix(".vhdr")).is_file():
        return header
    data = _settings(path).get("datafile", "")
    if data and (header := _beside(path, data).with_suffix(".vhdr")).is_file():
        return header
    raise InputError(f"{path}: its markers count samples, and {path.stem}.vhdr, which gives the rate, is not beside it")


def companions(header: Path) -> list[Path]:
    """The files of samples and of markers that a header names."""
    settings = _settings(header)
    named = [_companion(header, settings, key, end, []) for key, end in (("datafile", ".eeg"), ("markerfile", ".vmrk"))]
    return [path for path in named if path is not None]


def read_brainvision(path: Path, head: bytes) -> Source:
    """Given the markers, only they and the header are read."""
    header, notes = header_of(path, head), list[str]()
    settings = _settings(header)
    rate_hz = 1e6 / max(_number(header, settings.get("samplinginterval", ""), "SamplingInterval"), 1e-300)
    check_rate(header, rate_hz)
    count = int(_number(header, settings.get("numberofchannels", ""), "NumberOfChannels"))
    check_channel_count(header, count)
    entries = [[*_fields(settings.get(f"ch{i}", "")), "", "", ""] for i in range(1, count + 1)]
    names = [entry[0] or f"channel {i}" for i, entry in enumerate(entries, 1)]
    marker_file = path if is_marker_file(head) else _companion(header, settings, "markerfile", ".vmrk", notes)
    markers, segments = ([], {}) if marker_file is None else _markers(marker_file, names)
    firsts, starts = _runs(marker_file or header, segments, rate_hz)
    lost = (starts - firsts)[np.searchsorted(firsts, [max(sample, 0) for sample, _, _ in markers], side="right") - 1]
    annotations = sorted(
        Annotation((sample + skipped) / rate_hz, size / rate_hz, text)
        for (sample, size, text), skipped in zip(markers, lost.tolist(), strict=True)
    )
    channels = []
    if not is_marker_file(head):
        for name, entry, stored in zip(names, entries, _stored(header, settings, count, notes), strict=True):
            scale, unit = _number(header, entry[2] or "1", f"the resolution of {name}"), entry[3] or "µV"
            channel = Channel(name, rate_hz, known_unit(unit) or unit, Mixed(((scale, stored),)))
            if (kept := firsts < len(stored))[1:].any():
                channel = replace(channel, samples=Spread(channel.samples, firsts[kept], starts[kept]))
            elif "f" not in stored.dtype:
                channel = replace(channel, gaps=NO_GAPS)
            channels.append(channel)
    origin = Origin("calendar", segments[0]) if 0 in segments else None
    return Source(path, FORMAT, tuple(channels), tuple(annotations), tuple(notes), origin)


def _settings(path: Path) -> Settings:
    """The keys of all sections, which do not clash, up to the free text under [Comment]."""
    settings: Settings = {}
    section = ""
    for line in read_text(path).split("\n"):
        if (line := line.strip()).startswith("["):
            section = line.lower()
        if section == "[comment]":
            break
        if "=" in line and not line.startswith(";") and section.endswith(" infos]") and "user" not in section:
            key, _, value = line.partition("=")
            settings.setdefault(key.strip().lower(), value.strip())
    return settings


def _fields(entry: str) -> list[str]:
    return [field.strip().replace("\\1", ",") for field in entry.split(",")]


def _number(path: Path, text: str, what: str) -> float:
    try:
        if 0 < abs(value := float(text)) < 1e30:
            return value
    except ValueError:
        pass
    raise InputError(f"{path}: {what} is {text[:40]!r}, and must be a number other than 0")


def _beside(path: Path, name: str) -> Path:
    """The format keeps its three files in one folder."""
    return path.parent / (re.split(r"[/\\]", name.replace("$b", path.stem).replace("\0", ""))[-1][:200] or "?")


def _companion(header: Path, settings: Settings, key: str, suffix: str, notes: list[str]) -> Path | None:
    if not settings.get(key):
        return None
    if (named := _beside(header, settings[key])).is_file():
        return named
    if (renamed := header.with_suffix(suffix)).is_file():
        notes.append(f"the header names {named.name}, which is missing, so {renamed.name} was read")
        return renamed
    notes.append(f"the header names {named.name}, which is missing")
    return None


def _stored(header: Path, settings: Settings, count: int, notes: list[str]) -> list[StridedSamples]:
    layout = [settings.get(key, "").upper() for key in ("dataformat", "binaryformat", "datatype")]
    if layout[0] != "BINARY" or layout[1] not in _SAMPLE_TYPES or layout[2] not in ("", "TIMEDOMAIN") or count < 1:
        raise InputError(f"{header}: holds {' '.join(layout).strip()[:60]!r} data; export it as binary, in time")
    if (data := _companion(header, settings, "datafile", ".eeg", notes)) is None:
        raise InputError(f"{header}: its DataFile, {settings.get('datafile', '')[:80]!r}, is not beside it")
    dtype = np.dtype(
        (">" if settings.get("usebigendianorder", "").upper() == "YES" else "<") + _SAMPLE_TYPES[layout[1]]
    )
    length, spare_bytes = divmod(file_size(data), count * dtype.itemsize)
    stated = int(settings["datapoints"]) if re.fullmatch(r"[0-9]{1,15}", settings.get("datapoints", "")) else 0
    by_channel = settings.get("dataorientation", "").upper() == "VECTORIZED"
    damaged = spare_bytes or stated > length
    if not length or (damaged and by_channel):
        raise InputError(f"{data}: is cut short: its {file_size(data):,} bytes do not make {count} whole channels")
    if damaged:
        notes.append(f"{data.name} is truncated, and its {length:,} whole samples were read")
    stride, spacing = (1, length) if by_channel else (count, 1)
    return [StridedSamples(data, dtype.str, i * spacing * dtype.itemsize, stride, length) for i in range(count)]


def _markers(path: Path, names: list[str]) -> tuple[list[tuple[int, int, str]], dict[int, float]]:
    """Each marker's first sample, length and text, and when each dated segment began, by its first sample."""
    markers, segments = [], {}
    for key, entry in _settings(path).items():
        if not re.fullmatch(r"mk\d+", key):
            continue
        kind, description, position, size, channel, date = [*_fields(entry), "", "", "", "", ""][:6]
        if not all(re.fullmatch(r"-?[0-9]{1,15}", cell) for cell in (position, size or "1", channel or "0")):
            raise InputError(f"{path}: {key.capitalize()} needs whole numbers as its position, size and channel")
        sample, length = int(position) - 1, int(size or 1)
        if kind == "New Segment":
            if date.strip("0"):
                try:
                    segments[max(sample, 0)] = calendar_s(datetime.strptime(date, "%Y%m%d%H%M%S%f"))
                except ValueError as error:
                    raise InputError(f"{path}: {key.capitalize()} has {date[:40]!r} as its date") from error
            continue
        text = "/".join(filter(None, (kind, description)))
        if 0 < int(channel or 0) <= len(names):
            text += f"@@{names[int(channel) - 1]}"
        markers.append((sample, 0 if length == 1 else length, text))  # a size of 1 marks an instant
    return markers, segments


def _runs(path: Path, segments: dict[int, float], rate_hz: float) -> tuple[Indices, Indices]:
    """Where each segment begins in the file, and on an axis that keeps the pauses between them."""
    firsts = np.array(sorted(segments) if 0 in segments else [0], dtype=np.int64)
    since_s = np.array([segments.get(first, 0.0) - segments.get(0, 0.0) for first in firsts.tolist()])
    check_duration(path, np.abs(since_s).max())
    starts = np.round(since_s * rate_hz).astype(np.int64)
    return firsts, firsts + np.maximum.accumulate(starts - firsts)
