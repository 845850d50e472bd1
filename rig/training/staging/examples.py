"""Staged recordings as the staging network sees them: spectrograms of the output of the firmware's own filters."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_under_test.filters import LowPass, Notch
from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.staging import FLOOR, FRAME, HOP, STAGES, STEP, WINDOW, spectrogram
from rig.measure.staging import UNKNOWN
from signal_gen.night import EPOCH_S, Night
from signal_gen.recording import Recording
from signal_gen.resampling import resampled
from signal_gen.spans import Spans, locate, unite

_BLOCK = EPOCH_S * SAMPLE_RATE_HZ
_SPINDLE_LOOKS_S = np.arange(0.4, 2.4, 0.25)  # before an inference: one step's time, and no further apart than 0.3 s


@dataclass(frozen=True, eq=False)
class Staged:
    """A recording, and its time in each stage that it has."""

    recording: Recording
    stages_s: Mapping[str, Spans]

    @classmethod
    def from_night(cls, night: Night) -> "Staged":
        epochs_s = EPOCH_S * (np.arange(len(night.stages))[:, None] + np.array([0, 1]))
        return cls(night.recording, {stage: unite(epochs_s[np.array(night.stages) == stage]) for stage in STAGES})

    def stages_at(self, times_s: NDArray[np.floating]) -> NDArray[np.int8]:
        """Places in STAGES, or UNKNOWN."""
        stages = np.full(len(times_s), UNKNOWN, dtype=np.int8)
        for stage, spans_s in self.stages_s.items():
            stages[locate(spans_s, times_s) >= 0] = STAGES.index(stage)
        return stages


@dataclass(frozen=True, eq=False)
class Example:
    magnitudes: NDArray[np.float16]  # [frame, bin], before the floor and the logarithm
    stages: NDArray[np.int8]  # for each inference, or UNKNOWN
    spindles: NDArray[np.int8]  # for each inference, whether its newest step holds one, or UNKNOWN


def filtered_blocks(recording: Recording, mains_hz: int = 60) -> Iterator[list[float]]:
    """What the firmware gives its stager, an epoch at a time."""
    low_pass, notch = LowPass(), Notch(mains_hz)
    count = round(recording.duration_s * SAMPLE_RATE_HZ)
    for start in range(0, count, _BLOCK):
        block_uv = resampled(recording.samples_uv, recording.rate_hz, SAMPLE_RATE_HZ, start, min(start + _BLOCK, count))
        yield notch(low_pass(block_uv.tolist()))


def magnitudes_of(recording: Recording, mains_hz: int = 60) -> NDArray[np.float16]:
    parts, held_uv = [], np.empty(0)
    for block_uv in filtered_blocks(recording, mains_hz):
        held_uv = np.r_[held_uv, block_uv]
        if len(held_uv) >= FRAME:
            parts.append(np.clip(np.exp(spectrogram(held_uv)) - FLOOR, 0, 1e4).astype(np.float16))
            held_uv = held_uv[HOP * len(parts[-1]) :]
    return np.concatenate(parts)


def prepare(staged: Staged, mains_hz: int = 60) -> Example:
    recording = staged.recording
    times_s = np.arange(WINDOW - 1, round(recording.duration_s * SAMPLE_RATE_HZ), STEP) / SAMPLE_RATE_HZ
    spindles = np.full(len(times_s), UNKNOWN, dtype=np.int8)
    if recording.spindles_s is not None:
        looks_s = times_s[:, None] - _SPINDLE_LOOKS_S
        scored = np.all(locate(recording.scored_spans_s, looks_s) >= 0, axis=1)
        spindles[scored] = np.any(locate(recording.spindles_s, looks_s[scored]) >= 0, axis=1)
    return Example(magnitudes_of(recording, mains_hz), staged.stages_at(times_s), spindles)
