"""sigrok sessions (.sr), versions 1 and 2: a zip of settings, packed logic samples and float32 analog ones."""

import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rig.captures.traces import MAX_EDGES, MAX_SAMPLES, Export, LogicTrace, Trace, Waveform
from rig.errors import InputError
from signal_gen.readers.columns import stated_rate
from signal_gen.readers.limits import check_channel_count, check_rate, missing_rate

MAGIC = b"PK\x03\x04"
_MAX_UNPACKED_BYTES = 16 << 30
_BLOCK_SAMPLES = 1 << 21


def read_sigrok(path: Path, rate_hz: float | None = None) -> Export:
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(path, archive, rate_hz)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError) as error:
        raise InputError(f"{path}: the archive is damaged or cut short ({type(error).__name__})") from error


def _read(path: Path, archive: zipfile.ZipFile, given_hz: float | None) -> Export:
    if "metadata" not in archive.namelist():
        raise InputError(f"{path}: is a zip archive but no sigrok session; export the capture as CSV")
    if (unpacked := sum(member.file_size for member in archive.infolist())) > _MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to {unpacked >> 30:,} GiB, over the limit of {_MAX_UNPACKED_BYTES >> 30} GiB"
        )
    with archive.open("metadata") as file:
        lines = file.read(1 << 20).decode(errors="replace").splitlines()
    settings = {key.strip(): value.strip() for key, _, value in (line.partition("=") for line in lines)}
    if not (rate_hz := stated_rate(f"samplerate {settings.get('samplerate', '')}") or given_hz):
        raise missing_rate(path)
    check_rate(path, rate_hz)

    def numbered(kind: str) -> dict[int, str]:
        matches = (re.fullmatch(rf"{kind}([1-9]\d{{0,5}})", key) for key in settings)
        return dict(sorted((int(match[1]), settings[match[0]]) for match in matches if match))

    probes, analogs = numbered("probe"), numbered("analog")
    check_channel_count(path, len(probes) + len(analogs))
    traces: list[Trace] = []
    if probes and (members := _members(archive, settings.get("capturefile", "logic-1"))):
        width = int(size) if re.fullmatch(r"[1-9]\d?", size := settings.get("unitsize", "")) else 0
        if max(probes) > 8 * width and settings.get("sigrok version", "").startswith(("0.1", "0.2")):
            probes = dict(enumerate(probes.values(), 1))  # early versions packed the enabled probes together
        if max(probes) > 8 * width:
            raise InputError(f"{path}: probe {max(probes)} does not fit in samples of {width} bytes")
        traces += _logic(path, _blocks(archive, members, width), width, probes, rate_hz)
    for number, name in analogs.items():
        members = _members(archive, f"analog-1-{number}")
        if sum(member.file_size for member in members) > 4 * MAX_SAMPLES:
            raise InputError(f"{path}: {name} is over the limit of {MAX_SAMPLES:,} samples")
        if data := b"".join(_blocks(archive, members, 4)):
            traces.append(Waveform(name, "V", np.frombuffer(data, "<f4"), rate_hz))
    if not traces:
        raise InputError(f"{path}: holds no samples")
    return Export(path, "sigrok session", tuple(traces))


def _members(archive: zipfile.ZipFile, stem: str) -> list[zipfile.ZipInfo]:
    """A stream's chunks in the order of their numbers, which is not that of their names."""
    members = [m for m in archive.infolist() if re.fullmatch(rf"{re.escape(stem)}(-\d+)?", m.filename)]
    return sorted(members, key=lambda member: (len(member.filename), member.filename))


def _blocks(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], width: int) -> Iterator[bytes]:
    """Whole samples, however the chunks cut them."""
    rest = b""
    for member in members:
        with archive.open(member) as file:
            while fresh := file.read(_BLOCK_SAMPLES * width):
                data = rest + fresh
                whole = len(data) - len(data) % width
                rest = data[whole:]
                if whole:
                    yield data[:whole]


def _logic(path: Path, blocks: Iterator[bytes], width: int, probes: dict[int, str], rate_hz: float) -> list[LogicTrace]:
    edges = {number: [np.empty(0, dtype=np.intp)] for number in probes}
    highs = dict.fromkeys(probes, 0)
    first_levels: dict[int, bool] = {}
    count = edge_count = 0
    last = b""
    for block in blocks:
        samples = np.frombuffer((last or block[:width]) + block, np.uint8).reshape(-1, width)
        for number in probes:
            byte, bit = divmod(number - 1, 8)
            levels = samples[:, byte] & (1 << bit)
            first_levels.setdefault(number, bool(levels[0]))
            edges[number].append(count + np.flatnonzero(levels[1:] != levels[:-1]))
            highs[number] += int(np.count_nonzero(levels[1:]))
            edge_count += len(edges[number][-1])
        if edge_count > MAX_EDGES:
            raise InputError(f"{path}: has more than the limit of {MAX_EDGES:,} edges")
        count, last = count + len(samples) - 1, block[-width:]
    # An edge fell somewhere between two samples, so on average half way.
    edges_s = {number: (np.concatenate(found) - 0.5) / rate_hz for number, found in edges.items()}
    return [
        LogicTrace(probes[number], level, edges_s[number], 0.0, count / rate_hz, rate_hz, count, highs[number])
        for number, level in first_levels.items()
    ]
