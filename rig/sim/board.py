"""The board as the firmware sees it, in virtual time."""

import threading

import numpy as np

from rig.sim.ads1299 import Ads1299Model
from rig.sim.settings import SimSettings
from rig.sim.timeline import Timeline
from rig.sim.virtual_time import VirtualTime


def draw_delay_s(rng: np.random.Generator, mean_ms: float, deviation_ms: float) -> float:
    """Gamma-distributed: never negative, with a tail on the late side, and exactly this mean and deviation."""
    if mean_ms == 0 or deviation_ms == 0:
        return mean_ms / 1000
    return float(rng.gamma((mean_ms / deviation_ms) ** 2, deviation_ms**2 / mean_ms)) / 1000


class SimBoard:
    """The firmware's `Board`."""

    def __init__(self, chip: Ads1299Model, timeline: Timeline, settings: SimSettings, rng: np.random.Generator) -> None:
        self.chip = chip
        self.clock = VirtualTime()
        self.played_from_a_thread = False
        self._timeline, self._settings, self._rng = timeline, settings, rng
        self._thread = threading.get_ident()
        self._marker_high = False

    def spi_transfer(self, data: bytes) -> bytes:
        self.clock.now_s += 8e-6 * len(data)  # at 1 MHz
        return self.chip.transfer(bytes(data), self.clock.now_s)

    def play(self, pcm: bytes) -> None:
        self.played_from_a_thread |= threading.get_ident() != self._thread
        delay_s = draw_delay_s(self._rng, self._settings.audio_ms, self._settings.audio_jitter_ms)
        self._timeline.sounds.append((self.clock.now_s + delay_s, bytes(pcm)))

    def set_marker(self, high: bool) -> None:
        if high and not self._marker_high:
            self._timeline.marker_s.append(self.clock.now_s)
        self._marker_high = high

    def inference_s(self) -> float:
        """From DRDY to the decision, the SPI read included. It is a latency: it holds up no later frame."""
        return draw_delay_s(self._rng, self._settings.inference_ms, self._settings.inference_jitter_ms)
