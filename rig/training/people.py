"""The people of a search or a study: some to train on, some to validate on, and some that neither ever meets."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rig.errors import InputError
from rig.training.corpus import JUDGED_S, Sides, require_labels, sides_of
from rig.training.examples import in_memory
from rig.training.real_background import RealBackground
from rig.training.sleepers import calibrated_sleeper
from signal_gen.recording import Recording
from signal_gen.sleeper.subject import Identity, Pool
from signal_gen.spans import intersect

SYNTHETIC_NOTE = "The people are synthetic and model-labelled. Their figures predict little about real EEG."
HELD_OUT_SHARE = 0.15  # of each cohort, for validation and as much again for the test
_FIRST_TEST_SLEEPER = 1_000_000  # far beyond those of validation
_made: dict[tuple[str, int], Sides] = {}  # a worker keeps the last, since making sleepers takes as long as a trial


@dataclass(frozen=True, eq=False)
class People:
    """Recordings travel to a worker whole. Synthetic sleepers are made where they are needed."""

    recordings: Sequence[Recording] = field(default=(), repr=False)
    sleepers: int = 0  # synthetic ones to train on
    test_sleepers: int = 0  # count only where there are no recordings
    backgrounds: Sequence[Recording] = field(default=(), repr=False)
    mains_hz: int = 60

    @classmethod
    def checked(
        cls,
        recordings: Sequence[Recording],
        sleepers: int,
        test_sleepers: int,
        backgrounds: Sequence[Recording] = (),
        mains_hz: int = 60,
    ) -> "People":
        require_labels(recordings)
        if recordings and (count := len({recording.subject for recording in recordings})) < 3:
            raise InputError(f"it takes three people or more, to train, to validate and to test on; these are {count}")
        for background in backgrounds:
            RealBackground(background)
        loaded = [[in_memory(recording) for recording in group] for group in (recordings, backgrounds)]
        return cls(loaded[0], sleepers, test_sleepers, loaded[1], mains_hz)

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256(repr(self).encode())
        for each in (*self.recordings, *self.backgrounds):
            digest.update(repr((each.subject, each.cohort)).encode())
            for values in (each.samples_uv[:], each.scored_spans_s, each.spindles_s):
                digest.update(b"" if values is None else np.ascontiguousarray(values).tobytes())
        return digest.hexdigest()

    def facts(self) -> dict[str, Any]:
        """For a record's header."""
        counts = {"recordings": len(self.recordings), "sleepers": self.sleepers, "backgrounds": len(self.backgrounds)}
        return {**counts, "mains_hz": self.mains_hz, "people_sha256": self.sha256}

    def split(self, seed: int) -> tuple[list[Recording], list[Recording], list[Recording]]:
        """The recordings to train, validate and test on. Nobody is on two sides, and the cohorts are spread evenly."""
        cohorts = {recording.subject: recording.cohort for recording in self.recordings}
        shuffled = np.random.default_rng(seed).permutation(sorted(cohorts)).tolist()
        groups = [[each for each in shuffled if cohorts[each] == name] for name in sorted(set(cohorts.values()))]
        if any(len(group) < 3 for group in groups):
            groups = [shuffled]
        side_of: dict[str, int] = {}
        for group in groups:
            count = max(1, round(HELD_OUT_SHARE * len(group)))
            side_of |= {subject: max(2 - place // count, 0) for place, subject in enumerate(group)}
        sides: tuple[list[Recording], list[Recording], list[Recording]] = [], [], []
        for recording in self.recordings:
            sides[side_of[recording.subject]].append(recording)
        for role, side in zip(("training", "validation", "test"), sides, strict=True):
            if not any(r.spindles_s is not None and len(intersect(r.spindles_s, r.scored_spans_s)) for r in side):
                names = ", ".join(sorted({recording.subject for recording in side}))
                raise InputError(f"the {role} subjects ({names:.80}) have no scored spindle")
        return sides

    def sides(self, seed: int) -> Sides:
        """All but the test people. `seed` splits the recordings."""
        if (key := (self.sha256, seed if self.recordings else 0)) not in _made:
            _made.clear()
            real = self.split(seed)[:2] if self.recordings else None
            _made[key] = sides_of(real, self.sleepers, self.backgrounds, self.mains_hz)
        return _made[key]

    def test(self, seed: int) -> list[Recording]:
        if self.recordings:
            return self.split(seed)[2]
        first = _FIRST_TEST_SLEEPER + seed * self.test_sleepers
        return [calibrated_sleeper(Identity(first + i, Pool.VALIDATION), JUDGED_S) for i in range(self.test_sleepers)]
