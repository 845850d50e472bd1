"""The AD5686R on SPI, paced in software. Output A is the signal, B its return at mid-scale, and C the sync line."""

import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from rig.bench.interfaces import LATE_UPDATE_S, Playback
from rig.config import Section
from rig.drivers import pacer
from rig.errors import BenchFault

__all__ = ["Ad5686r"]

_TICK_S = 0.1
_CHUNK = 1 << 18
_START_UP_S = 30.0  # of a Python process on a small host
# The pacer must import the same rig as we did, installed or not.
_PACER = "import sys; sys.path.insert(0, sys.argv[2]); from rig.drivers.pacer import main; main()"


class Ad5686rSettings(Section):
    device: str = Field("/dev/spidev0.0", pattern=r"^/dev/spidev\d{1,5}\.\d{1,3}$", description="The SPI device file")
    speed_hz: int = Field(8_000_000, ge=500_000, le=25_000_000, description="The SPI clock")
    read_back: bool = Field(
        True, description="Set it to false if SDO is not wired. An absent chip then shows only as a lost sync line"
    )
    rate_hz: float = Field(1000, ge=500, le=4000, description="Updates a second")
    max_late_percent: float = Field(
        20, ge=0, le=100, description="The share of a segment's updates that may be over 0.25 ms late"
    )
    max_stall_ms: float = Field(250, gt=0, description="How late any one update may be")
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for each answer")


class Ad5686r:
    Settings = Ad5686rSettings
    full_scale_v = 1.25  # with the GAIN pin low. At gain 2 the return would leave the ADS1299's common-mode range
    max_samples: int | None = None

    def __init__(self, settings: Ad5686rSettings, stand_in: Callable[[], Any] | None = None) -> None:
        """`stand_in` is pickled, and called in the pacer's process for an object that acts as an open `SpiDev`."""
        self._settings = settings
        self._emulated = stand_in is not None
        self._name = f"the AD5686R on {settings.device}"
        self.rate_hz = settings.rate_hz
        self._count = 0
        self._lateness: dict[str, Any] = {"updates": 0, "late_updates": 0, "worst_lateness_ms": 0.0}
        self._codes = tempfile.TemporaryFile()  # noqa: SIM115
        self._link, far_end = multiprocessing.Pipe()
        with far_end:
            self._pacer = subprocess.Popen(
                [sys.executable, "-c", _PACER, str(far_end.fileno()), str(Path(__file__).parents[2])],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[far_end.fileno(), self._codes.fileno()],
                start_new_session=True,
            )
        try:
            open_spi = stand_in or partial(pacer.open_spidev, settings.device)
            self._send("open", open_spi, settings.speed_hz, settings.read_back)
            self._await("open", _START_UP_S + settings.timeout_s)
        except BaseException:
            self.close()
            raise

    def load(self, playback: Playback) -> None:
        self._codes.seek(0)
        self._codes.truncate()
        for start in range(0, len(playback), _CHUNK):
            signal = pacer.MID_SCALE * (1 + playback.signal_v(start, start + _CHUNK).astype(float) / self.full_scale_v)
            sync = pacer.FULL_SCALE * playback.sync_high(start, start + _CHUNK)
            codes = np.column_stack([np.clip(np.rint(signal), 0, pacer.FULL_SCALE), sync])
            self._codes.write(codes.astype(np.uint16).tobytes())
        self._codes.flush()
        self._count = len(playback)

    def play(self, tick: Callable[[float], None]) -> NDArray[np.intp]:
        settings, duration_s = self._settings, self._count / self.rate_hz
        self._send("play", self._codes.fileno(), self.rate_hz, LATE_UPDATE_S, settings.max_stall_ms / 1000)
        started_s = time.monotonic()
        while not self._link.poll(_TICK_S) and (played_s := time.monotonic() - started_s) < duration_s:
            tick(played_s)
        pacing: pacer.Pacing = self._await("play", settings.timeout_s)
        tick(duration_s)
        totals = self._lateness
        totals["updates"] += self._count
        totals["late_updates"] += len(pacing.late)
        totals["worst_lateness_ms"] = max(totals["worst_lateness_ms"], round(1000 * pacing.worst_s, 3))
        totals["real_time_priority"] = pacing.real_time
        if (percent := 100 * len(pacing.late) / self._count) > settings.max_late_percent:
            raise BenchFault(
                f"{self._name}: {percent:.1f} % of its updates came over {1000 * LATE_UPDATE_S:g} ms late, and "
                f"dac.max_late_percent is {settings.max_late_percent:g}; unload the host"
                + ("" if pacing.real_time else ", or allow real-time priority (ulimit -r 20)")
            )
        return np.array(pacing.late, dtype=np.intp)

    def rest(self) -> None:
        self._send("rest")
        self._await("rest", self._settings.timeout_s)

    def describe(self) -> dict[str, Any]:
        return {
            "driver": "ad5686r",
            "identity": "AD5686R",
            "emulated": self._emulated,
            "address": self._settings.device,
            "rate_hz": self.rate_hz,
            **self._lateness,
        }

    def close(self) -> None:
        self._link.close()  # at which the pacer brings the outputs to rest, and ends
        try:
            self._pacer.wait(self._settings.timeout_s)
        except subprocess.TimeoutExpired:
            self._pacer.kill()
            self._pacer.wait(_START_UP_S)
        self._codes.close()

    def _send(self, *request: object) -> None:
        try:
            self._link.send(request)
        except OSError as error:
            raise BenchFault(f"{self._name}: its pacer process has ended") from error

    def _await(self, method: str, timeout_s: float) -> Any:
        """Skips the answer to a playback that was cut short."""
        try:
            while self._link.poll(timeout_s):
                answered, reply = self._link.recv()
                if answered != method:
                    continue
                if isinstance(reply, BenchFault):
                    raise BenchFault(f"{self._name} failed to {method}: {reply}")
                return reply
        except (EOFError, OSError) as error:
            raise BenchFault(f"{self._name}: its pacer process has ended") from error
        raise BenchFault(f"{self._name} hangs: its SPI transfers to {method} were not done within {timeout_s:g} s")
