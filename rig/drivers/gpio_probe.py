"""Edges time-stamped by the host's kernel, through libgpiod 2. The audio line needs a comparator."""

import threading
from array import array
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from rig.bench.abilities import Abilities
from rig.bench.interfaces import ProbeCapture
from rig.config import Section
from rig.errors import BenchFault, import_extra
from rig.measure.onsets import sounds_in_edges
from rig.measure.quantity import Need

__all__ = ["GpioProbe"]

_QUEUE = 1024  # the most that the kernel grants
_WAIT_S = 0.05


class GpioSettings(Section):
    chip: str = "/dev/gpiochip0"
    sync_line: int = Field(ge=0, le=65_535)
    audio_line: int = Field(ge=0, le=65_535)
    marker_line: int | None = Field(None, ge=0, le=65_535)
    resolution_ms: float = Field(0.05, gt=0)  # how much the host's interrupt latency varies
    timeout_s: float = Field(5, gt=0, le=600)

    @property
    def lines(self) -> list[int]:
        return [line for line in (self.sync_line, self.audio_line, self.marker_line) if line is not None]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.lines)) < len(self.lines):
            raise ValueError("sync_line, audio_line and marker_line must differ")
        return self


class GpioProbe:
    Settings = GpioSettings
    max_duration_s: float | None = None

    @classmethod
    def abilities(cls, settings: GpioSettings) -> Abilities:
        unwired = [Need.MARKER_LINE] if settings.marker_line is None else []
        return Abilities(frozenset([Need.SOUND_LEVEL, *unwired]))

    def __init__(self, settings: GpioSettings, stand_in: Any = None) -> None:
        """`stand_in` acts as an open `gpiod.Chip`."""
        self._gpiod = import_extra("gpiod", "bench")
        if not hasattr(self._gpiod, "LineSettings"):
            raise BenchFault('gpiod 1.x is another package: run pip install ".[bench]" to get gpiod 2')
        self._settings = settings
        self._emulated = stand_in is not None
        self._name = f"the GPIO probe on {settings.chip}"
        self._capture: _Capture | None = None
        try:
            self._chip = stand_in or self._gpiod.Chip(settings.chip)
        except OSError as error:
            raise BenchFault(f"cannot open {self._name}: {error.strerror}; check probe.chip and its group") from error
        try:
            self._request().release()
            self._label = str(self._chip.get_info().label)
        except BaseException:
            self.close()
            raise

    def arm(self, duration_s: float) -> None:
        self._discard()
        # A new request starts with an empty queue and counts its edges from 1, so that any loss shows.
        self._capture = _Capture(self._request(), self._settings.lines)

    def read(self) -> ProbeCapture:
        capture, settings = self._capture, self._settings
        if capture is None:
            raise RuntimeError("read before arm")
        if not self._discard():
            raise BenchFault(f"{self._name} hangs: its edges were not read within {settings.timeout_s:g} s")
        if capture.error is not None:
            raise BenchFault(f"lost {self._name} while reading edges: {capture.error}") from capture.error
        if capture.lost:
            raise BenchFault(
                f"{self._name} lost {capture.lost} edges, as the kernel's queue overflowed; "
                "unload the host, or raise the comparator's threshold above the noise"
            )
        edges_s = {line: np.sort(np.array(times_ns, dtype=np.int64)) / 1e9 for line, times_ns in capture.edges.items()}
        return ProbeCapture(
            sync_s=edges_s[settings.sync_line],
            sounds=sounds_in_edges(edges_s[settings.audio_line]),
            marker_s=None if settings.marker_line is None else edges_s[settings.marker_line],
            resolution_s=settings.resolution_ms / 1000,
        )

    def describe(self) -> dict[str, Any]:
        return {"driver": "gpio", "identity": self._label, "emulated": self._emulated, "address": self._settings.chip}

    def close(self) -> None:
        self._discard()
        if self._chip is not None:
            self._chip.close()
            self._chip = None

    def _request(self) -> Any:
        kinds, settings = self._gpiod.line, self._settings
        config = {
            line: self._gpiod.LineSettings(
                direction=kinds.Direction.INPUT,
                # Both edges, so that the comparator's polarity does not matter.
                edge_detection=kinds.Edge.BOTH if line == settings.audio_line else kinds.Edge.RISING,
                event_clock=kinds.Clock.MONOTONIC,
            )
            for line in settings.lines
        }
        try:
            return self._chip.request_lines(config, consumer="portirig", event_buffer_size=_QUEUE)
        except (OSError, ValueError) as error:
            raise BenchFault(
                f"{self._name} cannot have lines {settings.lines}: {error}; they must exist and be free, "
                "on Linux 5.10 or later"
            ) from error

    def _discard(self) -> bool:
        """End the capture, if there is one. False if it would not end."""
        capture, self._capture = self._capture, None
        return capture is None or capture.finish(self._settings.timeout_s)


class _Capture:
    """Drains the kernel's queue from a thread, since a few sounds fill it. It owns the request."""

    def __init__(self, request: Any, lines: list[int]) -> None:
        self.edges = {line: array("q") for line in lines}
        self.error: Exception | None = None
        self._request = request
        self._count = self._highest = 0
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gpio probe", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        """Each line has its own interrupt thread, so numbers may arrive out of order: only the total tells."""
        return self._highest - self._count

    def finish(self, timeout_s: float) -> bool:
        self._ending.set()
        self._thread.join(timeout_s)
        return not self._thread.is_alive()

    def _run(self) -> None:
        try:
            while not self._ending.is_set():
                self._drain(_WAIT_S)
            self._drain(0)
        except Exception as error:  # a thread that died unnoticed would look like a silent device
            self.error = error
        finally:
            self._request.release()

    def _drain(self, wait_s: float) -> None:
        if self._request.wait_edge_events(wait_s):
            for event in self._request.read_edge_events(_QUEUE):
                self.edges[event.line_offset].append(event.timestamp_ns)
                self._count += 1
                self._highest = max(self._highest, event.global_seqno)
