"""NumPy's .npy: one channel, or samples by channels either way round, read by slice."""

import math
import tokenize
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.limits import check_channel_count, file_size
from signal_gen.readers.samples import Floats
from signal_gen.readers.source import Channel, Source

MAGIC = b"\x93NUMPY"


@dataclass(frozen=True)
class StridedSamples:
    """Every `stride`-th number of a file, from `first_byte` on."""

    path: Path
    dtype: str
    first_byte: int
    stride: int
    count: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, _ = span.indices(self.count)
        values = np.empty(max(0, stop - start))
        step = max(1, (1 << 18) // self.stride)
        with self.path.open("rb") as file:
            for done in range(0, len(values), step):
                file.seek(self.first_byte + (start + done) * self.stride * np.dtype(self.dtype).itemsize)
                wanted = (min(step, len(values) - done) - 1) * self.stride + 1
                if len(block := np.fromfile(file, self.dtype, wanted)) < wanted:
                    raise InputError(f"{self.path}: the file became shorter while it was being read")
                with np.errstate(invalid="ignore", over="ignore"):
                    values[done : done + step] = block[:: self.stride]
        return values


def read_npy(path: Path) -> Source:
    with path.open("rb") as file:
        try:
            old = np.lib.format.read_magic(file) == (1, 0)
            read_header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, fortran_order, dtype = read_header(file)
        except (ValueError, TypeError, SyntaxError, tokenize.TokenError) as error:
            raise InputError(f"{path}: the .npy header is damaged") from error
        first_byte = file.tell()
    lengths = [length for length in shape if length != 1] or [1]
    if dtype.kind not in "fiu" or len(lengths) > 2 or min(lengths) <= 0:
        raise InputError(f"{path}: holds {dtype.name} of shape {shape}, not real numbers in one or two dimensions")
    held = (file_size(path) - first_byte) // dtype.itemsize
    if math.prod(lengths) > held:
        raise InputError(f"{path}: the header claims {math.prod(lengths):,} values, but the file holds {held:,}")
    count = max(lengths)
    width = math.prod(lengths) // count
    check_channel_count(path, width)
    interleaved = (lengths[0] == count) != fortran_order
    stride, spacing = (width, 1) if interleaved else (1, count)
    columns = (
        StridedSamples(path, dtype.str, first_byte + i * spacing * dtype.itemsize, stride, count) for i in range(width)
    )
    return Source(path, "NumPy", tuple(Channel(f"channel {i}", None, "", c) for i, c in enumerate(columns, 1)))
