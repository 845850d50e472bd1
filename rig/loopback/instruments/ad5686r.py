"""A stand-in for `spidev.SpiDev`, with an AD5686R behind it. Its GAIN and RSTSEL pins are low, and LDAC is high."""

import errno
import os
import time
from pathlib import Path

from rig.loopback.settings import Fault, FaultName
from rig.loopback.wires import Wires

_REFERENCE_V = 2.5
_FASTEST_READ_HZ = 25_000_000
_HANG_S = 3600
_OUTPUTS = [[channel for channel in range(4) if mask >> channel & 1] for mask in range(16)]


class Ad5686rSpi:
    """The signal is output A less output B, and the sync line is output C."""

    def __init__(self, folder: Path, fault: FaultName = "none", fault_after_s: float = 0.0) -> None:
        self.mode, self.max_speed_hz = 0, 125_000_000  # as a Raspberry Pi opens it
        self._wires = Wires(folder)
        self._fault = Fault(self._wires, fault, fault_after_s)
        self._reset()

    def _reset(self) -> None:
        self._inputs, self._outputs = [0] * 4, [0] * 4
        self._power_modes = self._answer = 0
        self._reference_v = _REFERENCE_V

    def xfer2(self, values: list[int]) -> list[int]:
        """Raises `ValueError` for a frame that the chip would misread or ignore."""
        if self._fault.is_on("dac_disconnect"):
            raise OSError(errno.ESHUTDOWN, os.strerror(errno.ESHUTDOWN))
        if self._fault.is_on("dac_hang"):
            time.sleep(_HANG_S)
        if len(values) != 3 or self.mode not in (1, 2) or self.max_speed_hz > _FASTEST_READ_HZ:
            raise ValueError(f"{len(values)} bytes in SPI mode {self.mode} at {self.max_speed_hz} Hz are no frame")
        answer, self._answer = self._answer, 0
        if not self._fault.is_on("dac_error"):  # as if its supply were off
            self._act(values[0] >> 4, _OUTPUTS[values[0] & 15], values[1] << 8 | values[2])
        return [0, answer >> 8, answer & 0xFF]

    def _act(self, command: int, channels: list[int], data: int) -> None:
        if command in (1, 3):
            for channel in channels:
                self._inputs[channel] = data
        if command in (2, 3):
            for channel in channels:
                self._outputs[channel] = self._inputs[channel]
        elif command == 4:
            self._power_modes = data
        elif command == 6:
            self._reset()
        elif command == 7:
            self._reference_v = 0.0 if data & 1 else _REFERENCE_V
        elif command == 9 and len(channels) == 1:
            self._answer = self._inputs[channels[0]]
        elif command not in (0, 1, 5):  # with LDAC held high, its mask changes nothing
            raise ValueError(f"command {command} for channels {channels} is reserved, or needs a daisy chain")
        if command in (2, 3, 4, 6, 7):
            a, b, c, _ = (
                0.0 if self._power_modes >> 2 * channel & 3 else self._reference_v * code / 65_536
                for channel, code in enumerate(self._outputs)
            )
            self._wires.set_dac(time.monotonic(), a - b, c)

    def close(self) -> None:
        self._wires.close()
