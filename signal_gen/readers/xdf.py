"""XDF, as LabRecorder writes it, through pyxdf."""

import logging
import warnings
from pathlib import Path
from typing import Any

from signal_gen.errors import InputError
from signal_gen.readers import portiloop
from signal_gen.readers.limits import check_channel_count, file_size
from signal_gen.readers.origins import Origin
from signal_gen.readers.samples import Spread
from signal_gen.readers.source import Annotation, Channel, Source
from signal_gen.readers.stream_times import StreamTimes, stream_times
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
            notes.append(f"stream {_name(stream)!r} is empty")
        elif _field(info, "channel_format") == "string":
            markers.append(stream)
        elif float(_field(info, "nominal_srate")) > 0:
            regular.append(stream)
        elif stream["time_series"].shape[1] == 1 and "marker" in _field(info, "type").lower():
            markers.append(stream)
        else:
            notes.append(f"stream {_name(stream)!r} has no regular rate, and was left out")
    regular.sort(key=lambda s: (_name(s) != portiloop.RAW_STREAM, _field(s["info"], "type").lower() != "eeg"))
    check_channel_count(path, sum(stream["time_series"].shape[1] for stream in regular))
    times = [
        stream_times(path, _name(s), s["time_stamps"], float(_field(s["info"], "nominal_srate")), notes)
        for s in regular
    ]
    zero_s = times[0].zero_s if times else min((float(stream["time_stamps"][0]) for stream in markers), default=0.0)
    by_stream = [_channels(s, own, zero_s, len(regular) > 1) for s, own in zip(regular, times, strict=True)]
    annotations = sorted(
        Annotation(time_s, 0.0, " ".join(text if isinstance(text, str) else f"{text:g}" for text in texts))
        for stream in markers
        for time_s, texts in zip(
            (times[0].since_start_s(stream["time_stamps"]) if times else stream["time_stamps"] - zero_s).tolist(),
            stream["time_series"],
            strict=False,
        )
    )
    channels = tuple(channel for own in by_stream for channel in own)
    origin = Origin("recorder", zero_s, is_start=bool(times))
    source = Source(path, "XDF", channels, tuple(annotations), tuple(notes), origin)
    if regular and _name(regular[0]) in (portiloop.RAW_STREAM, portiloop.FILTERED_STREAM):
        return portiloop.with_detection_channel(source, dict(enumerate(by_stream[0], 1)))
    return source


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
        # pyxdf's own smoothing would spread a short dropout over the whole stream, as a lower rate.
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            return list(pyxdf.load_xdf(file, dejitter_timestamps=False)[0])
    except Exception as error:  # pyxdf has no error type of its own
        raise InputError(f"{path}: is not readable as XDF ({type(error).__name__})") from error
    finally:
        logger.removeHandler(listener)


def _field(node: Any, name: str) -> str:
    return str((node.get(name) or [""])[0] or "").strip() if isinstance(node, dict) else ""


def _name(stream: dict[str, Any]) -> str:
    return _field(stream["info"], "name")


def _channels(stream: dict[str, Any], times: StreamTimes, zero_s: float, prefixed: bool) -> list[Channel]:
    info, values, name = stream["info"], stream["time_series"], _name(stream)
    try:
        described = info["desc"][0]["channels"][0]["channel"]
    except (KeyError, IndexError, TypeError):
        described = []
    channels = []
    for i in range(values.shape[1]):
        entry = described[i] if i < len(described) else None
        label, unit = _field(entry, "label") or f"channel {i + 1}", _field(entry, "unit")
        unit = known_unit(unit) or unit or ("µV" if name == portiloop.RAW_STREAM else "")
        samples = Spread(values[:, i], times.firsts, times.starts)
        label = f"{name} {label}" if prefixed else label
        channels.append(Channel(label, times.rate_hz, unit, samples, start_s=times.zero_s - zero_s))
    return channels
