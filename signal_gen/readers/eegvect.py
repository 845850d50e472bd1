"""MODA's EEGVect files: every scored block of a phase, end to end, in µV at 100 Hz."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from signal_gen.errors import InputError
from signal_gen.readers.limits import first_bytes
from signal_gen.readers.recordings import derive
from signal_gen.readers.source import Channel, Source
from signal_gen.recording import Recording

_RATE_HZ = 100.0
_BLOCK = 11_500  # samples, each block followed by one NaN
_VARIABLE = "EEGvector"


class EegVect:
    def __init__(self, path: Path, numbers: Sequence[int]) -> None:
        """`numbers` gives each listed block's place. Phase 1 skips one, for which a file may or may not leave room."""
        self._path = path
        self._blocks = _load(path, {len(numbers), max(numbers) + 1})
        self._places = numbers if len(self._blocks) > max(numbers) else range(len(numbers))

    def block(self, row: int, lead_in_s: float, tail_s: float) -> Recording:
        """The block on this row of the list, between mirror images of its own ends."""
        padding = round(lead_in_s * _RATE_HZ), round(tail_s * _RATE_HZ)
        values = np.pad(self._blocks[self._places[row], :_BLOCK], padding, mode="reflect")
        channel = Channel(f"block {self._places[row] + 1}", _RATE_HZ, "µV", values)
        return derive(Source(self._path, "EEGVect", (channel,)), [channel])


def _load(path: Path, block_counts: set[int]) -> NDArray[np.float64]:
    from scipy.io import loadmat, whosmat

    if first_bytes(path).startswith(b"MATLAB 7.3"):
        raise InputError(f"{path}: is in MATLAB's 7.3 format; save it again with -v7")
    sizes = [count * (_BLOCK + 1) for count in sorted(block_counts)]
    try:
        size = next((math.prod(shape) for name, shape, _ in whosmat(path) if name == _VARIABLE), 0)
        fits = size in sizes or size + 1 in sizes
        values = np.asarray(loadmat(path, variable_names=[_VARIABLE])[_VARIABLE] if fits else [], dtype=float).ravel()
    except Exception as error:  # SciPy raises many types for a damaged file
        raise InputError(f"{path}: is not readable as a MATLAB file ({type(error).__name__})") from error
    if not fits:
        raise InputError(f"{path}: {_VARIABLE} should have {sizes[-1]:,} samples, and has {size:,}")
    blocks = np.append(values, [np.nan] * (size not in sizes)).reshape(-1, _BLOCK + 1)
    if not np.all(np.isnan(blocks[:, _BLOCK])):
        raise InputError(f"{path}: its blocks are not parted by NaN, so they may not line up with the labels")
    return blocks
