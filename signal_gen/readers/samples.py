"""Samples that are read, or worked out from others, slice by slice, so that no night is held in memory."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from signal_gen.errors import InputError
from signal_gen.recording import Samples

Floats = NDArray[np.floating[Any]]
NO_GAPS = np.empty((0, 2), dtype=np.int64)
CHUNK = 1 << 18


@dataclass(frozen=True)
class StridedSamples:
    """Every `stride`-th number of a file, from `first_byte` on.

    Not an `np.memmap`: its pages stay resident as a night is read, and if the file is cut short meanwhile,
    SIGBUS kills the process.
    """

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
        step = max(1, CHUNK // self.stride)
        with self.path.open("rb") as file:
            for done in range(0, len(values), step):
                file.seek(self.first_byte + (start + done) * self.stride * np.dtype(self.dtype).itemsize)
                wanted = (min(step, len(values) - done) - 1) * self.stride + 1
                if len(block := np.fromfile(file, self.dtype, wanted)) < wanted:
                    raise InputError(f"{self.path}: the file became shorter while it was being read")
                with np.errstate(invalid="ignore", over="ignore"):
                    values[done : done + step] = block[:: self.stride]
        return values


@dataclass(frozen=True, eq=False)
class Mixed:
    """A weighted sum of equally long sources, less an offset."""

    terms: tuple[tuple[float, Samples], ...]
    offset: float = 0.0

    def __len__(self) -> int:
        return len(self.terms[0][1])

    def __getitem__(self, span: slice, /) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            total = sum(weight * np.asarray(source[span], dtype=float) for weight, source in self.terms)
            return np.asarray(total - self.offset)


@dataclass(frozen=True, eq=False)
class Spread:
    """Unbroken runs of a source, each placed at its own index on a longer axis, with NaN between them."""

    source: Samples
    source_starts: NDArray[np.int64]
    starts: NDArray[np.int64]

    @property
    def stops(self) -> NDArray[np.int64]:
        return self.starts + np.diff(self.source_starts, append=len(self.source))

    @property
    def gaps(self) -> NDArray[np.int64]:
        gaps = np.column_stack([self.stops[:-1], self.starts[1:]])
        return np.asarray(gaps[gaps[:, 1] > gaps[:, 0]])

    def __len__(self) -> int:
        return int(self.starts[-1] + len(self.source) - self.source_starts[-1])

    def __getitem__(self, span: slice, /) -> Floats:
        wanted = np.arange(*span.indices(len(self))[:2])
        run = np.searchsorted(self.starts, wanted, side="right") - 1
        index = wanted - self.starts[run] + self.source_starts[run]
        following = self.source_starts[np.minimum(run + 1, len(self.starts) - 1)]
        held = (index < following) | (run == len(self.starts) - 1)
        values = np.full(len(wanted), np.nan)
        if len(index := index[held]):
            values[held] = self.source[index.min() : index.max() + 1][index - index.min()]
        return values


@dataclass(frozen=True, eq=False)
class Bridged:
    """A source whose gaps are crossed by half a cosine, so that no step rings through the device's filters."""

    source: Samples
    gaps: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, span: slice, /) -> Floats:
        start, stop, _ = span.indices(len(self))
        values = np.array(self.source[start:stop], dtype=float)
        if not len(holes := np.flatnonzero(~np.isfinite(values))):
            return values
        opens, closes = self.gaps[np.searchsorted(self.gaps[:, 1], start + holes, side="right")].T
        # The samples on both banks: in this slice, but for the first gap's left bank and the last one's right.
        padded = np.r_[self._at(opens[0] - 1), values, self._at(closes[-1])]
        left, right = (padded[np.clip(bank - start + 1, 0, len(padded) - 1)] for bank in (opens - 1, closes))
        left, right = np.where(np.isnan(left), right, left), np.where(np.isnan(right), left, right)
        phase = (start + holes - opens + 1) / (closes - opens + 1)
        values[holes] = left + (right - left) * (1 - np.cos(np.pi * phase)) / 2
        return values

    def _at(self, index: int) -> float:
        return float(self.source[index : index + 1][0]) if 0 <= index < len(self) else np.nan


def as_stored(samples: Samples) -> Samples:
    """Without the gaps that a `Spread` puts between them."""
    return samples.source if isinstance(samples, Spread) else samples


def find_gaps(samples: Samples) -> NDArray[np.int64]:
    """The start and stop index of each run of samples that are not finite."""
    changes, inside = [np.empty(0, dtype=np.int64)], False
    for start in range(0, len(samples), CHUNK):
        missing = ~np.isfinite(samples[start : start + CHUNK])
        changes.append(start + np.flatnonzero(np.diff(missing, prepend=inside)))
        inside = bool(missing[-1])
    return np.concatenate([*changes, np.full(int(inside), len(samples))]).reshape(-1, 2)
