"""How hard the sleeper is for a detector that was not made for it: `python -m signal_gen.sleeper.calibration`.

The detector is A7 (Lacourse et al., 2019) as the `wonambi` package has it, at its default settings. On MODA it reaches
an F1 of 0.72 by event, with precision 0.71 and recall 0.73 (the Portiloop paper's table I).
"""

import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import scipy.signal

from signal_gen.recording import Recording
from signal_gen.sleeper.synthesis import synthesize
from signal_gen.spans import Spans, unite

MODA_F1, TOLERANCE = 0.72, 0.08
LEAST_OVERLAP = 0.2  # intersection over union, as in MODA's own scoring


class Agreement(NamedTuple):
    matched: int
    detected: int
    labelled: int

    @property
    def f1(self) -> float:
        return 2 * self.matched / (self.detected + self.labelled)

    def __str__(self) -> str:
        precision, recall = self.matched / self.detected, self.matched / self.labelled
        return f"F1 {self.f1:.3f}, precision {precision:.3f}, recall {recall:.3f}, {self.labelled} spindles"


def detect_a7(recording: Recording) -> Spans:
    vars(scipy.signal).setdefault("tukey", scipy.signal.windows.tukey)  # where wonambi 7.17 still looks for it
    from wonambi.detect import DetectSpindle
    from wonambi.detect.spindle import detect_Lacourse2018

    signal_uv = np.asarray(recording.samples_uv[:], dtype=float)
    times_s = np.arange(len(signal_uv)) / recording.rate_hz
    settings = DetectSpindle("Lacourse2018")
    events, _, _ = detect_Lacourse2018(signal_uv - signal_uv.mean(), recording.rate_hz, times_s, settings)
    return unite([(event["start"], event["end"]) for event in events])


def count_matches(detected_s: Spans, labels_s: Spans) -> int:
    """Pairs that overlap by more than LEAST_OVERLAP. The best are taken first, and no event is used twice."""
    starts, ends = (detected_s[:, :1], labels_s[:, 0]), (detected_s[:, 1:], labels_s[:, 1])
    overlap = (np.minimum(*ends) - np.maximum(*starts)) / (np.maximum(*ends) - np.minimum(*starts))
    matches = 0
    while overlap.size and overlap.max() > LEAST_OVERLAP:
        detection, label = np.unravel_index(overlap.argmax(), overlap.shape)
        overlap[detection, :] = overlap[:, label] = 0
        matches += 1
    return matches


def a7_agreement(recordings: Iterable[Recording]) -> Agreement:
    """Counts pooled over labelled recordings."""
    counts = np.zeros(3, dtype=int)
    for recording in recordings:
        assert recording.spindles_s is not None
        detected_s = detect_a7(recording)
        counts += count_matches(detected_s, recording.spindles_s), len(detected_s), len(recording.spindles_s)
    return Agreement(*counts.tolist())


def main() -> int:
    calibrated = True
    for title, recordings in {
        "150 younger subjects of 115 s": (synthesize(115, seed, cohort="younger") for seed in range(150)),
        "150 older subjects of 115 s": (synthesize(115, seed, cohort="older") for seed in range(150, 300)),
        "10 subjects of 20 min": (synthesize(1200, seed) for seed in range(10)),
    }.items():
        agreement = a7_agreement(recordings)
        calibrated &= abs(agreement.f1 - MODA_F1) <= TOLERANCE
        print(f"{title:30} {agreement}", flush=True)
    print(f"{'Within' if calibrated else 'OUTSIDE'} {MODA_F1} ± {TOLERANCE}")
    return 0 if calibrated else 1


if __name__ == "__main__":
    sys.exit(main())
