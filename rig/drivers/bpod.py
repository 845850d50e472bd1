"""The Bpod Analog Output Module with WavePlayer firmware 6: a hardware-timed DAC on USB serial.

Source: BpodWavePlayer.ino in sanworks/Bpod_AnalogOutput_Firmware. Its protocol has no framing and no checksum.
"""

import struct
import termios
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rig.bench.abilities import Abilities
from rig.bench.interfaces import Playback
from rig.config import Section
from rig.drivers.serial_port import open_serial
from rig.errors import BenchFault

__all__ = ["WavePlayer"]

EMULATED_REVISION = 255  # a real board's revision has five bits
_FIRMWARE = 6
_HANDSHAKE, _GREETING, _ACK = b"\xe3", b"\xe4", b"\x01"
_RANGE_5V, _SYNC_V = 3, 3.3
_SIGNAL_SLOT, _SYNC_SLOT, _NO_SLOT = 0, 1, 255
_UPLOAD_BYTES = 32_000
_UPLOAD_BYTES_PER_S = 1e6  # a guess, for forecasts: full-speed USB into a memory card
_SLOWEST_BLOCK_S = 0.9  # the firmware reads so many bytes with the Teensy's Serial.readBytes, which gives up after 1 s
_TICK_S = 0.1
_SLOWEST_CLOCK = 1.0005


class WavePlayerSettings(Section):
    port: str = Field(
        min_length=1,
        description="A device file, best under `/dev/serial/by-id/`, or a pyserial URL. For ser2net, end an "
        "`rfc2217://` URL with `?ign_set_control`",
    )
    signal_channel: int = Field(1, ge=1, le=8, description="The output that plays the signal")
    sync_channel: int = Field(2, ge=1, le=8, description="The output that plays the sync pulses")
    rate_hz: float = Field(1000, ge=500, le=20_000, description="Updates a second")
    max_samples: int = Field(1_000_000, ge=4000, le=1_000_000, description="The samples of one segment")
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for each answer")

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if self.signal_channel == self.sync_channel:
            raise ValueError("signal_channel and sync_channel must differ")
        return self


class WavePlayer:
    Settings = WavePlayerSettings
    full_scale_v = 5.0

    @classmethod
    def abilities(cls, settings: WavePlayerSettings) -> Abilities:
        upload_share = 4 * settings.rate_hz / _UPLOAD_BYTES_PER_S  # two slots of two bytes
        return Abilities(unbroken_s=settings.max_samples / settings.rate_hz, wait_s=lambda s: upload_share * s)

    def __init__(self, settings: WavePlayerSettings) -> None:
        self._settings = settings
        self._name = f"the Bpod WavePlayer on {settings.port}"
        self.rate_hz = settings.rate_hz
        self.max_samples: int | None = settings.max_samples
        self._duration_s = 0.0
        self._port = open_serial(settings.port, 115200, settings.timeout_s, self._name, "dac.port")
        try:
            self._configure()
        except BaseException:
            self.close()
            raise

    def _configure(self) -> None:
        self.rest()  # a rig that was killed may have left it playing
        if self._firmware != _FIRMWARE:
            raise BenchFault(f"{self._name} has firmware {self._firmware}; flash WavePlayer {_FIRMWARE}")
        self._hardware, self._revision = self._ask(b"H", 2, "its hardware version")
        self._channel_count = self._ask(b"N", 4, "its capacities")[0]
        if max(self._settings.signal_channel, self._settings.sync_channel) > self._channel_count:
            raise BenchFault(
                f"{self._name} has {self._channel_count} channels; check dac.signal_channel and sync_channel"
            )
        self._command(b"R" + bytes([_RANGE_5V]), "the output range")
        self._command(b"O" + bytes(self._channel_count), "switching loops off")
        self._command(b"T\x00", "the trigger mode")
        # Not every build of firmware 6 acknowledges S, so a handshake marks the end of whatever it answers.
        self._handshake(b"S" + struct.pack("<f", 1e6 / self.rate_hz), "the sample period")

    def load(self, playback: Playback) -> None:
        count = len(playback)
        if count > self._settings.max_samples:
            raise ValueError(f"{count} samples do not fit a slot of {self._settings.max_samples}")
        outputs_v = {_SIGNAL_SLOT: playback.signal_v(0, count), _SYNC_SLOT: _SYNC_V * playback.sync_high(0, count)}
        for slot, volts in outputs_v.items():
            codes = np.clip(np.ceil((volts.astype(float) / (2 * self.full_scale_v) + 0.5) * 65535), 0, 65535)
            message = struct.pack("<cBI", b"L", slot, count) + codes.astype("<u2").tobytes()
            # Half an upload would leave the firmware waiting for the rest. In a thread, it outlasts a Ctrl-C.
            with ThreadPoolExecutor(1) as uploader:
                uploader.submit(lambda: None).result()  # a Ctrl-C while the thread starts would leave it unjoined
                uploader.submit(self._command, message, "the upload").result()
        self._duration_s = playback.duration_s

    def play(self, tick: Callable[[float], None]) -> NDArray[np.intp]:
        slots = [_NO_SLOT] * self._channel_count
        slots[self._settings.signal_channel - 1], slots[self._settings.sync_channel - 1] = _SIGNAL_SLOT, _SYNC_SLOT
        # USB is told of neither start nor end. Once the handshake is answered, the start has been served.
        self._handshake(b">" + bytes(slots), "the start of the playback")
        started_s = time.monotonic()
        end_s = started_s + self._duration_s * _SLOWEST_CLOCK + 3 / self.rate_hz
        while (left_s := end_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _TICK_S))
            with self._link("the playback"):
                if self._port.in_waiting:
                    raise BenchFault(f"{self._name} sent {self._port.read(1).hex()} unasked during the playback")
            tick(min(time.monotonic() - started_s, self._duration_s))
        return np.empty(0, dtype=np.intp)

    def rest(self) -> None:
        with self._link("the stop"):
            self._port.reset_input_buffer()
        self._handshake(b"X", "the stop")

    def describe(self) -> dict[str, Any]:
        return {
            "driver": "bpod",
            "identity": f"WavePlayer {self._firmware}, hardware {self._hardware}, revision {self._revision}",
            "emulated": self._revision == EMULATED_REVISION,
            "address": self._settings.port,
            "rate_hz": self.rate_hz,
        }

    def close(self) -> None:
        if self._port.is_open:
            with suppress(OSError):
                self._port.write(b"X")
            self._port.close()

    def _handshake(self, before: bytes, purpose: str) -> None:
        reply = self._ask(before + _HANDSHAKE, 5, purpose)
        if reply.startswith(_ACK):
            reply = reply[1:] + self._ask(b"", 1, purpose)
        if not reply.startswith(_GREETING):
            raise BenchFault(f"{self._name} answered {reply.hex(' ')} to the handshake after {purpose}")
        self._firmware = int.from_bytes(reply[1:], "little")

    def _command(self, message: bytes, purpose: str) -> None:
        if (reply := self._ask(message, 1, purpose)) != _ACK:
            raise BenchFault(f"{self._name} answered {reply.hex()}, not an acknowledgement, to {purpose}")

    def _ask(self, message: bytes, count: int, purpose: str) -> bytes:
        with self._link(purpose):
            written_s = [time.monotonic()]
            for start in range(0, len(message), _UPLOAD_BYTES):  # the time-out is for each write
                self._port.write(message[start : start + _UPLOAD_BYTES])
                written_s.append(time.monotonic())
            reply = bytes(self._port.read(count))
        if len(reply) < count:
            raise BenchFault(
                f"{self._name} gave no answer to {purpose} within {self._settings.timeout_s:g} s; "
                "unplug it and plug it in again"
            )
        # Each of the firmware's blocks spans two writes. It acknowledges a late one too, and plays the rest shifted.
        block_s = max((end - start for start, end in zip(written_s, written_s[2:], strict=False)), default=0)
        if block_s > _SLOWEST_BLOCK_S:
            raise BenchFault(
                f"{purpose} to {self._name} stalled for {block_s:.1f} s, so samples may be missing; unload the host"
            )
        return reply

    @contextmanager
    def _link(self, purpose: str) -> Iterator[None]:
        try:
            yield
        except (OSError, termios.error) as error:
            raise BenchFault(f"lost {self._name} during {purpose}: {error}") from error
