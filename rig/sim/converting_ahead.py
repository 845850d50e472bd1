"""The converter's model on another core, a batch ahead of the firmware."""

import fcntl
import itertools
import multiprocessing
import os
from contextlib import suppress
from multiprocessing.connection import Connection

from rig.parallel import become_worker
from rig.sim.ads1299 import Ads1299Model

_BATCH = 15_000


class ConvertingAhead:
    """It works on a copy of the world, so nothing may change meanwhile: no register, playback or electrode.

    A plain pipe carries the frames, since a pool's threads would take the interpreter's lock at every inference.
    """

    def __init__(self, chip: Ads1299Model, first: int) -> None:
        context = multiprocessing.get_context("fork")
        self._source, sink = context.Pipe(duplex=False)
        with suppress(OSError):  # room for two whole batches, where the system allows it
            fcntl.fcntl(sink.fileno(), fcntl.F_SETPIPE_SZ, 1 << 20)
        self._process = context.Process(target=_convert, args=(chip, first, sink, os.getpid()), daemon=True)
        self._process.start()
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


def _convert(chip: Ads1299Model, first: int, sink: Connection, parent: int) -> None:
    become_worker(parent)
    for start in itertools.count(first, _BATCH):
        sink.send_bytes(chip.frames(start, _BATCH))
