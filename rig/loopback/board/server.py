"""The virtual board's process. It serves the stand-ins of every process of a firmware, until standard input closes."""

import gc
import json
import os
import select
import shutil
import socket
import struct
import sys
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from rig.loopback.board.bus import Bus
from rig.loopback.board.chip import BoardChip
from rig.loopback.board.jack import Jack
from rig.loopback.board.lines import Lines
from rig.loopback.wires import Wires
from rig.sim.harness import Harness, Source
from rig.sim.settings import SimSettings
from rig.sim.standins import link

_PRIORITY = 15  # above a firmware's, and below that of a paced DAC


def _cached(source: Source) -> Source:
    """The harness asks for the same instants again for each powered channel."""
    cached = lru_cache(2)(lambda times, period_s: source(np.frombuffer(times), period_s))
    return lambda times_s, period_s: cached(times_s.tobytes(), period_s)


class Board:
    """One board, from power-on."""

    def __init__(self, wires: Wires, options: dict[str, Any]) -> None:
        settings = SimSettings(**options["sim"])
        chip_rng, jack_rng = np.random.default_rng(options["seed"]).spawn(2)
        lag_s = settings.inference_ms / 1000
        self._wires, self._harness = wires, Harness(_cached(wires.signal_v), settings)
        self._chip = BoardChip(
            self._harness,
            chip_rng,
            options["start_pin"],
            ppm=settings.adc_ppm,
            vref_v=settings.vref_v,
            powered_at_s=time.monotonic() - lag_s - 1,
        )
        self.lines = Lines(wires, options["marker_line"], self._chip.breaches)
        self.bus = Bus(self._chip, self.lines, wires, lag_s)
        self._jack = Jack(wires, settings, jack_rng)

    def answer(self, request: bytes, asked_s: float, payload: bytes, pid: int, descriptors: list[int]) -> bytes:
        if request == link.TRANSFER:
            self._harness.set(*self._wires.electrodes())
            (speed_hz,) = link.SPI_SPEED.unpack_from(payload)
            return self.bus.transfer(payload[link.SPI_SPEED.size :], speed_hz, asked_s, pid)
        if request == link.SPI_SETTING:
            self.bus.settings.update(json.loads(payload))
            return json.dumps(self.bus.settings).encode()
        if request == link.VOLUME:
            self._jack.volume = payload[0] if payload else self._jack.volume
            return bytes([self._jack.volume])
        if request == link.REPORT:
            return json.dumps(self._report()).encode()
        if request == link.SOUND:
            self._jack.play(payload)
            return b""
        line, value = link.LINE.unpack(payload)
        if request == link.CLAIM_LINE:
            self.bus.watch_from(asked_s)
            self.lines.claim(line, value, descriptors[0])
        elif request == link.WRITE_LINE:
            self.lines.drive(line, bool(value), asked_s)
        return b"%d" % (self.bus.drdy_high(asked_s) if line == link.DRDY_LINE else self.lines.level(line))

    def _report(self) -> dict[str, Any]:
        chip, bus = self._chip, self.bus
        return {
            "breaches": dict(chip.breaches),
            "registers": list(chip.registers),
            "conversion_rate_hz": 1 / chip.period_s,
            "start_pin_high": chip.start_pin_high,
            "transfers": bus.transfers,
            "frames_read": chip.frames_read,
            "frames_unread": chip.frames_unread,
            "first_read_s": bus.first_read_s,
            "last_read_s": bus.last_read_s,
            "host_stall_s": bus.stall_s,
            "held_up_frames": bus.held_up,
        }


class Server:
    def __init__(self, folder: Path, wires: Wires) -> None:
        self._wires = wires
        self._board: Board | None = None
        self._clients: dict[socket.socket, int] = {}  # and the process of each
        self._listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._listener.bind(str(folder / "socket"))
        self._listener.listen(64)

    def serve(self) -> None:
        while True:
            wait_s = 1.0 if self._board is None else min(self._board.bus.give_edges(lambda: bool(self._ready(0))), 1.0)
            for source in self._ready(wait_s):
                if source is sys.stdin:
                    return
                if source is self._listener:
                    client = self._listener.accept()[0]
                    peer = client.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, struct.calcsize("3i"))
                    self._clients[client] = struct.unpack("3i", peer)[0]
                else:
                    self._answer(source)

    def _ready(self, wait_s: float) -> list[Any]:
        return select.select([sys.stdin, self._listener, *self._clients], [], [], wait_s)[0]

    def _answer(self, client: socket.socket) -> None:
        try:
            packet, descriptors, _, _ = socket.recv_fds(client, link.LARGEST_PACKET, 1)
        except OSError:
            packet = b""
        if not packet:
            del self._clients[client]
            client.close()
            return
        (request, asked_s), payload = link.HEADER.unpack_from(packet), packet[link.HEADER.size :]
        reply = b""
        if request == link.POWER_ON:
            if self._board is not None:
                self._board.lines.close()
            self._board = Board(self._wires, json.loads(payload))
        elif self._board is not None:
            reply = self._board.answer(request, asked_s, payload, self._clients[client], descriptors)
        with suppress(OSError):  # its process may have been killed meanwhile
            client.send(b"=" + reply)
        if request == link.TRANSFER and self._board is not None:
            self._board.bus.prepare()


def main(folder: str, wires_folder: str) -> None:
    with Wires(Path(wires_folder)) as wires:
        server = Server(Path(folder), wires)
        gc.freeze()
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        print("ready", flush=True)
        server.serve()
    shutil.rmtree(folder, ignore_errors=True)  # only a rig that was killed lets it get here


if __name__ == "__main__":
    main(*sys.argv[1:])
