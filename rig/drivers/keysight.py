"""The Keysight (Agilent) InfiniiVision X series. Source: Keysight's programmer's guides and example scripts."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from rig.drivers.oscilloscope import (
    BYTES_PER_S,
    COMMANDS_S,
    PRE_TRIGGER_DIVISIONS,
    Oscilloscope,
    OscilloscopeSettings,
    Trace,
)
from rig.errors import BenchFault

__all__ = ["Keysight"]

_DIVISIONS = 10
_USABLE_DIVISIONS = _DIVISIONS - 2 * PRE_TRIGGER_DIVISIONS
_SLOWEST_SCALE_S = 50
_RUNNING = 8  # a bit of the operation status
_PAIR_POINTS = 1_000_000  # of a 2000 X


class KeysightSettings(OscilloscopeSettings):
    points: int | None = Field(
        None,
        ge=50_000,
        le=8_000_000,
        description="What your model holds of each channel in use: by default 1000000, or 500000 with both channels "
        "of a pair. Channels 1 and 2 share one memory, and 3 and 4 another, so without a marker "
        "`audio_channel = 3` doubles the sweep",
    )

    @property
    def paired(self) -> bool:
        """Channels 1 and 2 share one memory, and 3 and 4 another (user's guide, Length Control)."""
        return any(pair <= set(self.channels) for pair in ({1, 2}, {3, 4}))

    @property
    def depth(self) -> int:
        return self.points or _PAIR_POINTS // (2 if self.paired else 1)


class Keysight(Oscilloscope):
    Settings = KeysightSettings
    driver, family = "keysight", "Keysight InfiniiVision"
    identity_pattern = r"(?:KEYSIGHT|AGILENT) TECHNOLOGIES,(?:DSO|MSO|EDU)-?X ?\d{3}([24])"
    _settings: KeysightSettings
    _triggered = False

    def _configure(self) -> None:
        for command in (":TIM:MODE MAIN", ":TIM:REF CENT", ":ACQ:TYPE NORM", ":WAV:FORM BYTE", ":WAV:UNS 1"):
            self._scpi.send(command)
        self.max_duration_s = self._longest_sweep_s(self._settings)

    @classmethod
    def _longest_sweep_s(cls, settings: KeysightSettings) -> float:
        slowest_s = min(settings.depth / settings.min_rate_hz / _DIVISIONS, _SLOWEST_SCALE_S)
        step_s = _scale_step_s(slowest_s)
        return _USABLE_DIVISIONS * step_s * math.floor(slowest_s / step_s + 1e-9)

    @classmethod
    def _wait_s(cls, settings: KeysightSettings, duration_s: float) -> float:
        reading_s = settings.depth * len(settings.channels) / BYTES_PER_S
        return _DIVISIONS * _scale_for(duration_s) - duration_s + reading_s + COMMANDS_S

    def _start(self, duration_s: float) -> float:
        scpi, scale_s = self._scpi, _scale_for(duration_s)
        scpi.send(":STOP")
        scpi.set(":TIM:SCAL", scale_s)
        scpi.set(":TIM:POS", (_DIVISIONS / 2 - PRE_TRIGGER_DIVISIONS) * scale_s)
        for register in (":AER?", ":TER?"):  # reading clears them
            scpi.query(register)
        self._triggered = False
        scpi.write(":SING")  # no *OPC? after it, and no :DIG, since those can block until the trigger
        scpi.wait_until(lambda: scpi.number(":AER?") == 1, PRE_TRIGGER_DIVISIONS * scale_s, "it to arm")
        scpi.check_errors(":SING")
        return _DIVISIONS * scale_s

    def _state(self) -> Literal["waiting", "sweeping", "done"]:
        # The status's "Wait Trig" bit only mirrors :AER?. The trigger shows in :TER?, and only once.
        running = int(self._scpi.number(":OPER:COND?")) & _RUNNING
        self._triggered = self._triggered or self._scpi.number(":TER?") == 1
        return "waiting" if not self._triggered else "sweeping" if running else "done"

    def _trace(self, channel: int) -> Trace:
        scpi = self._scpi
        # In this order: asking for MAX points changes the mode.
        for command in (f":WAV:SOUR CHAN{channel}", ":WAV:POIN MAX", ":WAV:POIN:MODE RAW"):
            scpi.send(command)
        _, _, points, _, period_s, x_origin_s, x_reference, volts_per_code, y_origin_v, y_reference = self._preamble()
        codes = np.frombuffer(scpi.block(":WAV:DATA?"), np.uint8)
        if len(codes) != points or not codes.all():  # code 0 is a time for which it has no sample
            scpi.check_errors(f"reading channel {channel}")
            raise BenchFault(f"{scpi.name} sent {np.count_nonzero(codes)} of {points:.0f} points of channel {channel}")
        zero_code = y_reference - y_origin_v / volts_per_code
        return Trace(codes, zero_code, volts_per_code, 1 / period_s, x_origin_s - x_reference * period_s)


def _scale_for(duration_s: float) -> float:
    step_s = _scale_step_s(duration_s / _USABLE_DIVISIONS)
    return step_s * math.ceil(duration_s / _USABLE_DIVISIONS / step_s - 1e-9)


def _scale_step_s(scale_s: float) -> float:
    """The fine time base has two significant digits."""
    return float(10.0 ** (math.floor(math.log10(scale_s)) - 1))
