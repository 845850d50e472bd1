"""What the oscilloscope drivers share: one slow sweep for each playback, triggered by its first sync pulse."""

import re
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from rig.bench.abilities import Abilities
from rig.bench.interfaces import ProbeCapture, Sounds
from rig.config import Section
from rig.drivers.scpi import Scpi
from rig.errors import BenchFault
from rig.measure.onsets import rising_edges, sounds_in_waveform
from rig.measure.quantity import Need

__all__ = ["Oscilloscope", "OscilloscopeSettings", "Trace"]

EMULATED_SERIAL = "EMULATED"
PRE_TRIGGER_DIVISIONS = 0.1  # the first sync edge needs a low level before it
BYTES_PER_S = 1.5e6  # over the LAN: users of the DS1000Z report 1.6 to 1.7 MB/s (scopehal issue 12)
COMMANDS_S = 0.5  # allowed for the commands of one sweep
_TRIGGER_V = 1.4
_LOGIC_V_PER_DIV = 1.0


class OscilloscopeSettings(Section):
    resource: str = Field(
        min_length=1,
        description="A VISA address. The raw socket is port 5555 on a Rigol and 5025 on a Keysight. A USB address "
        "also needs `pip install pyusb`",
    )
    visa_library: str = Field("@py", description="PyVISA's backend")
    sync_channel: int = Field(1, ge=1, le=4, description="The channel on the sync line")
    audio_channel: int = Field(2, ge=1, le=4, description="The channel on the headset jack")
    marker_channel: int | None = Field(None, ge=1, le=4, description="The channel on the marker line, if it is wired")
    attenuation: Literal[1, 10] = Field(1, description="The leads' attenuation")
    audio_v_per_div: float = Field(
        0.2,
        ge=0.01,
        le=2,
        description="The audio channel's scale. A sound that leaves the screen has an onset but no level",
    )
    min_rate_hz: float = Field(
        25_000, ge=10_000, le=250_000, description="The lowest sample rate to use. A higher rate means shorter segments"
    )
    timeout_s: float = Field(10, gt=0, le=600, description="How long to wait for each answer")

    @property
    def channels(self) -> list[int]:
        return [n for n in (self.sync_channel, self.audio_channel, self.marker_channel) if n is not None]

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.channels)) < len(self.channels):
            raise ValueError("sync_channel, audio_channel and marker_channel must differ")
        return self


class Trace(NamedTuple):
    codes: NDArray[np.uint8]
    zero_code: float
    volts_per_code: float
    rate_hz: float
    start_s: float  # from the trigger

    @property
    def volts(self) -> NDArray[np.float64]:
        return (self.codes - self.zero_code) * self.volts_per_code

    @property
    def edges_s(self) -> NDArray[np.float64]:
        return rising_edges(self.volts, self.rate_hz, self.start_s)

    @property
    def sounds(self) -> Sounds:
        """A sound that left the screen has an onset, but no level or shape: its flat tops are the instrument's."""
        sounds = sounds_in_waveform(self.volts, self.rate_hz, self.start_s)
        clipped_s = self.start_s + np.flatnonzero((self.codes <= 1) | (self.codes == 255)) / self.rate_hz
        first, last = np.searchsorted(clipped_s, [sounds.onset_s, sounds.onset_s + sounds.length_s])
        return sounds.timing_only(last > first)


class Oscilloscope(ABC):
    """A `Probe`. After a time-out or a lost link, the next `arm` connects and sets the instrument up afresh."""

    driver: ClassVar[str]
    family: ClassVar[str]
    identity_pattern: ClassVar[str]  # its one group is the number of channels
    max_duration_s: float | None

    @classmethod
    def abilities(cls, settings: OscilloscopeSettings) -> Abilities:
        unwired = [Need.MARKER_LINE] if settings.marker_channel is None else []
        sweep_s = cls._longest_sweep_s(settings)
        return Abilities(frozenset(unwired), sweep_s, sweep_s, partial(cls._wait_s, settings))

    @classmethod
    def _wait_s(cls, settings: Any, duration_s: float) -> float:
        """For arming, for the sweep to end and for reading it."""
        return 0.0

    @classmethod
    def _longest_sweep_s(cls, settings: Any) -> float | None:
        """None if only the instrument can tell."""
        return None

    def __init__(self, settings: OscilloscopeSettings) -> None:
        self._settings = settings
        self._scpi = Scpi(f"the {self.family}", settings.resource, settings.visa_library, settings.timeout_s)
        self._duration_s = self._sweep_s = 0.0
        self._connect()

    @abstractmethod
    def _configure(self) -> None:
        """Set what differs between makes: acquisition, time-base mode and the transfer format."""

    @abstractmethod
    def _start(self, duration_s: float) -> float:
        """Return once it waits for the trigger, with the length of the whole sweep."""

    @abstractmethod
    def _state(self) -> Literal["waiting", "sweeping", "done"]: ...

    @abstractmethod
    def _trace(self, channel: int) -> Trace: ...

    def arm(self, duration_s: float) -> None:
        if self.max_duration_s is not None and duration_s > self.max_duration_s + 1e-9:
            raise ValueError(f"{duration_s} s do not fit a sweep of {self.max_duration_s} s")
        if not self._scpi.connected:
            self._connect()
        self._duration_s, self._sweep_s = duration_s, self._start(duration_s)

    def read(self) -> ProbeCapture:
        scpi, settings = self._scpi, self._settings
        if self._state() == "waiting":
            raise BenchFault(f"{scpi.name} never triggered: check the sync line on channel {settings.sync_channel}")
        scpi.wait_until(lambda: self._state() == "done", self._sweep_s - self._duration_s, "the end of the sweep")
        scpi.check_errors("the sweep")
        sync, audio, *marker = (self._whole_trace(channel) for channel in settings.channels)
        return ProbeCapture(sync.edges_s, audio.sounds, marker[0].edges_s if marker else None, 1 / audio.rate_hz)

    def describe(self) -> dict[str, Any]:
        return {
            "driver": self.driver,
            "identity": self._identity,
            "emulated": EMULATED_SERIAL in self._identity,
            "address": self._settings.resource,
        }

    def close(self) -> None:
        self._scpi.close()

    def _connect(self) -> None:
        self._scpi.connect()
        try:
            self._set_up()
        except BaseException:
            self._scpi.close()
            raise

    def _set_up(self) -> None:
        scpi, settings = self._scpi, self._settings
        self._identity = scpi.query("*IDN?")
        if not (model := re.match(self.identity_pattern, self._identity, re.IGNORECASE)):
            raise BenchFault(f"{scpi.name} says it is {self._identity!r}; check probe.driver")
        if max(settings.channels) > int(model[1]):
            raise BenchFault(f"{scpi.name} has no channel {max(settings.channels)}")
        scpi.errors()
        scpi.send("*RST")  # whoever used it last may have left a filter, an inversion or a delay on a channel
        for channel in range(1, int(model[1]) + 1):
            scpi.send(f":CHAN{channel}:DISP {int(channel in settings.channels)}")
        for channel in settings.channels:
            scale_v = settings.audio_v_per_div if channel == settings.audio_channel else _LOGIC_V_PER_DIV
            scpi.set(f":CHAN{channel}:PROB", settings.attenuation)
            scpi.send(f":CHAN{channel}:COUP DC")
            scpi.set(f":CHAN{channel}:SCAL", scale_v)
        for command in ("MODE EDGE", f"EDGE:SOUR CHAN{settings.sync_channel}", "EDGE:SLOP POS", "SWE NORM"):
            scpi.send(f":TRIG:{command}")
        scpi.send(f":TRIG:EDGE:LEV {_TRIGGER_V}")
        self._configure()

    def _whole_trace(self, channel: int) -> Trace:
        trace, name = self._trace(channel), self._scpi.name
        self._scpi.check_errors(f"reading channel {channel}")
        if trace.rate_hz < 0.999 * self._settings.min_rate_hz:
            raise BenchFault(
                f"{name} sampled at {trace.rate_hz:.0f} Hz, under probe.min_rate_hz; "
                f"it holds {len(trace.codes)} points, so set probe.points to that"
            )
        # Sounds after the end of a short trace would be taken for the device's misses.
        if (end_s := trace.start_s + len(trace.codes) / trace.rate_hz) < self._duration_s or trace.start_s > 0:
            raise BenchFault(
                f"{name} holds {trace.start_s:.2f} to {end_s:.2f} s of channel {channel}, "
                f"not the {self._duration_s:.2f} s after the trigger"
            )
        return trace

    def _preamble(self) -> list[float]:
        """Format, type, points, count, then increment, origin and reference of x and of y."""
        fields = self._scpi.numbers(":WAV:PRE?", 10)
        if fields[0] != 0 or fields[4] <= 0 or fields[7] <= 0:
            raise BenchFault(f"{self._scpi.name} describes no trace of bytes: its preamble is {fields}")
        return fields
