"""The switch box of docs/switch-box.md, on a Devantech USB-RLY08B or USB-RLY08C.

Source: Devantech's technical documentation of both, and `usbrly08b.py` in intel/tcf. Each command used is one byte, and
only questions are answered.
"""

import termios
import time
from contextlib import suppress
from typing import Any

from rig.drivers.serial_port import open_serial
from rig.errors import BenchFault, NotSupported

__all__ = ["RelayBox"]

Relays = set[int]

EMULATED_VERSION = 255
_MODULE_ID = 8
_GET_VERSION, _GET_STATES, _ALL_ON, _ALL_OFF = 0x5A, 0x5B, 0x64, 0x6E  # relay N's commands are N after the last two
_SETTLE_S = 0.02  # for a contact to stop bouncing, and for the reference to start

_PLUS, _MINUS, _LARGE, _POWER, _OPEN = _USED = (1, 2, 3, 4, 5)
_RELAYS_FOR_MV: dict[float, Relays] = {
    0: set(),
    150: {_POWER, _PLUS},
    -150: {_POWER, _MINUS},
    250: {_POWER, _LARGE, _PLUS},
    -250: {_POWER, _LARGE, _MINUS},
}


class RelayBox:
    """It moves one relay at a time, and reads each move back. Relays 6 to 8 are left as they are."""

    def __init__(self, port: str, timeout_s: float) -> None:
        self._address, self._timeout_s = port, timeout_s
        self._name = f"the switch box's relay board on {port}"
        self._left_on: Relays | None = None  # None while that is not known
        self._port = open_serial(port, 19200, timeout_s, self._name, "electrodes.port", stopbits=2)
        try:
            module, self._version = self._ask(bytes([_GET_VERSION]), 2)
            if module != _MODULE_ID:
                raise BenchFault(f"{self._name} has module ID {module}, so it is no USB-RLY08; check electrodes.port")
            self.set(0.0, True)  # a rig that was killed may have left it switched
        except BaseException:
            self._port.close()
            raise

    def set(self, offset_mv: float, connected: bool) -> None:
        if offset_mv not in _RELAYS_FOR_MV:
            raise NotSupported(f"the switch box gives 0, ±150 and ±250 mV, and not {offset_mv!r} mV")
        now, for_offset = self.verify(), _RELAYS_FOR_MV[offset_mv]
        self._left_on = None
        # The electrode opens first and closes last, and the source is changed only while it is off the signal.
        moves = [] if connected else [(_OPEN, True)]
        if now - {_OPEN} != for_offset:
            moves += [(_PLUS, False), (_MINUS, False)]
            moves += [(relay, relay in for_offset) for relay in (_LARGE, _POWER, _PLUS, _MINUS)]
        for relay, on in [*moves, (_OPEN, not connected)]:
            if on != (relay in now):
                now = self._move(relay, on, now)
        self._left_on = now

    def verify(self) -> Relays:
        """The relays that are on. A board that lost its power for a moment has dropped them, and spoilt the signal."""
        left_on, self._left_on = self._left_on, None
        now = self._states()
        if left_on is not None and now != left_on:
            raise BenchFault(
                f"{self._name} has {_listed(now)} on, and was left with {_listed(left_on)}: "
                "it lost its power, or another program uses it"
            )
        self._left_on = now
        return now

    def describe(self) -> dict[str, Any]:
        return {
            "driver": "relays",
            "identity": f"USB-RLY08, version {self._version}",
            "emulated": self._version == EMULATED_VERSION,
            "address": self._address,
        }

    def close(self) -> None:
        if self._port.is_open:
            self._left_on = None
            try:
                with suppress(BenchFault):
                    self.set(0.0, True)
            finally:
                self._port.close()

    def _move(self, relay: int, on: bool, before: Relays) -> Relays:
        after = self._states(bytes([(_ALL_ON if on else _ALL_OFF) + relay]))
        if after != before ^ {relay}:
            raise BenchFault(
                f"{self._name} has {_listed(after)} on, after relay {relay} was switched {'on' if on else 'off'}"
            )
        time.sleep(_SETTLE_S)
        return after

    def _states(self, command: bytes = b"") -> Relays:
        (bits,) = self._ask(command + bytes([_GET_STATES]), 1)
        return {relay for relay in _USED if bits >> (relay - 1) & 1}

    def _ask(self, message: bytes, count: int) -> bytes:
        try:
            self._port.read(self._port.in_waiting)  # an answer that an interrupted question left
            self._port.write(message)
            reply = bytes(self._port.read(count))
        except (OSError, termios.error) as error:
            raise BenchFault(f"lost {self._name}: {error}; check its USB cable") from error
        if len(reply) < count:
            raise BenchFault(f"{self._name} gave no answer within {self._timeout_s:g} s; check electrodes.port")
        return reply


def _listed(relays: Relays) -> str:
    return f"relays {', '.join(map(str, sorted(relays)))}" if relays else "no relay"
