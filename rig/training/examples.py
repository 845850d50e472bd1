"""Labelled recordings as the network sees them: at 250 Hz, after the firmware's own filters."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_under_test.filters import LowPass, Notch, Standardizer
from device_under_test.frames import SAMPLE_RATE_HZ
from signal_gen.recording import Recording
from signal_gen.resampling import resampled
from signal_gen.spans import Spans

# From a decision's sample to its sound: the converter's 3 ms, then the paper's 20 + 4 ms. The FIR's delay is already
# in the samples.
SOUND_DELAY_S = 0.027


@dataclass(frozen=True, eq=False)
class Example:
    standardized: NDArray[np.float32]
    spindles_s: Spans
    scored_s: Spans
    subject: str


def at_device_rate(recording: Recording) -> NDArray[np.float32]:
    count = round(recording.duration_s * SAMPLE_RATE_HZ)
    return resampled(recording.samples_uv, recording.rate_hz, SAMPLE_RATE_HZ, 0, count)


def prepare(recording: Recording, mains_hz: int = 60) -> Example:
    assert recording.spindles_s is not None
    samples_uv = at_device_rate(recording)
    low_pass, notch, standardizer = LowPass(), Notch(mains_hz), Standardizer()
    blocks = np.array_split(samples_uv, len(samples_uv) // 2**16 + 1)
    parts = [np.array(standardizer(notch(low_pass(block.tolist()))), dtype=np.float32) for block in blocks]
    return Example(
        np.concatenate(parts), recording.spindles_s, recording.scored_spans_s, recording.subject or recording.name
    )
