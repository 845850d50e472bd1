"""The ADS1299 model with the faults of a board made to order, and a record of its bus, as a logic analyser's."""

from typing import Any

import numpy as np

from rig.bench.stand_ins import StandIns
from rig.measure.arrays import Floats
from rig.sim.ads1299 import RDATAC, RREG, SDATAC, START, WREG, Ads1299Model
from rig.sim.converter import Pins

_CHANNELS_BY_ID = {0x1C: 4, 0x1D: 6}
# Another program's registers, from CONFIG1 on: 1000 SPS, and the bias and lead-off circuits on every input.
_LEFT_BEHIND = bytes([0x94, 0xC0, 0xFC, 0x0E, *[0x50] * 8, *[0xFF] * 5])


class _WithOpenInputs:
    def __init__(self, pins: Pins, open_inputs: tuple[int, ...]) -> None:
        self._pins, self._open_inputs, self.sense_uv = pins, open_inputs, pins.sense_uv

    def is_open(self, channel: int) -> bool:
        return channel in self._open_inputs or self._pins.is_open(channel)


class WatchedChip(Ads1299Model):
    """The record starts again whenever the conversions do."""

    def __init__(self, pins: Pins, rng: np.random.Generator, board: StandIns, **model: Any) -> None:
        self._board = board
        self.garble: list[int] = []  # the first bytes of the next frames read, which are corrupt
        pins = _WithOpenInputs(pins, board.open_inputs)
        super().__init__(pins, rng, channel_count=_CHANNELS_BY_ID.get(board.chip_id & 0x1F, 8), **model)
        if board.left_running:
            for data in (
                bytes([SDATAC]),
                bytes([WREG + 1, len(_LEFT_BEHIND) - 1]) + _LEFT_BEHIND,
                bytes([START, RDATAC]),
            ):
                self.transfer(data, model.get("powered_at_s", 0.0))

    def convert(self, index: int, known_until_s: float) -> None:
        """A batch costs little more than one frame."""
        if index >= self._batch[0] + len(self._batch[1]) // self.frame_bytes:
            self.frames(index, max(self.conversions_by(known_until_s) - index, 1))

    def frames(self, first: int, count: int) -> bytes:
        frames, at = super().frames(first, count), first * self.frame_bytes
        self.converted += bytes(max(at - len(self.converted), 0))
        self.converted[at : at + len(frames)] = frames
        return frames

    def as_read(self, first: int, count: int) -> bytes:
        """The frames of these conversions, with those that were corrupt on the bus."""
        frames, size = self.converted.copy(), self.frame_bytes
        for index, frame in self.corrupt.items():
            frames[index * size : (index + 1) * size] = frame
        return bytes(frames[first * size : (first + count) * size])

    def codes(self) -> Floats:
        """A row for each conversion, and a column for each channel."""
        parts = np.frombuffer(bytes(self.converted), np.uint8).reshape(-1, self.frame_bytes // 3, 3)[:, 1:]
        return np.asarray((parts @ np.array([2.0**16, 2.0**8, 1.0]) + 2**23) % 2**24 - 2**23)

    def _newest_frame(self, now_s: float) -> bytes:
        frame = super()._newest_frame(now_s)
        if self._last_read >= 0:
            self.reads.append(self._last_read)
            if self.garble:
                frame = bytes([self.garble.pop(0)]) + bytes([0x5A]) * (self.frame_bytes - 1)
                self.corrupt[self._last_read] = frame
        return frame

    def _access_registers(self, data: bytes, reply: bytearray, at: int, now_s: float) -> int:
        after = super()._access_registers(data, reply, at, now_s)
        if data[at - 1] & 0xE0 == RREG:
            for address, place in enumerate(range(at + 1, min(after, len(reply))), data[at - 1] & 0x1F):
                reply[place] ^= self._board.flipped_bits.get(address, 0)
        return after

    def _reset(self, now_s: float) -> None:
        super()._reset(now_s)
        self.registers[0] = self._board.chip_id

    def _restart(self, now_s: float) -> None:
        super()._restart(now_s)
        self.converted = bytearray()
        self.reads: list[int] = []
        self.corrupt: dict[int, bytes] = {}  # what was read, by conversion
