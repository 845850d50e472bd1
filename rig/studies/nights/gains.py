"""What each rule for the threshold gains, by kind of sleeper: `python -m rig.studies.nights.gains [DREAMS_FOLDER]`.

Recordings last 30 minutes, with a review every two. `Next` is the gain had the last threshold held from the start.
"""

import argparse
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from device_under_test.settings import DEFAULT_MODEL, Settings
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.scoring import Scored, match
from rig.measure.wording import with_interval
from rig.studies.nights.thresholds import cautious, published
from rig.training.dreams import EXCERPT_S, SCORED_S, excerpts_in, rate_hz_of
from rig.training.scoring import Performance
from rig.training.sla7 import hear
from rig.training.trace import trace_of
from signal_gen.readers import read_recording
from signal_gen.recording import Recording
from signal_gen.sleeper import synthesize

_REVIEW_MINUTES = 2
_SLEEPERS = 6  # of each kind
_FIRST_SEED = 6000  # the rule's constants were chosen on others
_KINDS: dict[str, dict[str, Any]] = {
    "usual": {},
    "slow": {"spindle_hz": 11.2},
    "noisy": {"extra_noise_uv": 15},
    "strong": {"spindle_gain": 1.7},
    "faint": {"spindle_gain": 0.6},
    "sparse": {"spindles_per_minute": 0.8},
}
_COLUMNS = ("Fixed F1", "Cautious", "Next", "Published", "Next")


def _gains(recording: Recording, first_thresholds: Sequence[float]) -> list[list[float]]:
    """A row of `_COLUMNS` for each first threshold."""
    heard = hear(recording)
    trace, rows = trace_of(DEFAULT_MODEL, heard.example), []

    def f1(thresholds: float | Floats) -> float:
        scored = Scored(trace.sounds_s(thresholds), recording.spindles_s, recording.scored_spans_s)
        return Performance.pooled([match(scored)]).f1

    for first in first_thresholds:
        ours = cautious(heard, trace, first, _REVIEW_MINUTES, DEFAULT_MODEL)
        theirs = published(heard, trace, first, _REVIEW_MINUTES)
        rows.append([f1(first), *(f1(each) - f1(first) for each in (ours[0], ours[1], theirs[0], theirs[1]))])
    return rows


def _print(title: str, recordings: Iterable[Recording], first_thresholds: Sequence[float]) -> None:
    gains = np.array([_gains(recording, first_thresholds) for recording in recordings])
    for first, rows in zip(first_thresholds, gains.swapaxes(0, 1), strict=True):
        cells = "".join(f"{with_interval(intervals.mean(column)):27}" for column in rows.T)
        print(f"{title:10}{first:<7}{cells.rstrip()}", flush=True)


def _dreams(folder: Path) -> Iterator[Recording]:
    for excerpt in excerpts_in(folder):
        rate_hz = rate_hz_of(excerpt)
        read = read_recording(excerpt, labels=sorted(folder.glob(f"Visual_scoring?_{excerpt.name}")), rate_hz=rate_hz)
        yield Recording(read.samples_uv, rate_hz, read.spindles_s, np.array([0.0, SCORED_S]), name=excerpt.stem)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dreams", type=Path, nargs="?", help="score these, in place of synthetic sleepers")
    folder, default = parser.parse_args(argv).dreams, Settings().detection_threshold()
    try:
        excerpts = [] if folder is None else list(_dreams(folder))
    except InputError as error:
        parser.exit(2, f"{error}\n")
    print(f"{'Sleepers':10}{'First':7}" + "".join(f"{column:27}" for column in _COLUMNS).rstrip())
    for excerpt in excerpts:
        _print(excerpt.name, [excerpt], [default])
    for number, (kind, options) in enumerate(() if excerpts else _KINDS.items()):
        sleepers = (synthesize(EXCERPT_S, _FIRST_SEED + 100 * number + n, **options) for n in range(_SLEEPERS))
        _print(kind, sleepers, [default] if options else [default, 0.5, 0.95])
    return 0


if __name__ == "__main__":
    sys.exit(main())
