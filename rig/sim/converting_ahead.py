"""The converter's model on another core, a batch ahead of the firmware."""

import fcntl
import itertools
import multiprocessing
from contextlib import suppress
from multiprocessing.connection import Connection

from rig.parallel import fork_worker
from rig.sim.ads1299 import Ads1299Model

_BATCH = 15_000


class ConvertingAhead:
    """It works on a copy of the world, so nothing may change meanwhile: no register, playback or electrode.

    A plain pipe carries the frames, since a pool's threads would take the interpreter's lock at every inference.
    """

    def __init__(self, chip: Ads1299Model, first: int) -> None:
        self._source, sink = multiprocessing.Pipe(duplex=False)
        with suppress(OSError):  # room for two whole batches, where the system allows it
            fcntl.fcntl(sink.fileno(), fcntl.F_SETPIPE_SZ, 1 << 20)
        self._process = fork_worker(lambda: _convert(chip, first, sink))
        sink.close()
        self._frame_bytes = chip.frame_bytes
        self._held = b""

    def take(self, count: int) -> bytes:
        """The next frames."""
        size = count * self._frame_bytes
        while len(self._held) < size:
            self._held += self._source.recv_bytes()
        frames, self._held = self._held[:size], self._held[size:]
        return frames

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._source.close()


def _convert(chip: Ads1299Model, first: int, sink: Connection) -> None:
    for start in itertools.count(first, _BATCH):
        sink.send_bytes(chip.frames(start, _BATCH))
