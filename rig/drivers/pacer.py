"""The process that owns the AD5686R and paces its updates. Source: Analog Devices' AD5686R data sheet.

It is a process so that nothing in the rig can hold it up, and so that it can bring the outputs to rest even when
the rig is killed. The rig sends the name and arguments of a method of `Chip`, and gets its result or a `BenchFault`.
"""

import mmap
import os
import select
import signal
import sys
import time
from array import array
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from rig.errors import BenchFault, import_extra

SIGNAL, RETURN, SYNC = 1, 2, 4  # outputs A, B and C, as bits of a frame's channel mask
MID_SCALE, FULL_SCALE = 0x8000, 0xFFFF
_NO_OP, _LOAD, _OUTPUT, _LOAD_AND_OUTPUT, _POWER, _LDAC_MASK, _REFERENCE, _READ_BACK = 0, 1, 2, 3, 4, 5, 7, 9
_PRIORITY = 20  # under the kernel's interrupt threads


class Pacing(NamedTuple):
    late: "array[int]"  # the samples that came out late, or never
    worst_s: float
    real_time: bool  # whether the kernel granted real-time priority


def open_spidev(path: str) -> Any:
    spi = import_extra("spidev", "spi").SpiDev()
    bus, _, chip_select = path.removeprefix("/dev/spidev").partition(".")
    spi.open(int(bus), int(chip_select))
    return spi


class Chip:
    def __init__(self, interrupted: Callable[[float], bool]) -> None:
        """`interrupted` waits so many seconds, and returns true at once if the rig speaks or is gone."""
        self._interrupted = interrupted
        self._spi: Any = None
        self._read_back = False

    def open(self, open_spi: Callable[[], Any], speed_hz: int, read_back: bool) -> None:
        self._spi, self._read_back = open_spi(), read_back
        self._spi.mode, self._spi.max_speed_hz = 1, speed_hz
        for command in (_REFERENCE, _LDAC_MASK, _POWER):  # zero is: reference on, no mask, all outputs on
            self._send(command, 0, 0)
        self.rest()

    def rest(self) -> None:
        self._send(_LOAD_AND_OUTPUT, SIGNAL | RETURN, MID_SCALE)
        self._send(_LOAD_AND_OUTPUT, SYNC, 0)
        if self._read_back:  # the chip has no ID register, so this is the only sign that it is there
            self._send(_READ_BACK, RETURN, 0)
            if (code := self._send(_NO_OP, 0, 0)) != MID_SCALE:
                raise BenchFault(f"read back {code:#06x} for {MID_SCALE:#06x}; check its supply and its SPI wires")

    def play(self, descriptor: int, rate_hz: float, late_s: float, max_stall_s: float) -> Pacing:
        """The file holds pairs of 16-bit codes, signal and sync. Overdue samples are skipped, to keep the time."""
        late, worst_s, index = array("q"), 0.0, 0
        real_time = _ask_for_real_time()
        with (
            mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ) as mapped,
            memoryview(mapped).cast("H") as codes,
        ):
            count, start_s = len(codes) // 2, time.monotonic() + 1 / rate_hz
            while not self._interrupted(max(start_s + index / rate_hz - time.monotonic(), 0)) and index < count:
                current = min(max(int((time.monotonic() - start_s) * rate_hz), index), count - 1)
                # The same three frames for every sample, so that a sync edge is as late as any other update.
                self._send(_LOAD, SIGNAL, codes[2 * current])
                self._send(_LOAD, SYNC, codes[2 * current + 1])
                self._send(_OUTPUT, SIGNAL | SYNC, 0)
                done_s = time.monotonic() - start_s
                late.extend(range(index, current + (done_s - current / rate_hz > late_s)))
                worst_s = max(worst_s, done_s - index / rate_hz)
                if worst_s > max_stall_s:
                    raise BenchFault(
                        f"the host stalled it for {1000 * worst_s:.0f} ms, {index / rate_hz:.1f} s into the playback; "
                        f"dac.max_stall_ms is {1000 * max_stall_s:g}"
                    )
                index = current + 1
        return Pacing(late, worst_s, real_time)

    def close(self) -> None:
        if self._spi is not None:
            with suppress(OSError, BenchFault):
                self.rest()
            self._spi.close()

    def _send(self, command: int, channels: int, code: int) -> int:
        """One frame for each transfer, since the chip acts when chip select rises."""
        _, high, low = self._spi.xfer2([command << 4 | channels, code >> 8, code & 0xFF])
        return int(high << 8 | low)


def _ask_for_real_time() -> bool:
    """Whether the kernel granted real-time priority."""
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
    except (OSError, AttributeError):
        with suppress(OSError):  # an ordinary process is woken up to 50 µs late, unless it asks otherwise
            Path("/proc/self/timerslack_ns").write_text("1")
        return False
    return True


def serve(rig: "Connection[Any, Any]") -> None:
    chip = Chip(lambda wait_s: bool(select.select([rig], [], [], wait_s)[0]))
    try:
        while True:
            method, *arguments = rig.recv()
            try:
                reply = getattr(chip, method)(*arguments)
            except (OSError, BenchFault) as error:
                reply = BenchFault(str(error))
            rig.send((method, reply))
    except (EOFError, ConnectionError):
        pass
    finally:
        chip.close()


def main() -> None:
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: sys.exit(1))
    serve(Connection(int(sys.argv[1])))
