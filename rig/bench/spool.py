"""A growing array that moves to disk when it gets large, so that a night's streams cost no memory."""

import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

_IN_MEMORY_BYTES = 4 << 20


class Spool:
    """Append at the end and read by slice. One thread at a time."""

    def __init__(self, dtype: DTypeLike, values: ArrayLike = ()) -> None:
        self.dtype = np.dtype(dtype)
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - lives as long as the spool
        weakref.finalize(self, self._file.close)
        self._count = 0
        self.append(values)

    def append(self, values: ArrayLike) -> None:
        array = np.asarray(values, dtype=self.dtype)
        self._file.seek(self._count * self.dtype.itemsize)
        self._file.write(array.tobytes())
        self._count += array.size

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, span: slice, /) -> NDArray[Any]:
        start, stop, _ = span.indices(self._count)
        self._file.seek(start * self.dtype.itemsize)
        return np.frombuffer(self._file.read(max(stop - start, 0) * self.dtype.itemsize), dtype=self.dtype)

    def chunks(self, size: int = 1 << 18) -> Iterator[NDArray[Any]]:
        for start in range(0, self._count, size):
            yield self[start : start + size]

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (self.dtype, self[:])
