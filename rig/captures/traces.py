"""What an instrument exported: waveforms and logic lines on one time axis."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rig.errors import InputError
from signal_gen.readers.limits import missing_rate
from signal_gen.readers.source import Source, find_channel, listing
from signal_gen.readers.units import fold
from signal_gen.recording import Samples

MAX_SAMPLES = 120_000_000  # of one waveform, which is analysed in memory
MAX_EDGES = 50_000_000


@dataclass(frozen=True, eq=False)
class Waveform:
    """Even samples, the first at `start_s`. A sound card's `unit` is FS, its full scale."""

    name: str
    unit: str
    samples: Samples
    rate_hz: float
    start_s: float = 0.0

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.samples) / self.rate_hz


@dataclass(frozen=True, eq=False)
class LogicTrace:
    """A line that turns over at each of `edges_s`. A list of transitions has no rate, and its rows are its samples."""

    name: str
    starts_high: bool
    edges_s: NDArray[np.float64]
    start_s: float
    end_s: float
    rate_hz: float | None
    sample_count: int
    high_count: int

    def edges(self, *, rising: bool) -> NDArray[np.float64]:
        return self.edges_s[int(self.starts_high == rising) :: 2]

    @property
    def share_of_time_high(self) -> float:
        stays_s = np.diff(self.edges_s, prepend=self.start_s, append=self.end_s)
        total_s = self.end_s - self.start_s
        return float(stays_s[int(not self.starts_high) :: 2].sum() / total_s) if total_s else float(self.starts_high)


Trace = Waveform | LogicTrace


@dataclass(frozen=True, eq=False)
class Export:
    """One acquisition. `notes` do not name the file."""

    path: Path
    format: str
    traces: tuple[Trace, ...]
    notes: tuple[str, ...] = ()

    def trace(self, wanted: str) -> Trace:
        """By name or by number from 1. `CH2`, `C2` and `Channel 2` are one name."""
        names = [trace.name for trace in self.traces]
        index = find_channel(self.path, names, wanted)
        if index is None and (short := _bare_name(wanted)) != fold(wanted):
            bare_names = [_bare_name(name) for name in names]
            index = bare_names.index(short) if bare_names.count(short) == 1 else None
        if index is None:
            hint = "; if each channel has a file of its own, give their folder" if len(names) == 1 else ""
            raise InputError(f"{self.path}: has no channel {wanted!r}; there are {listing(names)}{hint}")
        return self.traces[index]


def _bare_name(name: str) -> str:
    return re.sub(r"^(?:channel|chan|ch|c) ?(\d+)v?$", r"\1", fold(name))


def waveforms_of(source: Source) -> list[Waveform]:
    """A recording's channels, each of which must have a rate."""
    traces = [Waveform(c.name, c.unit, c.samples, c.rate_hz, c.start_s) for c in source.channels if c.rate_hz]
    if len(traces) < len(source.channels):
        raise missing_rate(source.path)
    return traces
