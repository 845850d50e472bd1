"""The digital half of the ADS1299 model: SPI opcodes, registers and conversion timing. Source: TI's SBAS499C.

It keeps no clock. Callers say what time it is, so it serves virtual time and real time alike.
"""

import math
from collections import Counter

import numpy as np

from rig.measure.arrays import Floats
from rig.sim.converter import CH1SET, CONFIG1, CONFIG3, CONFIG4, GPIO, Converter, Pins

WAKEUP, STANDBY, RESET, START, STOP, RDATAC, SDATAC, RDATA = 0x02, 0x04, 0x06, 0x08, 0x0A, 0x10, 0x11, 0x12
RREG, WREG = 0x20, 0x40
_DEFAULTS = bytes([0x3C, 0x96, 0xC0, 0x60, 0x00, *[0x61] * 8, *[0x00] * 7, 0x0F, 0x00, 0x00, 0x00])
_LOFF_STATP = 0x12
_READ_ONLY = (0x00, _LOFF_STATP, 0x13)
_BIT_PER_CHANNEL = range(0x0D, 0x12)
_REFERENCE_START_S = 0.15


class Ads1299Model:
    """Conversions count from 0 at each start. `breaches` counts what the data sheet forbids."""

    _reference_ready_s: float
    _last_read: int
    _last_count: float  # conversions end after this many

    def __init__(
        self,
        pins: Pins,
        rng: np.random.Generator,
        *,
        ppm: float = 0.0,
        vref_v: float = 4.5,
        channel_count: int = 8,
        start_pin: bool = False,
        powered_at_s: float = 0.0,
        serial_number: int = 0,
    ) -> None:
        self._clock_s = 1 / (2.048e6 * (1 + ppm * 1e-6))
        self._converter = Converter(pins, rng, channel_count, vref_v, self._clock_s, serial_number)
        self._channel_count = channel_count
        self._start_pin = start_pin
        self.frame_bytes = 3 + 3 * channel_count
        self.breaches: Counter[str] = Counter()
        self.frames_read = 0
        self.frames_unread = 0  # overwritten between two reads
        self._reset(powered_at_s)

    @property
    def period_s(self) -> float:
        return self._clocks_per_conversion * self._clock_s

    @property
    def converting(self) -> bool:
        return self._last_count == math.inf

    def conversions_by(self, now_s: float) -> int:
        """How many times DRDY has fallen."""
        return int(min(max(math.floor((now_s - self._first_ready_s) / self.period_s + 1e-6) + 1, 0), self._last_count))

    def ready_s(self, index: int) -> float:
        """When DRDY falls for a conversion, or infinity if it never will."""
        return self._first_ready_s + index * self.period_s if index < self._last_count else math.inf

    def ready_times_s(self, first: int, count: int) -> Floats:
        """When DRDY falls for some conversions."""
        return self._first_ready_s + np.arange(first, first + count) * self.period_s

    def frames(self, first: int, count: int) -> bytes:
        """Convert a run of frames at once. Reads over SPI give these same frames, until the next run."""
        times_s = self.ready_times_s(first, count)
        self._batch = first, self._converter.frames(self.registers, times_s, self.period_s, self._reference_ready_s)
        return self._batch[1]

    def transfer(self, data: bytes, now_s: float, *, mode: int = 1, speed_hz: float = 1e6) -> bytes:
        """One transfer with chip select held low. Raising it afterwards resets the serial interface."""
        if mode != 1:
            self.breaches[f"SPI mode {mode}, where the chip needs mode 1"] += 1
            return bytes(len(data))
        if speed_hz > 20e6:
            self.breaches["SPI clock above 20 MHz"] += 1
        if now_s < self._busy_until_s:
            self.breaches["a transfer within 18 clocks of RESET"] += 1
            return bytes(len(data))
        reply = bytearray(len(data))
        if self._continuous:
            self._put(reply, 0, self._newest_frame(now_s) if len(data) > 3 else b"")
        at, end = 0, len(data.rstrip(b"\0"))
        while at < end:
            opcode = data[at]
            at += 1
            if self._standby and opcode not in (0, WAKEUP):
                self.breaches["a command other than WAKEUP in standby"] += 1
            elif opcode & 0xE0 in (RREG, WREG):
                if self._continuous or speed_hz > 4e6:
                    cause = "during RDATAC" if self._continuous else "above 4 MHz, with under 4 clocks between bytes"
                    self.breaches[f"register access {cause}"] += 1
                    break
                at = self._access_registers(data, reply, at, now_s)
            elif opcode == RDATA:
                if self._continuous:
                    self.breaches["RDATA during RDATAC"] += 1
                else:
                    self._put(reply, at, self._newest_frame(now_s))
            elif opcode:
                self._command(opcode, now_s)
        return bytes(reply)

    @staticmethod
    def _put(reply: bytearray, at: int, data: bytes) -> None:
        reply[at : at + len(data)] = data[: max(len(reply) - at, 0)]

    def _newest_frame(self, now_s: float) -> bytes:
        index = self.conversions_by(now_s) - 1
        if index < 0:
            return bytes(self.frame_bytes)
        if index != self._last_read:
            self.frames_read += 1
            self.frames_unread += max(index - self._last_read - 1, 0) if self._last_read >= 0 else 0
            self._last_read = index
        at = (index - self._batch[0]) * self.frame_bytes
        return self._batch[1][at : at + self.frame_bytes] if 0 <= at < len(self._batch[1]) else self.frames(index, 1)

    def _command(self, opcode: int, now_s: float) -> None:
        if opcode == RESET:
            self._reset(now_s)
            self._busy_until_s = now_s + 18 * self._clock_s
        elif opcode in (RDATAC, SDATAC):
            self._continuous = opcode == RDATAC
        elif opcode in (START, STOP) and self._start_pin:
            self.breaches["START or STOP with the START pin high"] += 1
        elif opcode == START and not self.converting:
            self._restart(now_s)
        elif opcode == STOP and self.converting:
            self._last_count = self.conversions_by(now_s) + 1  # the conversion under way finishes
        elif opcode == STANDBY:
            self._standby, self._resume = True, self.converting
            self._last_count = self.conversions_by(now_s)
        elif opcode == WAKEUP and self._standby:
            self._standby = False
            if self._resume:
                self._restart(now_s)
        elif opcode not in (START, STOP, WAKEUP):
            self.breaches[f"unknown opcode {opcode:#04x}"] += 1

    def _access_registers(self, data: bytes, reply: bytearray, at: int, now_s: float) -> int:
        """`at` is just past the opcode. Returns where the next opcode stands."""
        opcode, count = data[at - 1], (data[at] & 0x1F) + 1 if at < len(data) else 0
        first = opcode & 0x1F
        if first + count > len(_DEFAULTS):
            self.breaches["register access past address 0x17"] += 1
        if opcode & 0xE0 == RREG:
            values = bytearray(self.registers)
            values[_LOFF_STATP] = self._converter.lead_off(self.registers)
            values[GPIO] &= ~(values[GPIO] << 4) & 0xFF  # the board pulls the pins low, and inputs read that
            self._put(reply, at + 1, bytes(values[first : first + count]))
        else:
            for address, value in zip(range(first, len(_DEFAULTS)), data[at + 1 : at + 1 + count], strict=False):
                self._write(address, value, now_s)
        return at + 1 + count

    def _write(self, address: int, value: int, now_s: float) -> None:
        is_channel = CH1SET <= address < CH1SET + 8
        if address in _READ_ONLY or (is_channel and address - CH1SET >= self._channel_count):
            return
        if (address == CONFIG1 and value & 7 == 7) or (is_channel and value >> 4 & 7 == 7):
            self.breaches["a forbidden data rate or gain"] += 1
        if address in _BIT_PER_CHANNEL:
            value &= (1 << self._channel_count) - 1
        if address == CONFIG3:
            value &= 0xFE
            ready_s = min(self._reference_ready_s, now_s + _REFERENCE_START_S)
            self._reference_ready_s = ready_s if value & 0x80 else math.inf
        changed, self.registers[address] = self.registers[address] != value, value
        if changed:
            self._batch = 0, b""
            if address == CONFIG1 and self.converting:
                self._restart(now_s)

    def _reset(self, now_s: float) -> None:
        self.registers = bytearray(_DEFAULTS)
        self.registers[0] |= (self._channel_count - 4) // 2
        self.registers[CH1SET + self._channel_count : CH1SET + 8] = bytes(8 - self._channel_count)
        self._continuous, self._standby, self._resume = True, False, False
        self._reference_ready_s, self._busy_until_s = math.inf, -math.inf
        self._restart(now_s)
        if not self._start_pin:
            self._last_count = 0

    def _restart(self, now_s: float) -> None:
        self._clocks_per_conversion: int = 128 << min(self.registers[CONFIG1] & 7, 6)
        self._first_ready_s = now_s + (4 * self._clocks_per_conversion + 9) * self._clock_s
        self._last_count = 1 if self.registers[CONFIG4] & 0x08 else math.inf  # single shot
        self._last_read = -1
        self._batch = 0, b""
