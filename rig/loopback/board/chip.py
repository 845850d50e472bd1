"""The ADS1299 model, with what the board around it adds in real time."""

import math
from typing import Any

import numpy as np

from rig.sim.ads1299 import RESET, START, STOP, Ads1299Model
from rig.sim.converter import CONFIG3, Pins

_LARGEST_BATCH = 16


class BoardChip(Ads1299Model):
    """With `start_pin` "auto", the pin is high until the firmware shows, by START or STOP, that it expects it low.

    The board has been on for a while, so until a RESET its reference needs no time to charge.
    """

    def __init__(self, pins: Pins, rng: np.random.Generator, start_pin: str, **model: Any) -> None:
        super().__init__(pins, rng, start_pin=start_pin != "low", **model)
        self._pin_follows_firmware = start_pin == "auto"
        self._reference_charged = True

    @property
    def start_pin_high(self) -> bool:
        return self._start_pin

    def is_unread(self, index: int) -> bool:
        return index > self._last_read

    def convert_ahead(self, now_s: float, known_until_s: float) -> None:
        """A batch costs little more than one frame, so make the next while the firmware is not waiting for it."""
        if self._last_read < 0:
            return
        first = max(self.conversions_by(now_s) - 1, self._last_read + 1)
        batch_end = self._batch[0] + len(self._batch[1]) // self.frame_bytes
        # A firmware on a timer reads every second frame.
        if first + 1 >= batch_end and (count := self.conversions_by(known_until_s) - first) > 1:
            self.frames(first, min(count, _LARGEST_BATCH))

    def _newest_frame(self, now_s: float) -> bytes:
        """The published software reads at once after a restart and insists on a status word, so the chip gives one."""
        return super()._newest_frame(now_s) if self.conversions_by(now_s) else b"\xc0" + bytes(self.frame_bytes - 1)

    def _command(self, opcode: int, now_s: float) -> None:
        if opcode in (START, STOP) and self._pin_follows_firmware:
            self._start_pin = False
        if opcode == RESET:
            self._reference_charged = False
        super()._command(opcode, now_s)

    def _write(self, address: int, value: int, now_s: float) -> None:
        if address == CONFIG3 and self._reference_charged:
            self._reference_ready_s = -math.inf
        super()._write(address, value, now_s)
