"""A noisy probe on its own clock. It renders what the wires carried, and the rig's own code finds the onsets."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rig.bench.interfaces import ProbeCapture
from rig.measure.onsets import Sounds, sounds_in_edges, sounds_in_waveform
from rig.sim.settings import SimSettings
from rig.sim.sinc3 import Floats
from rig.sim.timeline import Timeline

RATE_HZ = 100_000
AUDIO_RATE_HZ = 48_000
AUDIO_FULL_SCALE_V = 1.0
_FRAME_BYTES = 4
_MARGIN_S = 0.025  # rendered round each sound; between them the line carries only noise
_OFFSET_V, _HUM_V, _STEP_V = 0.02, 0.003, 2 / 256
_COMPARATOR_V = 0.1


class SimProbe:
    max_duration_s: float | None = None

    def __init__(self, timeline: Timeline, settings: SimSettings, rng: np.random.Generator, arming_s: float) -> None:
        self._timeline = timeline
        self._arming_s = arming_s
        self._settings = settings
        self._rng = rng
        self._epoch_s = rng.uniform(0, 1000)

    def arm(self, duration_s: float) -> None:
        self._timeline.run_until(self._timeline.now_s + self._arming_s)
        for events in (self._timeline.sync_s, self._timeline.marker_s, self._timeline.sounds):
            events.clear()

    def read(self) -> ProbeCapture:
        if self._settings.probe == "scope":
            sounds = Sounds.join(sounds_in_waveform(volts, RATE_HZ, start_s) for start_s, volts in self._audio())
        else:
            edges_s = [start_s + _crossings(volts) / RATE_HZ for start_s, volts in self._audio()]
            sounds = sounds_in_edges(np.concatenate([np.empty(0), *edges_s]))
        sync_s = self._edges(np.concatenate([np.empty(0), *self._timeline.sync_s]))
        return ProbeCapture(sync_s, sounds, self._edges(np.array(self._timeline.marker_s)), 1 / RATE_HZ)

    def _own_time_s(self, true_s: Any) -> Any:
        return self._epoch_s + true_s * (1 + self._settings.probe_ppm * 1e-6)

    def _edges(self, true_s: Floats) -> Floats:
        """A logic edge is known to lie between two samples."""
        return np.asarray(np.sort(np.floor(self._own_time_s(true_s) * RATE_HZ) + 0.5) / RATE_HZ)

    def _audio(self) -> Iterator[tuple[float, Floats]]:
        """Stretches of the audio line. Sounds that follow closely share one."""
        group: list[tuple[float, bytes]] = []
        end_s = -math.inf
        for true_s, pcm in sorted(self._timeline.sounds):
            start_s = self._own_time_s(true_s)
            if group and start_s > end_s + 2 * _MARGIN_S:
                yield self._render(group, end_s)
                group = []
            start_s = max(start_s, end_s)  # a sound card plays what it is given in turn
            group.append((start_s, pcm))
            end_s = start_s + len(pcm) / _FRAME_BYTES / AUDIO_RATE_HZ
        if group:
            yield self._render(group, end_s)

    def _render(self, group: list[tuple[float, bytes]], end_s: float) -> tuple[float, Floats]:
        first, last = round((group[0][0] - _MARGIN_S) * RATE_HZ), round((end_s + _MARGIN_S) * RATE_HZ)
        times_s = np.arange(first, last) / RATE_HZ
        volts = self._rng.normal(_OFFSET_V, self._settings.probe_noise_mv / 1000, len(times_s))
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
        pass


def _crossings(volts: Floats) -> Floats:
    return np.asarray(np.flatnonzero(np.diff(volts > _COMPARATOR_V)) + 0.5)
