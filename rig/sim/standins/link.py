"""The stand-ins' line to the virtual board: one packet for each request, and one for its reply."""

from __future__ import annotations

import contextlib
import errno
import os
import socket
import struct
import threading
import time

HEADER = struct.Struct("=cd")  # what is asked, and when by time.monotonic
LARGEST_PACKET = 1 << 16

TRANSFER, SPI_SETTING = b"T", b"S"
CLAIM_LINE, READ_LINE, WRITE_LINE = b"C", b"R", b"W"
SOUND, VOLUME = b"P", b"V"
POWER_ON, REPORT = b"0", b"?"  # the rig's own

SPI_SPEED = struct.Struct("=I")  # then the bytes; 0 takes the device's speed
LINE = struct.Struct("=ii")  # a line, and its level or its edges
SOUND_HEADER = struct.Struct("=ddIH16s?")  # the stream's start, this piece's offset, rate, channels, format, softvol
EVENT = struct.Struct("=QI4x")  # the kernel's gpioevent_data: wall-clock nanoseconds and the edge
RISING, FALLING = 1, 2

DRDY_LINE = 45
QUEUED_EVENTS = 16  # the kernel loses any that come after these
SPI_NEEDS = {"bits_per_word": 8, "lsbfirst": False, "cshigh": False, "no_cs": False, "threewire": False, "loop": False}

_local = threading.local()


class Link:
    def __init__(self, folder: str) -> None:
        self.pid = os.getpid()
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._socket.settimeout(30.0)
        self._socket.connect(os.path.join(folder, "socket"))
        self._socket.settimeout(None)

    def ask(self, request: bytes, payload: bytes = b"", descriptor: int | None = None) -> bytes:
        packet = HEADER.pack(request, time.monotonic()) + payload
        if descriptor is None:
            self._socket.send(packet)
        else:
            self._socket.sendmsg([packet], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, struct.pack("i", descriptor))])
        reply = self._socket.recv(LARGEST_PACKET)
        if not reply:
            raise OSError(errno.ENODEV, "the virtual board is gone")
        return reply[1:]

    def set_timeout(self, seconds: float) -> None:
        self._socket.settimeout(seconds)

    def close(self) -> None:
        self._socket.close()

    __del__ = close


def ask(request: bytes, payload: bytes = b"", descriptor: int | None = None) -> bytes:
    """Each thread of each process has a link of its own, so a fork or a second thread never takes another's reply."""
    link: Link | None = getattr(_local, "link", None)
    if link is None or link.pid != os.getpid():
        _raise_priority()
        link = Link(os.environ["PORTIRIG_BOARD"])
    _local.link = None  # an interrupt would leave a reply unread
    reply = link.ask(request, payload, descriptor)
    _local.link = link
    return reply


def _raise_priority() -> None:
    """On its board a firmware has the processor to itself. The nearest thing here is a priority, where allowed."""
    with contextlib.suppress(OSError):
        if os.sched_getscheduler(0) == os.SCHED_OTHER and len(os.sched_getaffinity(0)) > 1:
            os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
