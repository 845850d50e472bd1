"""A noisy probe on its own clock. It renders what the wires carried, and the rig's own code finds the onsets."""

import math
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np

from rig.bench.interfaces import ProbeCapture
from rig.measure.arrays import Floats
from rig.measure.onsets import Sounds, sounds_in_edges, sounds_in_waveform
from rig.parallel import ForkPool
from rig.sim.settings import SimSettings
from rig.sim.timeline import Timeline

RATE_HZ = 100_000
AUDIO_RATE_HZ = 48_000
AUDIO_FULL_SCALE_V = 1.0
_FRAME_BYTES = 4
_MARGIN_S = 0.025  # rendered round each sound; between them the line carries only noise
_OFFSET_V, _HUM_V, _STEP_V = 0.02, 0.003, 2 / 256
_COMPARATOR_V = 0.1
_BATCH = 64  # sounds


Group = list[tuple[float, bytes]]  # sounds that follow closely, and so share a stretch of the audio line


class SimProbe:
    """With `spare_core`, sounds are rendered and found in another process while the signal plays."""

    max_duration_s: float | None = None

    def __init__(
        self,
        timeline: Timeline,
        settings: SimSettings,
        rng: np.random.Generator,
        arming_s: float,
        spare_core: bool = False,
    ) -> None:
        self._timeline = timeline
        self._settings = settings
        self._arming_s = arming_s
        self._epoch_s = rng.uniform(0, 1000)
        self._seed = int(rng.integers(2**63))
        self._pool = ForkPool(self._find_sounds, low_priority=True) if spare_core else None
        self._coming: list[Future[Sounds]] = []
        timeline.on_step = self._keep_up

    def arm(self, duration_s: float) -> None:
        self._timeline.run_until(self._timeline.now_s + self._arming_s)
        for events in (self._timeline.sync_s, self._timeline.marker_s, self._timeline.sounds, self._coming):
            events.clear()

    def read(self) -> ProbeCapture:
        last = self._find_sounds(list(self._groups()))
        sounds = Sounds.join([*(part.result() for part in self._coming), last])
        sync_s = self._edges(np.concatenate([np.empty(0), *self._timeline.sync_s]))
        return ProbeCapture(sync_s, sounds, self._edges(np.array(self._timeline.marker_s)), 1 / RATE_HZ)

    def _keep_up(self) -> None:
        if self._pool is not None and len(self._timeline.sounds) >= _BATCH:
            groups = list(self._groups())
            if groups and _end_s(groups[-1]) + 2 * _MARGIN_S < self._own_time_s(
                self._timeline.now_s
            ):  # none can join it now
                self._coming.append(self._pool.submit(groups))
                self._timeline.sounds.clear()

    def _find_sounds(self, groups: list[Group]) -> Sounds:
        stretches = map(self._render, groups)
        if self._settings.probe == "scope":
            return Sounds.join(sounds_in_waveform(volts, RATE_HZ, start_s) for start_s, volts in stretches)
        return Sounds.join(sounds_in_edges(start_s + _crossings(volts) / RATE_HZ) for start_s, volts in stretches)

    def _own_time_s(self, true_s: Any) -> Any:
        return self._epoch_s + true_s * (1 + self._settings.probe_ppm * 1e-6)

    def _edges(self, true_s: Floats) -> Floats:
        """A logic edge is known to lie between two samples."""
        return np.asarray(np.sort(np.floor(self._own_time_s(true_s) * RATE_HZ) + 0.5) / RATE_HZ)

    def _groups(self) -> Iterator[Group]:
        group: Group = []
        for true_s, pcm in sorted(self._timeline.sounds):
            if self._is_lost(true_s):
                continue
            start_s, free_s = self._own_time_s(true_s), _end_s(group) if group else -math.inf
            if group and start_s > free_s + 2 * _MARGIN_S:
                yield group
                group = []
            group.append((max(start_s, free_s), pcm))  # a sound card plays what it is given in turn
        if group:
            yield group

    def _is_lost(self, true_s: float) -> bool:
        share = self._settings.lost_sounds
        return share > 0 and np.random.default_rng([self._seed, 1, round(abs(true_s) * RATE_HZ)]).random() < share

    def _render(self, group: Group) -> tuple[float, Floats]:
        first, last = round((group[0][0] - _MARGIN_S) * RATE_HZ), round((_end_s(group) + _MARGIN_S) * RATE_HZ)
        times_s = np.arange(first, last) / RATE_HZ
        rng = np.random.default_rng([self._seed, first])  # the same noise, whichever process renders it
        volts = rng.normal(_OFFSET_V, self._settings.probe_noise_mv / 1000, len(times_s))
        volts += _HUM_V * np.sin(2 * np.pi * (self._settings.mains_hz * times_s % 1))
        for start_s, pcm in group:
            left = np.frombuffer(pcm, "<i2", len(pcm) // _FRAME_BYTES * 2)[::2]
            frame = np.floor((times_s - start_s) * AUDIO_RATE_HZ).astype(int)
            playing = (frame >= 0) & (frame < len(left))
            volts[playing] += left[frame[playing]] * (AUDIO_FULL_SCALE_V / 32768)
        return first / RATE_HZ, np.rint(volts / _STEP_V) * _STEP_V

    def describe(self) -> dict[str, Any]:
        return {"driver": f"simulated probe ({self._settings.probe})", "rate_hz": RATE_HZ}

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()


def _end_s(group: Group) -> float:
    start_s, pcm = group[-1]
    return start_s + len(pcm) / _FRAME_BYTES / AUDIO_RATE_HZ


def _crossings(volts: Floats) -> Floats:
    return np.asarray(np.flatnonzero(np.diff(volts > _COMPARATOR_V)) + 0.5)
