"""Stretches of signal to train on, with what the network should say of each window, and how much that matters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device_under_test.detector import DILATION
from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.network import WINDOW
from rig.errors import InputError
from rig.training.examples import SOUND_DELAY_S, Example
from signal_gen.spans import intersect, locate

STRIDE = 6  # samples between windows; it divides both the dilation and the 18 positions that a window leaves
STEPS = 48  # of each hidden state in a stretch: 8 s
OVERSAMPLED_SHARE = 0.4  # of stretches are placed round a spindle; the rest fall anywhere that was scored
LENGTH = STEPS * DILATION + WINDOW - STRIDE
_WINDOW_ENDS = np.arange(WINDOW - 1, LENGTH, STRIDE)
# A spindle's windows by seconds since its onset. Nothing shows at first, and a sound is wanted soon after.
_EARLY_S, _EARLY_WEIGHTS = (0.03, 0.2, 0.45, 0.9), (0.0, 1.0, 1.0, 0.4)
# Onsets are uncertain, and the filters and the window make a score outlast its spindle, which costs no sound.
_FRINGE_S, _FRINGE_WEIGHT = np.array([-0.12, 0.3]), 0.3


class Batch(NamedTuple):
    stretches: NDArray[np.float32]  # [stretch, sample]; the others are [stretch, window]
    targets: NDArray[np.float32]  # whether a sound now would fall within a spindle
    weights: NDArray[np.float32]


def _cut(example: Example, start: int) -> tuple[NDArray[np.generic], ...]:
    sounds_s = (start + _WINDOW_ENDS) / SAMPLE_RATE_HZ + SOUND_DELAY_S
    scored = locate(example.scored_s, sounds_s) >= 0
    spindle = locate(example.spindles_s, sounds_s)
    inside = spindle >= 0
    between = locate(example.spindles_s + _FRINGE_S, sounds_s) < 0
    weights = np.where(between, 1.0, _FRINGE_WEIGHT)
    weights[inside] = np.interp(sounds_s[inside] - example.spindles_s[spindle[inside], 0], _EARLY_S, _EARLY_WEIGHTS)
    return example.standardized[start : start + LENGTH], inside, weights * scored


class Sampler:
    """Draws batches. Spindles fill only 5 % of sleep, so they are oversampled."""

    def __init__(self, examples: Sequence[Example], role: str) -> None:
        self.examples = [example for example in examples if len(example.standardized) >= LENGTH]
        self._scored = self._index([example.scored_s for example in self.examples])
        self._spindles = self._index([intersect(e.spindles_s, e.scored_s) for e in self.examples])
        if not len(self._spindles):
            raise InputError(f"the {role} subjects have no scored spindle in a recording of 9 s or more")
        lengths_s = self._scored[:, 2] - self._scored[:, 1]
        self._scored_share = np.cumsum(lengths_s) / lengths_s.sum()

    @staticmethod
    def _index(span_lists: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
        """Rows of example, start and end."""
        return np.concatenate([np.empty((0, 3)), *(np.insert(s, 0, i, axis=1) for i, s in enumerate(span_lists))])

    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        cuts = []
        for _ in range(size):
            if rng.random() < OVERSAMPLED_SHARE:
                index, start_s, end_s = self._spindles[rng.integers(len(self._spindles))]
            else:
                index, start_s, end_s = self._scored[np.searchsorted(self._scored_share[:-1], rng.random())]
            example = self.examples[int(index)]
            start = round(rng.uniform(start_s, end_s) * SAMPLE_RATE_HZ - rng.random() * LENGTH)
            cuts.append(_cut(example, min(max(start, 0), len(example.standardized) - LENGTH)))
        return Batch(*(np.array(part, dtype=np.float32) for part in zip(*cuts, strict=True)))
