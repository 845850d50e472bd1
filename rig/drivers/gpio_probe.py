"""Edges time-stamped by the host's kernel, through libgpiod 2. The audio line needs a comparator.

Source: Linux's gpiolib-cdev.c. Its interrupt handler stamps each edge and counts it in `global_seqno`. A thread then
queues one event for all the line's edges so far, with the last one's stamp, and counts that in `line_seqno`.
"""

import threading
from array import array
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rig.bench.abilities import Abilities
from rig.bench.interfaces import ProbeCapture, Sounds
from rig.config import Section
from rig.errors import BenchFault, import_extra
from rig.measure.arrays import Floats
from rig.measure.onsets import sounds_in_edges
from rig.measure.quantity import Need

__all__ = ["GpioProbe"]

_QUEUE = 1024  # the most that the kernel grants
_WAIT_S = 0.05
_QUIET_S = 0.02  # between two sounds
_SPACING_MARGIN = 1.5  # the first edges of the rig's own sound lie up to 1.4 times its mean spacing apart


class GpioSettings(Section):
    chip: str = Field("/dev/gpiochip0", description="The GPIO chip's device file")
    sync_line: int = Field(ge=0, le=65_535, description="The sync line's offset on that chip")
    audio_line: int = Field(ge=0, le=65_535, description="The offset of the comparator's line")
    marker_line: int | None = Field(None, ge=0, le=65_535, description="The marker line's offset, if it is wired")
    resolution_ms: float = Field(0.05, gt=0, description="How much the host's interrupt latency varies")
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for the thread that reads the edges")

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
        if capture.lost or capture.was_full:
            raise BenchFault(
                f"{self._name} lost {capture.lost or 'some'} edges, as the kernel's queue overflowed; "
                "unload the host, or raise the comparator's threshold above the noise"
            )
        times_ns, lines, numbers = np.array(capture.events, dtype=np.int64).reshape(-1, 3).T
        times_s = times_ns / 1e9
        edges_s = {line: np.sort(times_s[lines == line]) for line in settings.lines}
        sounds = sounds_in_edges(edges_s[settings.audio_line], quiet_s=_QUIET_S)
        return ProbeCapture(
            sync_s=edges_s[settings.sync_line],
            sounds=sounds,
            marker_s=None if settings.marker_line is None else edges_s[settings.marker_line],
            resolution_s=settings.resolution_ms / 1000 + _mean_onset_lateness_s(sounds, times_s, numbers),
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


def _mean_onset_lateness_s(sounds: Sounds, times_s: Floats, numbers: NDArray[np.int64]) -> float:
    """An onset that took in later edges is late by the time that they took, judged by the rest of its sound.

    `times_s` and `numbers` are the stamps and the `global_seqno` of every line's events.
    """
    if not len(sounds):
        return 0.0
    times_s, numbers = np.sort(times_s), np.r_[0, np.sort(numbers)]
    ends_s = sounds.onset_s + sounds.length_s
    # A skipped number does not say whose edge it was, so any in the quiet before a sound counts against its onset.
    before, first, last = np.searchsorted(times_s, [sounds.onset_s - _QUIET_S, sounds.onset_s, ends_s], side="right")
    merged = np.maximum(numbers[first] - numbers[before] - (first - before), 0)
    later = numbers[last] - numbers[first]
    late_s = np.where(later > 0, _SPACING_MARGIN * merged * sounds.length_s / np.maximum(later, 1), _QUIET_S)
    return float(np.mean(late_s * (merged > 0)))


class _Capture:
    """Drains the kernel's queue from a thread, since a few sounds fill it. It owns the request."""

    def __init__(self, request: Any, lines: list[int]) -> None:
        self.events = array("q")  # for each: its stamp in ns, its line and its global_seqno
        self.was_full = False
        self.error: Exception | None = None
        self._request = request
        self._queued = dict.fromkeys(lines, 0)
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="gpio probe", daemon=True)
        self._thread.start()

    @property
    def lost(self) -> int:
        """Events that the kernel queued, and dropped before they were read."""
        return sum(self._queued.values()) - len(self.events) // 3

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
            events = self._request.read_edge_events(_QUEUE)
            self.was_full |= len(events) >= _QUEUE  # the loss of a line's last events leaves no gap in its numbers
            for event in events:
                self.events.extend((event.timestamp_ns, event.line_offset, event.global_seqno))
                self._queued[event.line_offset] = event.line_seqno
