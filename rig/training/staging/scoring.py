"""Scoring a staging model with the firmware's filters and stager, but no converter or bench."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.staging import STAGES, Stager
from rig.measure.staging import NREM, UNKNOWN, kappas
from rig.training.staging.examples import Staged, filtered_blocks
from signal_gen.night import EPOCH_S
from signal_gen.recording import Recording


class Said(NamedTuple):
    """A stager's answers from a cold start, and when it gave them."""

    times_s: NDArray[np.float64]
    stages: NDArray[np.intp]

    def at(self, times_s: NDArray[np.floating]) -> NDArray[np.intp]:
        """The latest answer, and W before the first."""
        return np.asarray(np.r_[STAGES.index("W"), self.stages][np.searchsorted(self.times_s, times_s, "right")])


class Performance(NamedTuple):
    stage_kappa: float | None
    nrem_kappa: float | None  # N2 and N3 against the rest
    n2_spindles_gated: float | None  # the share of N2's spindles that begin while the gate is shut
    confusion: list[list[int]]  # epochs, by true stage and then by the stage said


def stage(model: Path, recording: Recording, mains_hz: int = 60) -> Said:
    stager, samples, stages = Stager(str(model)), [], []
    for block_uv in filtered_blocks(recording, mains_hz):
        newest, said = stager(block_uv)
        samples += newest
        stages += said
    return Said(np.array(samples) / SAMPLE_RATE_HZ, np.array(stages, dtype=np.intp))


def _kappa(confusion: NDArray[np.int64]) -> float | None:
    with np.errstate(invalid="ignore", divide="ignore"):  # there is none if all epochs are of one stage, and said so
        (value,) = kappas(confusion[None].astype(float))
    return round(float(value), 3) if np.isfinite(value) else None


def performance(recordings: Sequence[Staged], answers: Sequence[Said]) -> Performance:
    """Pooled. An epoch's true stage is that of most of its seconds, and the answer is the one at its end."""
    confusion, shut = np.zeros((len(STAGES), len(STAGES)), dtype=np.int64), []
    for staged, said in zip(recordings, answers, strict=True):
        ends_s = EPOCH_S * np.arange(1.0, staged.recording.duration_s // EPOCH_S + 1)
        by_second = staged.stages_at(np.arange(0.5, EPOCH_S * len(ends_s))).reshape(-1, EPOCH_S)
        for seconds, answer in zip(by_second, said.at(ends_s), strict=True):
            if (truth := np.bincount(seconds - UNKNOWN).argmax() + UNKNOWN) != UNKNOWN:
                confusion[truth, answer] += 1
        if (spindles_s := staged.recording.spindles_s) is not None:
            onsets_s = spindles_s[staged.stages_at(spindles_s[:, 0]) == STAGES.index("N2"), 0]
            shut += np.isin(said.at(onsets_s), NREM, invert=True).tolist()
    sides = np.eye(2, dtype=np.int64)[np.isin(range(len(STAGES)), NREM).astype(int)]
    gated = round(float(np.mean(shut)), 3) if shut else None
    return Performance(_kappa(confusion), _kappa(sides.T @ confusion @ sides), gated, confusion.tolist())
