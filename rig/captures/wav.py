"""WAV from a sound card: PCM of 8 to 32 bits or floats, plain, extensible or RF64, read by slice.

SciPy's reader loads every channel at once, and refuses what a recorder leaves when it is stopped before it has
finished the header.
"""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.captures.traces import Export, Waveform
from rig.errors import InputError
from signal_gen.readers.limits import check_channel_count, check_rate, file_size

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNFINISHED_SIZES = (0, 0x7FFFFFFF, 0x7FFFF000, 0x80000000, 0xFFFFFFFF)
_MAX_CHUNKS = 1000


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


@dataclass(frozen=True)
class _WavSamples:
    path: Path
    first_byte: int
    frame_bytes: int
    frame_count: int
    channel: int
    sample_bytes: int
    is_float: bool

    def __len__(self) -> int:
        return self.frame_count

    def __getitem__(self, span: slice, /) -> NDArray[np.float64]:
        start, stop, _ = span.indices(self.frame_count)
        values = np.empty(max(0, stop - start))
        step = (1 << 22) // self.frame_bytes
        with self.path.open("rb") as file:
            file.seek(self.first_byte + start * self.frame_bytes)
            for done in range(0, len(values), step):
                frames = np.fromfile(file, np.uint8, min(step, len(values) - done) * self.frame_bytes)
                own = frames.reshape(-1, self.frame_bytes)[:, self.channel * self.sample_bytes :]
                with np.errstate(invalid="ignore"):
                    values[done : done + step] = self._decode(own[:, : self.sample_bytes])
        return values

    def _decode(self, data: NDArray[np.uint8]) -> NDArray[np.float64]:
        if self.is_float:
            return data.flatten().view(f"<f{self.sample_bytes}")
        if self.sample_bytes == 1:
            return data[:, 0] / 128 - 1
        wide = np.zeros((len(data), 4), dtype=np.uint8)
        wide[:, 4 - self.sample_bytes :] = data
        return np.asarray(wide.view("<i4")[:, 0] / 2**31)


def read_wav(path: Path) -> Export:
    layout, first_byte, claimed_bytes = _find_chunks(path)
    encoding, channel_count, rate_hz, _, frame_bytes, _ = struct.unpack_from("<HHIIHH", layout)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(layout[24:26], "little")
    check_channel_count(path, channel_count)
    check_rate(path, rate_hz)
    sample_bytes, spare = divmod(frame_bytes, channel_count or frame_bytes + 1)
    if spare or sample_bytes not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(encoding, ()):
        raise InputError(f"{path}: is compressed or oddly packed (format {encoding:#x}); export it as PCM or float")

    held_bytes, notes = file_size(path) - first_byte, []
    if claimed_bytes in _UNFINISHED_SIZES:
        claimed_bytes = held_bytes
    elif claimed_bytes > 2 * held_bytes:
        raise InputError(
            f"{path}: the header claims {claimed_bytes:,} bytes of sound, but the file holds {held_bytes:,}"
        )
    elif claimed_bytes > held_bytes:
        notes.append(f"the file is truncated: it holds {held_bytes:,} of {claimed_bytes:,} bytes of sound")
    if not (count := min(claimed_bytes, held_bytes) // frame_bytes):
        raise InputError(f"{path}: holds no samples")
    names = ["left", "right"] if channel_count == 2 else [f"channel {i + 1}" for i in range(channel_count)]
    traces = (
        Waveform(
            name, "FS", _WavSamples(path, first_byte, frame_bytes, count, i, sample_bytes, encoding == _FLOAT), rate_hz
        )
        for i, name in enumerate(names)
    )
    return Export(path, "WAV", tuple(traces), tuple(notes))


def _find_chunks(path: Path) -> tuple[bytes, int, int]:
    """The format chunk, where the sound begins, and how long the header says it is."""
    layout, long_size = b"", None
    with path.open("rb") as file:
        position = 12
        for _ in range(_MAX_CHUNKS):
            file.seek(position)
            if len(head := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            if name == b"data" and len(layout) >= 16:
                return layout, position + 8, size if long_size is None else long_size
            if name == b"fmt ":
                layout = file.read(min(size, 40))
            elif name == b"ds64":
                long_size = int.from_bytes(file.read(16)[8:], "little")
            position += 8 + size + size % 2
    raise InputError(f"{path}: has no format chunk followed by a data chunk")
