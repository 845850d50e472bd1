"""The two rules for the threshold. Each gives the one in force for every inference, and the one for the next night."""

from pathlib import Path

import numpy as np

from device_under_test.adaptation import Adapter
from device_under_test.frames import SAMPLE_RATE_HZ
from rig.measure.arrays import Floats
from rig.training.sla7 import Heard
from rig.training.trace import Trace, blocks

_CANDIDATES = np.arange(50, 100) / 100
_TOLERANCE_S = 0.5
_LOOK_AHEAD_S = 15  # A7's


def _onset_f1(sounds_s: Floats, onsets_s: Floats) -> float:
    near = np.searchsorted(sounds_s, onsets_s + _TOLERANCE_S) > np.searchsorted(sounds_s, onsets_s - _TOLERANCE_S)
    return 2 * min(int(near.sum()), len(sounds_s)) / max(len(sounds_s) + len(onsets_s), 1)


def published(heard: Heard, trace: Trace, threshold: float, minutes: float) -> tuple[Floats, float]:
    """Every `minutes`, whichever threshold has agreed best with A7's onsets so far, however slight the evidence."""
    sounds_s, onsets_s = [trace.sounds_s(each) for each in _CANDIDATES], heard.example.spindles_s[:, 0]
    thresholds, period_s = np.full(len(trace.samples), threshold), 60 * minutes
    for now_s in period_s * np.arange(1, len(heard.filtered_uv) / SAMPLE_RATE_HZ // period_s + 1):
        known_s = now_s - _LOOK_AHEAD_S
        f1 = [_onset_f1(each[each < known_s], onsets_s[onsets_s < known_s]) for each in sounds_s]
        if max(f1) > 0:
            threshold = float(_CANDIDATES[np.argmax(f1)])
            thresholds[trace.samples >= now_s * SAMPLE_RATE_HZ] = threshold
    return thresholds, threshold


def cautious(heard: Heard, trace: Trace, threshold: float, minutes: float, model: Path) -> tuple[Floats, float]:
    """The firmware's own."""
    adapter, taken = Adapter(threshold, minutes, None, str(model)), 0
    thresholds: list[float] = []
    for block in blocks(heard.filtered_uv):
        taken += len(block)
        here = slice(len(thresholds), int(trace.samples.searchsorted(taken)))
        thresholds += adapter(block, trace.samples[here].tolist(), trace.scores[here].tolist())
    return np.array(thresholds), adapter.threshold
