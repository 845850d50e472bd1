"""A hardware-timed, ±5 V, 16-bit DAC on its own crystal."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.bench.interfaces import Playback
from rig.measure.arrays import Floats
from rig.sim.sinc3 import staircase_response
from rig.sim.timeline import Timeline


class SimDac:
    rate_hz = 1000.0
    full_scale_v = 5.0
    max_samples: int | None = None

    def __init__(self, timeline: Timeline, ppm: float, tick_s: float) -> None:
        self._timeline = timeline
        self._hold_s = 1 / (self.rate_hz * (1 + ppm * 1e-6))
        self._tick_s = tick_s
        self._loaded: Playback | None = None
        self._playing: Playback | None = None
        self._started_s = 0.0

    def load(self, playback: Playback) -> None:
        self._loaded = playback

    def play(self, tick: Callable[[float], None]) -> NDArray[np.intp]:
        if self._loaded is None:
            raise RuntimeError("play before load")
        self._playing, self._started_s = self._loaded, self._timeline.now_s
        self._timeline.sync_s.append(self._started_s + self._playing.sync_starts * self._hold_s)
        duration_s, played_s = len(self._playing) * self._hold_s, 0.0
        while played_s < duration_s:
            played_s = min(played_s + self._tick_s, duration_s)
            self._timeline.run_until(self._started_s + played_s)
            tick(played_s)
        return np.empty(0, dtype=np.intp)

    def rest(self) -> None:
        self._playing = None

    def output_v(self, times_s: Floats, period_s: float) -> Floats:
        """The harness's `Source`."""
        return staircase_response(self._levels_v, self._hold_s, times_s - self._started_s, period_s)

    def _levels_v(self, start: int, stop: int) -> NDArray[np.float32]:
        levels_v = np.zeros(stop - start, dtype=np.float32)
        if self._playing is not None:
            first = max(start, 0)
            step_v = np.float32(self.full_scale_v / 32768)
            codes = np.clip(np.rint(self._playing.signal_v(first, stop) / step_v), -32768, 32767)
            levels_v[first - start : first - start + len(codes)] = codes * step_v
        return levels_v

    def describe(self) -> dict[str, Any]:
        return {"driver": "simulated DAC", "rate_hz": self.rate_hz}

    def close(self) -> None:
        self.rest()
