"""Running the firmware's detector over a whole example."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from device_under_test.detector import Detector
from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.stimulus import WARM_UP_S, StimulusRule
from rig.measure.arrays import Floats
from rig.training.examples import SOUND_DELAY_S, Example

BLOCK_S = 30  # an epoch
_BLOCK = BLOCK_S * SAMPLE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Trace:
    """A model's inferences."""

    samples: NDArray[np.int64]
    scores: Floats

    def sounds_s(self, thresholds: float | Floats) -> Floats:
        """At one threshold, or at one for each inference."""
        reached = self.samples[self.scores >= thresholds].tolist()
        decisions = StimulusRule(1.0, WARM_UP_S)(reached, [1.0] * len(reached))
        return np.array([sample / SAMPLE_RATE_HZ + SOUND_DELAY_S for sample in decisions])


def blocks(signal: NDArray[np.float32]) -> Iterator[list[float]]:
    """A night is too long for one list."""
    return (signal[start : start + _BLOCK].ravel().tolist() for start in range(0, len(signal), _BLOCK))


def trace_of(model: Path, example: Example) -> Trace:
    parts = [(np.array(s, np.int64), np.array(p)) for s, p in map(Detector(str(model)), blocks(example.inputs))]
    return Trace(*(np.concatenate(column) for column in zip(*parts, strict=True)))
