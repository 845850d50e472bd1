"""A recording as the firmware hears it, model-labelled by the firmware's own A7 (SLA7)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from device_under_test.a7 import A7, FIRST_LABELLED, PIECE
from device_under_test.agreement import looks_asleep
from device_under_test.filters import FIR_ORDER, LowPass, Notch, Standardizer
from device_under_test.frames import SAMPLE_RATE_HZ
from rig.description import PAPER, Description
from rig.training.examples import Example, at_device_rate, network_inputs
from rig.training.trace import BLOCK_S, blocks
from signal_gen.recording import Recording
from signal_gen.spans import intersect, unite


@dataclass(frozen=True, eq=False)
class Heard:
    filtered_uv: NDArray[np.float32]
    example: Example  # its spindles are A7's, and it is scored where the signal looks like sleep


def hear(recording: Recording, mains_hz: int = 60, shape: Description = PAPER) -> Heard:
    """The recording's own labels are not used."""
    low_pass, notch, standardizer, a7 = LowPass(), Notch(mains_hz), Standardizer(), A7()
    filtered, standardized = [np.empty(0, np.float32)], [np.empty(0, np.float32)]
    spindles, asleep_s = [], []
    for number, block in enumerate(blocks(samples_uv := at_device_rate(recording))):
        block_uv = notch(low_pass(block))
        filtered.append(np.array(block_uv, np.float32))
        standardized.append(np.array(standardizer(block_uv), np.float32))
        pieces = np.reshape(block_uv[: len(block_uv) // PIECE * PIECE], (-1, PIECE))
        spindles += [(spindle.start, spindle.end) for piece in pieces for spindle in a7(piece)]
        if 2 * sum(map(looks_asleep, pieces)) > len(pieces):  # A7 marks alpha in wake, which must not be learnt
            asleep_s.append((number * BLOCK_S - 0.001, (number + 1) * BLOCK_S))  # neighbours overlap, and so merge
    labelled_s = unite([FIRST_LABELLED, a7.position]) / SAMPLE_RATE_HZ
    scored_s = intersect(intersect(unite(asleep_s), labelled_s), recording.scored_spans_s)
    spindles_s = (unite(spindles) - FIR_ORDER / 2) / SAMPLE_RATE_HZ
    inputs = np.concatenate(standardized) if shape == PAPER else network_inputs(samples_uv, mains_hz, shape)
    example = Example(inputs, spindles_s, scored_s, recording.subject or recording.name)
    return Heard(np.concatenate(filtered), example)


def spindle_count(examples: Sequence[Example]) -> int:
    return sum(len(intersect(example.spindles_s, example.scored_s)) for example in examples)
