"""Reading a frame at every DRDY, whatever the rest of the firmware is doing.

The converter keeps a frame for 2 ms, and an inference on the Coral takes 20. So the reader is a process of its own,
which no thread can hold up by keeping the interpreter's lock.
"""

from __future__ import annotations

import os
import signal
import struct
import time
import traceback
from typing import Iterator

from .ads1299 import CONVERSION_RATE_HZ, Ads1299, FrontEndError
from .coral import CoralBoard, ask_for_priority

PERIOD_S = 1 / CONVERSION_RATE_HZ
DRDY_TIMEOUT_S = 3.0
_HEADER = struct.Struct("=dI")  # when the frame was ready, and how many were missed before it
_READER_PRIORITY = 12


class ReadyClock:
    """From the kernel's time stamps to `time.monotonic`, and the conversions that went by unread.

    Stamps are on the wall clock or on the monotonic one, by kernel and library, and nothing says which.
    """

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None  # a stamp, and its monotonic time

    def __call__(self, stamps_s: list[float], monotonic_s: float, wall_s: float) -> tuple[float, int]:
        """When the newest of these conversions was ready, and how many were missed since the last call."""
        ready_s = monotonic_s - max(min(wall_s - stamps_s[-1], monotonic_s - stamps_s[-1], key=abs), 0)
        last, self._last = self._last, (stamps_s[-1], ready_s)
        if last is None:
            return ready_s, 0
        # The kernel loses events silently once 16 are queued, and only the gap between two stamps shows it.
        gap_s = stamps_s[-1] - last[0]
        wall_clock_stepped = gap_s > monotonic_s - last[1] + PERIOD_S
        return ready_s, max(0 if wall_clock_stepped else round(gap_s / PERIOD_S), len(stamps_s)) - 1


class Acquisition:
    """Make it before any thread is started, since it forks."""

    def __init__(self, board: CoralBoard, converter: Ads1299) -> None:
        self.missed_frames = 0
        self._record_bytes = _HEADER.size + converter.frame_bytes
        source, sink = os.pipe()
        self._pid = os.fork()
        if self._pid == 0:
            try:
                os.close(source)
                signal.signal(signal.SIGINT, signal.SIG_IGN)
                _read_frames(board, converter, sink)
            except BrokenPipeError:
                pass  # the firmware has stopped
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(0)
        os.close(sink)
        self._source = os.fdopen(source, "rb")

    def __iter__(self) -> Iterator[tuple[float, bytes]]:
        """Each frame, with when it was ready. The next frame stands in for a missed one, so the time base holds."""
        while True:
            record = self._source.read(self._record_bytes)
            if len(record) < self._record_bytes:
                raise FrontEndError("the frames stopped coming: check DRDY, and that the START switch SW1 is low")
            ready_s, missed = _HEADER.unpack_from(record)
            self.missed_frames += missed
            for before in range(missed, -1, -1):
                yield ready_s - before * PERIOD_S, record[_HEADER.size :]

    def close(self) -> None:
        """Returns once the SPI bus is free."""
        self._source.close()
        os.waitpid(self._pid, 0)


def _read_frames(board: CoralBoard, converter: Ads1299, sink: int) -> None:
    ask_for_priority(_READER_PRIORITY)
    clock = ReadyClock()
    # The first pass after a fork is slow, and events have queued up before it, so it is thrown away.
    board.data_ready_stamps_s(PERIOD_S * 10)
    converter.read_frame()
    board.data_ready_stamps_s(0)
    while True:
        stamps_s = board.data_ready_stamps_s(DRDY_TIMEOUT_S)
        if not stamps_s:
            raise FrontEndError(f"DRDY did not fall for {DRDY_TIMEOUT_S:g} s")
        frame = converter.read_frame()
        os.write(sink, _HEADER.pack(*clock(stamps_s, time.monotonic(), time.time())) + frame)
