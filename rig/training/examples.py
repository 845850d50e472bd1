"""Labelled recordings as the network sees them: at 250 Hz, after the firmware's own filters."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from device_under_test.filters import LowPass, Notch, Standardizer
from device_under_test.frames import SAMPLE_RATE_HZ
from rig.errors import InputError
from signal_gen.recording import Recording
from signal_gen.spans import Spans

# From a decision's sample to its sound: the converter's 3 ms, then the paper's 20 + 4 ms. The FIR's delay is already
# in the samples.
SOUND_DELAY_S = 0.027
VALIDATION_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Example:
    standardized: NDArray[np.float32]
    spindles_s: Spans
    scored_s: Spans
    subject: str


def at_device_rate(recording: Recording) -> NDArray[np.float64]:
    ratio = Fraction(SAMPLE_RATE_HZ / recording.rate_hz).limit_denominator(100_000)
    samples_uv = np.asarray(recording.samples_uv[:], dtype=float)
    return np.asarray(resample_poly(samples_uv, ratio.numerator, ratio.denominator, padtype="mean"))


def prepare(recording: Recording, mains_hz: int = 60) -> Example:
    if recording.spindles_s is None:
        raise InputError(f"{recording.name}: has no spindle labels")
    samples_uv = at_device_rate(recording)
    low_pass, notch, standardizer = LowPass(), Notch(mains_hz), Standardizer()
    blocks = np.array_split(samples_uv, len(samples_uv) // 2**16 + 1)
    standardized = np.concatenate([np.float32(standardizer(notch(low_pass(block.tolist())))) for block in blocks])
    return Example(standardized, recording.spindles_s, recording.scored_spans_s, recording.subject or recording.name)


def split_by_subject(examples: Sequence[Example], seed: int) -> tuple[list[Example], list[Example]]:
    """Training and validation examples, with nobody on both sides."""
    subjects = sorted({example.subject for example in examples})
    if len(subjects) < 2:
        raise InputError(f"training needs at least two subjects, one of them to validate on; got {len(subjects)}")
    shuffled = np.random.default_rng(seed).permutation(subjects).tolist()
    held_out = set(shuffled[: max(1, round(VALIDATION_SHARE * len(subjects)))])
    return [e for e in examples if e.subject not in held_out], [e for e in examples if e.subject in held_out]
