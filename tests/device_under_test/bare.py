"""The firmware on a board with nothing attached, fed frames that the test makes."""

import numpy as np

from device_under_test.board import Board
from device_under_test.firmware import Firmware
from device_under_test.settings import Settings

UV_PER_CODE = 0.022351742  # 4.5 V at gain 24, from the data sheet


class RegisterBoard(Board):
    """Keeps what is written to the registers, and a transcript of everything."""

    def __init__(self, chip_id=0x3E):
        self.registers = bytearray([chip_id]) + bytes(23)
        self.transfers, self.events = [], []

    def spi_transfer(self, data):
        self.transfers.append(data.hex(" "))
        address = data[0] & 0x1F
        if data[0] & 0xE0 == 0x40:
            self.registers[address] = data[2]
        elif data[0] & 0xE0 == 0x20:
            return bytes(2) + bytes(self.registers[address : address + data[1] + 1])
        return bytes(len(data))

    def play(self, pcm):
        self.events.append(pcm)

    def set_marker(self, high):
        self.events.append(high)


def started_firmware(board=None, **settings):
    return Firmware(board or RegisterBoard(), Settings(**settings))


def frames_of(samples_uv):
    """Eight-channel frames, with these samples on channel 2."""
    frames = np.zeros((len(samples_uv), 27), dtype=np.uint8)
    frames[:, 0] = 0xC0
    frames[:, 6:9] = np.rint(np.asarray(samples_uv) / UV_PER_CODE).astype(">i4").view(np.uint8).reshape(-1, 4)[:, 1:]
    return frames.tobytes()
