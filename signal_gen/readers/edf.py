"""EDF, EDF+ and BDF, after the specifications at edfplus.info, read a few records at a time.

edfio maps or loads the whole file, so its resident memory grows with the night; the tests use it as a second opinion.
The header's patient and recording fields are skipped, never decoded.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from signal_gen.errors import InputError
from signal_gen.readers.clock_times import calendar_s
from signal_gen.readers.limits import MAX_RATE_HZ, check_channel_count, check_duration, file_size
from signal_gen.readers.origins import Origin
from signal_gen.readers.samples import NO_GAPS, Floats, Spread, as_stored
from signal_gen.readers.source import Annotation, Channel, Source
from signal_gen.readers.units import known_unit

_BLOCK_BYTES = 1 << 21
_LEAST_PADDING = 5  # fewer equal samples may be chance
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "samples per record": 8,
}
_ANNOTATION_LIST = re.compile(rb"([-+]\d{1,20}(?:\.\d*)?)(?:\x15(-?\d{1,20}(?:\.\d*)?))?\x14([^\0]*)")


def is_edf(head: bytes) -> bool:
    # A padded column of numbers may open with a zero too, but has line ends.
    return head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and not re.search(rb"[\r\n]", head[:256]))


@dataclass(frozen=True)
class _Slot:
    """Where one signal lies in every data record."""

    path: Path
    first_byte: int
    byte_count: int
    record_bytes: int
    record_count: int

    def read(self, first: int, stop: int) -> Iterator[NDArray[np.uint8]]:
        """Its bytes in these records, a block at a time, one row per record."""
        step = max(1, _BLOCK_BYTES // self.record_bytes)
        with self.path.open("rb", buffering=0) as file:
            # Among many channels, stepping over the others is quicker than reading them.
            sparse = self.record_bytes - self.byte_count > 8192
            for start in range(first, stop, step):
                count = min(step, stop - start)
                block = np.empty((count, self.byte_count if sparse else self.record_bytes), dtype=np.uint8)
                pieces = block if sparse else [block.reshape(-1)[: (count - 1) * self.record_bytes + self.byte_count]]
                for record, piece in enumerate(pieces, start):
                    file.seek(self.first_byte + record * self.record_bytes)
                    if file.readinto(piece.data) != len(piece):
                        raise InputError(f"{self.path}: the file became shorter while it was being read")
                yield block[:, : self.byte_count]


@dataclass(frozen=True)
class _EdfSamples:
    slot: _Slot
    sample_bytes: int
    gain: float
    offset: float

    def __len__(self) -> int:
        return self.slot.record_count * self.slot.byte_count // self.sample_bytes

    def last_record(self) -> Floats:
        return self[-(self.slot.byte_count // self.sample_bytes) :]

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, _ = span.indices(len(self))
        if stop <= start:
            return np.empty(0)
        per_record = self.slot.byte_count // self.sample_bytes
        first, skip = divmod(start, per_record)
        data = np.concatenate([block.flatten() for block in self.slot.read(first, -(-stop // per_record))])
        data = data[skip * self.sample_bytes : (skip + stop - start) * self.sample_bytes]
        if self.sample_bytes == 2:
            return np.asarray(data.view("<i2") * self.gain + self.offset)
        wide = np.zeros((stop - start, 4), dtype=np.uint8)
        wide[:, 1:] = data.reshape(-1, 3)
        return np.asarray((wide.view("<i4")[:, 0] >> 8) * self.gain + self.offset)


def read_edf(path: Path, *, annotations: bool = True) -> Source:
    """Without `annotations`, nothing but the header of a continuous file is read."""
    header, signals = _read_header(path)
    sample_bytes = 3 if header[0] == 0xFF else 2
    record_s = _number(path, header[244:252], "record duration")
    counts = [_whole(path, signal["samples per record"], "samples per record") for signal in signals]
    record_bytes, data_start = sample_bytes * sum(counts), 256 * (len(signals) + 1)
    record_count, notes = _count_records(path, header, file_size(path) - data_start, record_bytes)

    channels, text_slots = [], []
    for i, (signal, count) in enumerate(zip(signals, counts, strict=True)):
        first_byte = data_start + sample_bytes * sum(counts[:i])
        slot = _Slot(path, first_byte, sample_bytes * count, record_bytes, record_count)
        name = _text(signal["label"]) or f"channel {i + 1}"
        if name.lower() in ("edf annotations", "bdf annotations"):
            text_slots.append(slot)
        elif count and (scale := _scale(path, signal)):
            if record_s <= 0 or count / record_s > MAX_RATE_HZ:
                raise InputError(f"{path}: {count} samples in {record_s:g} s is no rate up to {MAX_RATE_HZ:,g} Hz")
            unit = _text(signal["unit"])
            samples = _EdfSamples(slot, sample_bytes, *scale)
            channels.append(Channel(name, count / record_s, known_unit(unit) or unit, samples, NO_GAPS))
        else:
            notes.append(f"channel {name} has no samples or no range to scale them by, and was left out")
    check_duration(path, record_count * record_s if channels else 0)

    plus = header[192:197].decode("latin-1") if re.match(rb"[EB]DF\+[CD]", header[192:197]) else ""
    broken = plus.endswith("D")
    starts_s, events = _read_annotations(text_slots) if annotations or broken else ([], [])
    # A file may be marked continuous and still skip time, which would put every later label in the wrong place.
    skips = len(starts_s) > 1 and np.diff(starts_s).max() > 1.5 * record_s
    if channels and len(starts_s) == record_count and (broken or skips):
        channels = [_on_true_axis(path, channel, np.array(starts_s) - starts_s[0]) for channel in channels]
    elif channels and broken:
        raise InputError(f"{path}: is discontinuous, but not every record says when it starts")
    # The header's start is in whole seconds, and the first record's time gives the fraction.
    zero_s = starts_s[0] if starts_s and (channels or 0 <= starts_s[0] < 1) else 0.0
    events = [event._replace(onset_s=event.onset_s - zero_s) for event in events]
    form = plus or ("BDF" if sample_bytes == 3 else "EDF")
    return Source(path, form, tuple(channels), tuple(events), tuple(notes), _origin(header).later(zero_s))


def padding_of(channel: Channel, source: Source) -> int:
    """How many samples a writer added to fill the last record: zeros, or the nearest value that the range allows."""
    if (samples := _stored(channel)) is None:
        return 0
    record = samples.last_record()
    # A writer pads every channel alike, so one that is still alive shows that the recording was.
    peers = filter(None, (_stored(other) for other in source.channels if other.rate_hz == channel.rate_hz))
    rows = np.array([peer.last_record() for peer in peers])
    count = int(np.argmax(np.any(rows != rows[:, -1:], axis=0)[::-1]))
    if not 0 < count < len(record) - 1:
        return 0
    is_zero = min(abs(record[-1]), abs(record[-1] - samples.offset)) <= abs(samples.gain)
    is_step = abs(record[-1] - record[-count - 1]) > 20 * np.abs(np.diff(record[:-count])).mean() > 0
    return count if (is_zero and (is_step or count >= _LEAST_PADDING)) or (is_step and count >= _LEAST_PADDING) else 0


def _stored(channel: Channel) -> _EdfSamples | None:
    samples = as_stored(channel.samples)
    return samples if isinstance(samples, _EdfSamples) else None


def _origin(header: bytes) -> Origin:
    """A date or a time that cannot be read counts as not given."""
    date, time = ([int(part) for part in re.findall(rb"\d+", header[at : at + 8])] for at in (168, 176))
    if len(time) != 3 or time[0] > 23 or max(time) > 59:
        return Origin("day", 0.0)
    since_midnight_s = 3600.0 * time[0] + 60 * time[1] + time[2]
    try:
        day, month, year = date
        return Origin.of_date(
            calendar_s(datetime(year + (1900 if year >= 85 else 2000), month, day)) + since_midnight_s
        )
    except ValueError:
        return Origin("day", since_midnight_s)


def _read_header(path: Path) -> tuple[bytes, list[dict[str, bytes]]]:
    with path.open("rb") as file:
        header = file.read(256)
        if len(header) < 256:
            raise InputError(f"{path}: the file ends inside its header")
        count = _whole(path, header[252:256], "number of signals")
        check_channel_count(path, count)
        if file_size(path) < 256 * (count + 1):
            raise InputError(f"{path}: the header claims {count} signals, but the file ends before it lists them")
        fields = {name: [file.read(width) for _ in range(count)] for name, width in _SIGNAL_FIELDS.items()}
    return header, [{name: values[i] for name, values in fields.items()} for i in range(count)]


def _count_records(path: Path, header: bytes, data_bytes: int, record_bytes: int) -> tuple[int, list[str]]:
    if not record_bytes:
        raise InputError(f"{path}: the header lists no signal with samples")
    claimed = int(_number(path, header[236:244], "number of records"))
    held, spare_bytes = divmod(data_bytes, record_bytes)
    if not held or claimed > 2 * held + 1:
        raise InputError(f"{path}: the header claims {claimed:,} records, but the file holds {held:,}")
    if claimed > held:
        return held, [f"the file is truncated: the header claims {claimed:,} records, and {held:,} are whole"]
    if 0 < claimed < held:
        return claimed, [f"the file holds {held:,} records, of which the header's {claimed:,} were read"]
    return held, ["the last record is truncated, and was left out"] if spare_bytes else []


def _text(field: bytes) -> str:
    try:
        text = field.decode()
    except UnicodeDecodeError:
        text = field.decode("latin-1")
    return "".join(character for character in text if character.isprintable()).strip()


def _number(path: Path, field: bytes, name: str) -> float:
    try:
        if np.isfinite(value := float(_text(field).replace(",", "."))):
            return value
    except ValueError:
        pass
    # The field is not quoted: in a shifted header it could hold a piece of the patient's name.
    raise InputError(f"{path}: the header's {name} is not a number")


def _whole(path: Path, field: bytes, name: str) -> int:
    value = _number(path, field, name)
    if value < 0 or value != int(value):
        raise InputError(f"{path}: the header's {name} is {value:g}, which is not a count")
    return int(value)


def _scale(path: Path, signal: dict[str, bytes]) -> tuple[float, float] | None:
    low, high, digital_low, digital_high = (
        _number(path, signal[name], name) for name in _SIGNAL_FIELDS if name.endswith("mum")
    )
    if low == high or digital_low == digital_high:
        return None
    gain = (high - low) / (digital_high - digital_low)
    return (gain, low - gain * digital_low) if abs(gain) < 1e100 and abs(low - gain * digital_low) < 1e100 else None


def _read_annotations(slots: list[_Slot]) -> tuple[list[float], list[Annotation]]:
    """When each record starts, and the annotations, both in seconds after the header's start time."""
    starts_s, events = [], []
    for slot in slots:
        for block in slot.read(0, slot.record_count):
            for row in block:
                for order, (onset, duration, texts) in enumerate(_ANNOTATION_LIST.findall(row.tobytes())):
                    if order == 0 and slot is slots[0] and texts.startswith(b"\x14"):
                        starts_s.append(float(onset))
                    if texts != b"\x14":
                        named = filter(None, texts.split(b"\x14"))
                        events += [Annotation(float(onset), float(duration or 0), _text(text)) for text in named]
    return starts_s, sorted(events)


def _on_true_axis(path: Path, channel: Channel, starts_s: NDArray[np.float64]) -> Channel:
    assert channel.rate_hz is not None
    check_duration(path, np.abs(starts_s).max())
    per_record = len(channel.samples) // len(starts_s)
    starts = np.round(starts_s * channel.rate_hz).astype(np.int64)
    slips = np.diff(starts) - per_record
    if np.any(slips < -1):
        record = int(np.argmax(slips < -1)) + 2
        raise InputError(f"{path}: record {record} starts at {starts_s[record - 1]:g} s, inside the one before it")
    if not np.any(slips):
        return channel
    firsts = np.r_[0, np.flatnonzero(slips) + 1]
    spread = Spread(channel.samples, firsts * per_record, starts[firsts])
    return Channel(channel.name, channel.rate_hz, channel.unit, spread, spread.gaps)
