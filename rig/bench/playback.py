"""A recording as a DAC plays it: volts at the DAC's rate, beside a coded sync line."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from signal_gen.recording import Recording
from signal_gen.resampling import resampled

SYNC_WIDTH_S = 0.01
SYNC_GAP_S = (0.2, 0.6)
TAIL_S = 0.3  # lets the probe see the sound for the last sample


@dataclass(frozen=True)
class Playback:
    """Samples `first` to `first + count` of a recording, counted at the DAC's rate. Read it in slices."""

    recording: Recording
    rate_hz: float
    volts_per_uv: float
    first: int
    count: int

    def __len__(self) -> int:
        return self.count

    @property
    def duration_s(self) -> float:
        return self.count / self.rate_hz

    def signal_v(self, start: int, stop: int) -> NDArray[np.float32]:
        source, stop = self.recording, min(stop, self.count)
        samples_uv = resampled(source.samples_uv, source.rate_hz, self.rate_hz, self.first + start, self.first + stop)
        return samples_uv * np.float32(self.volts_per_uv)

    @cached_property
    def sync_starts(self) -> NDArray[np.int64]:
        """The first high sample of each sync pulse. Their gaps are irregular, so that a few identify the place."""
        shortest, longest = (round(gap_s * self.rate_hz) for gap_s in SYNC_GAP_S)
        gaps = np.random.default_rng(self.count).integers(shortest, longest, self.count // shortest + 1)
        starts = self._sync_width + np.r_[0, np.cumsum(gaps)]
        return np.asarray(starts[starts + self._sync_width < self.count])

    def sync_high(self, start: int, stop: int) -> NDArray[np.bool_]:
        index = np.arange(start, min(stop, self.count))
        pulse = np.searchsorted(self.sync_starts, index, side="right") - 1
        return np.asarray((pulse >= 0) & (index - self.sync_starts[pulse] < self._sync_width))

    def update_time_s(self, index: ArrayLike) -> NDArray[np.float64]:
        """When the DAC steps to a sample, on the recording's axis: a held sample stands for the middle of its hold."""
        return np.asarray((np.asarray(index, dtype=float) + self.first - 0.5) / self.rate_hz)

    @property
    def span_s(self) -> tuple[float, float]:
        return self.first / self.rate_hz, (self.first + self.count) / self.rate_hz

    @property
    def _sync_width(self) -> int:
        return math.ceil(SYNC_WIDTH_S * self.rate_hz)


def segments(
    recording: Recording, lead_in_s: float, rate_hz: float, volts_per_uv: float, max_samples: int | None
) -> list[Playback]:
    """The recording, after its lead-in, in as few equal playbacks as fit the instruments."""
    first, end = -round(lead_in_s * rate_hz), round((recording.duration_s + TAIL_S) * rate_hz)
    count = 1 if max_samples is None else math.ceil((end - first) / max_samples)
    cuts = [first + (end - first) * i // count for i in range(count + 1)]
    return [Playback(recording, rate_hz, volts_per_uv, a, b - a) for a, b in itertools.pairwise(cuts)]
