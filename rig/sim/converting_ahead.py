"""The converter's model on another core, a few batches ahead of the firmware."""

from collections import deque

from rig.parallel import Aside
from rig.sim.ads1299 import Ads1299Model

_BATCH = 15_000
_AHEAD = 3


class ConvertingAhead:
    """It works on a copy of the world, so nothing may change meanwhile: no register, playback or electrode."""

    def __init__(self, chip: Ads1299Model, first: int) -> None:
        self._aside = Aside(chip.frames)
        self._frame_bytes = chip.frame_bytes
        self._next = first + _AHEAD * _BATCH
        self._coming = deque(self._aside.submit(start, _BATCH) for start in range(first, self._next, _BATCH))
        self._held = b""

    def take(self, count: int) -> bytes:
        """The next frames."""
        size = count * self._frame_bytes
        while len(self._held) < size:
            self._coming.append(self._aside.submit(self._next, _BATCH))
            self._next += _BATCH
            self._held += self._coming.popleft().result()
        frames, self._held = self._held[:size], self._held[size:]
        return frames

    def close(self) -> None:
        self._aside.close()
