"""NumPy's .npy: one channel, or samples by channels either way round, read by slice."""

import math
import tokenize
from pathlib import Path

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.limits import check_channel_count, file_size
from signal_gen.readers.samples import StridedSamples
from signal_gen.readers.source import Channel, Source

MAGIC = b"\x93NUMPY"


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
