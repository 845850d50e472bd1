"""What a bench is made of. The simulator and the real drivers implement the same four interfaces.

An instrument that is absent, hangs or reports an error raises `BenchFault`, naming what it awaited.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rig.bench.device_log import DeviceLog
from rig.bench.injection import ContactFault
from rig.bench.playback import Playback
from rig.measure.onsets import Sounds
from signal_gen.recording import Recording

__all__ = ["Dac", "Device", "DeviceLog", "Electrodes", "Playback", "Probe", "ProbeCapture", "Sounds"]

LATE_UPDATE_S = 0.00025


class Instrument(Protocol):
    def describe(self) -> dict[str, Any]:
        """For the record: at least `driver`, and what the instrument says it is. Must be fit for JSON."""

    def close(self) -> None:
        """Leave the instrument safe and release it. May be called twice, and after a fault."""


def is_emulated(described: Iterable[Mapping[str, Any]]) -> bool:
    """Whether any of these instruments, as they describe themselves, is no hardware."""
    return any(each.get("emulated") or each.get("virtual") for each in described)


class Dac(Instrument, Protocol):
    """Plays the signal on one output and the sync line on another, from the same clock."""

    rate_hz: float
    full_scale_v: float  # the signal's largest magnitude
    max_samples: int | None  # the longest playback; the bench plays longer signals in segments

    def load(self, playback: Playback) -> None: ...

    def play(self, tick: Callable[[float], None]) -> NDArray[np.intp]:
        """Play to the end, calling `tick` with the seconds played a few times a second. `tick` may raise.

        Returns the indices of the samples that came out more than `LATE_UPDATE_S` late, or never.
        """

    def rest(self) -> None:
        """Stop, with the signal at 0 V and the sync line low."""


@dataclass(frozen=True)
class ProbeCapture:
    """What the probe saw, in seconds on its own clock."""

    sync_s: NDArray[np.float64]  # rising edges
    sounds: Sounds
    marker_s: NDArray[np.float64] | None  # rising edges; None if the marker line is not wired
    resolution_s: float  # what its sampling or time-stamping can add to a difference between two channels


class Probe(Instrument, Protocol):
    max_duration_s: float | None  # the longest capture

    def arm(self, duration_s: float) -> None:
        """Return once ready to capture from the next sync edge for `duration_s`."""

    def read(self) -> ProbeCapture:
        """Called when the playback has ended."""


class Device(Instrument, Protocol):
    """The firmware on its board. A crash or a hang of the firmware raises `DeviceFailure`, with its log.

    One that streams its samples as it runs also has `log_so_far`, a `DeviceLog` for the live view.
    """

    def start(self, settings: Mapping[str, Any]) -> None:
        """Start afresh and return once it samples. `settings` are fields of the firmware's `Settings`, but `model`.

        Raises `NotSupported` for a test mode that this firmware lacks.
        """

    def poll(self) -> int:
        """Check that it still runs, and return about how many samples it has taken."""

    def stop(self) -> DeviceLog: ...

    def abort(self) -> None:
        """Stop it, whatever state it is in. Never raises."""


class Electrodes(Instrument, Protocol):
    """An optional switch box between the divider and the board."""

    def set(self, offset_mv: float, connected: bool) -> None: ...


class Scalp(Protocol):
    """More outputs on the DAC's clock, and a contact that can fail for each electrode. Only the simulator has one."""

    def wear(self, other_inputs: Mapping[int, Recording], faults: Sequence[ContactFault]) -> None:
        """For the playbacks that follow."""
