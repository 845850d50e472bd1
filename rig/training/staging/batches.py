"""Stretches to train on, each as if through another amplifier."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.staging import BINS, FLOOR, FRAMES, HOP, STAGES, STEP
from rig.measure.staging import UNKNOWN
from rig.training.staging.examples import Example, magnitudes_of
from signal_gen.recording import Recording
from signal_gen.sleeper.subject import spread

STEPS = 288  # inferences in a stretch: long enough for what came before to tell REM from N1
FRAMES_PER_STEP = STEP // HOP
_STRETCH_FRAMES = FRAMES + (STEPS - 1) * FRAMES_PER_STEP
_STAGE_SHARES = np.array([0.25, 0.12, 0.33, 0.18, 0.12])  # nearer to even than a night's
_DEAD_SHARE = 0.05  # of stretches lose their EEG part of the way through, and are W from there
_FAST_ACTIVITY_SHARE = 0.35
_REM_START_ODDS = 0.15  # of keeping a stretch that begins in REM, as a recording hardly ever does
_HZ = np.arange(BINS) + 0.5
_RIPPLES = np.cos(np.pi * np.arange(1, 6)[:, None] * np.log1p(_HZ) / np.log1p(BINS))
_SOURCE_RATES_HZ = (50, 64, 100, 100, 128, 200, 200, 250, 250, 250)


class Batch(NamedTuple):
    spectrograms: NDArray[np.float32]  # [stretch, frame, bin]
    stages: NDArray[np.int32]  # this and the next are [stretch, inference], and may be UNKNOWN
    spindles: NDArray[np.int32]

    def part(self, first: int, steps: int) -> "Batch":
        frames = self.spectrograms[:, first * FRAMES_PER_STEP :][:, : FRAMES + (steps - 1) * FRAMES_PER_STEP]
        return Batch(frames, self.stages[:, first : first + steps], self.spindles[:, first : first + steps])


def _response(rng: np.random.Generator, gain_log_sd: float) -> NDArray[np.float64]:
    """For each bin: a gain, the colouring of a skull and a montage, a low-pass, and a source's anti-alias filter."""
    colouring = np.exp(rng.normal(0, [0.14, 0.08, 0.06, 0.05, 0.04]) @ _RIPPLES)
    low_pass = (1 + (_HZ / spread(rng, 48, 0.4)) ** rng.choice([4, 8, 12])) ** -0.5
    anti_alias = (1 + (_HZ / (0.45 * rng.choice(_SOURCE_RATES_HZ))) ** 24) ** -0.5
    return np.asarray(spread(rng, 1.0, gain_log_sd) * colouring * low_pass * anti_alias)


def _fast_activity(rng: np.random.Generator) -> NDArray[np.float32]:
    """Gains [frame, bin] for a broad band round sigma that swells and fades over minutes, whatever the stage."""
    band = np.exp(-(((_HZ - rng.uniform(11, 20)) / rng.uniform(3, 7)) ** 2) / 2)
    knots = rng.uniform(0, 0.75, 5)
    swell = np.interp(np.linspace(0, len(knots) - 1, _STRETCH_FRAMES), np.arange(len(knots)), knots)
    return np.exp(np.outer(swell, band), dtype=np.float32)


class _Places:
    """Every inference of some examples, by stage."""

    def __init__(self, examples: Sequence[Example]) -> None:
        self.examples = examples
        stages = np.concatenate([np.empty(0), *(example.stages for example in examples)])
        self.by_stage = [np.flatnonzero(stages == stage) for stage in range(len(STAGES))]
        self._firsts = np.cumsum([0, *(len(example.stages) for example in examples)])

    def draw(self, rng: np.random.Generator, stage: int) -> tuple[Example, int]:
        """An example, and the first step of a stretch of it that holds this stage."""
        place = self.by_stage[stage][rng.integers(len(self.by_stage[stage]))]
        index = int(np.searchsorted(self._firsts, place, "right")) - 1
        first = place - self._firsts[index] - rng.integers(STEPS)
        return self.examples[index], int(min(max(first, 0), len(self.examples[index].stages) - STEPS))


class Sampler:
    """Draws batches: `real_share` of each stage from the real examples, if they have that stage."""

    def __init__(self, synthetic: Sequence[Example], real: Sequence[Example] = (), real_share: float = 0.0) -> None:
        self._synthetic, self._real, self._real_share = _Places(synthetic), _Places(real), real_share
        pairs = zip(self._synthetic.by_stage, self._real.by_stage, strict=True)
        shares = _STAGE_SHARES * [len(made) + len(recorded) > 0 for made, recorded in pairs]
        self._shares = shares / shares.sum()
        white_uv = np.random.default_rng(0).standard_normal(2 * _STRETCH_FRAMES * HOP)
        self._noise = magnitudes_of(Recording(white_uv, SAMPLE_RATE_HZ)).astype(np.float32)

    def _stretch(self, rng: np.random.Generator, stage: int) -> tuple[NDArray[np.generic], ...]:
        is_real = rng.random() < self._real_share or not len(self._synthetic.by_stage[stage])
        places = self._real if is_real and len(self._real.by_stage[stage]) else self._synthetic
        example, first = places.draw(rng, stage)
        while example.stages[first] == STAGES.index("R") and rng.random() > _REM_START_ODDS:
            example, first = places.draw(rng, stage)
        stages, spindles = example.stages[first : first + STEPS].copy(), example.spindles[first : first + STEPS].copy()
        # The size of slow waves parts N2 from N3, so it is disturbed less in sleep. Wake is wake at any size.
        response = _response(rng, 0.2 if np.any(stages > 0) else 0.4).astype(np.float32)
        magnitudes = example.magnitudes[first * FRAMES_PER_STEP :][:_STRETCH_FRAMES] * response
        if rng.random() < _FAST_ACTIVITY_SHARE:
            magnitudes *= _fast_activity(rng)
        noise_uv = np.full((_STRETCH_FRAMES, 1), spread(rng, 0.5, 0.9), dtype=np.float32)
        if rng.random() < _DEAD_SHARE:
            step = max(int(rng.integers(-STEPS // 3, STEPS)), 0)
            magnitudes[step * FRAMES_PER_STEP :], stages[step:], spindles[step:] = 0, STAGES.index("W"), UNKNOWN
            noise_uv[step * FRAMES_PER_STEP :] = spread(rng, 1.0, 2.0)
        noise = noise_uv * self._noise[rng.integers(len(self._noise) - _STRETCH_FRAMES) :][:_STRETCH_FRAMES]
        return np.log(np.sqrt(magnitudes**2 + noise**2) + FLOOR), stages, spindles

    def draw(self, rng: np.random.Generator, size: int) -> Batch:
        stretches = [self._stretch(rng, stage) for stage in rng.choice(len(STAGES), size, p=self._shares)]
        spectrograms, stages, spindles = zip(*stretches, strict=True)
        return Batch(np.array(spectrograms, np.float32), np.array(stages, np.int32), np.array(spindles, np.int32))
