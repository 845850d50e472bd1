"""A Rigol DS1054Z with firmware 00.04.02.SP4, on its raw socket."""

import math
import time
from typing import Any, ClassVar

from rig.drivers.oscilloscope import EMULATED_SERIAL
from rig.loopback.instruments.scope import CHANNELS, Parse, ScopeEmulator, ScpiError, between, one_of

_DIVISIONS, _SCREEN_POINTS, _POINTS_PER_READ = 12, 1200, 250_000
_DEPTHS = (12_000, 120_000, 1_200_000, 12_000_000)
_Y_REFERENCE = 127
_LINGER_S, _STALL_S = 0.04, 0.35


def _one_two_five(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return min((step * decade for step in (1, 2, 5, 10)), key=lambda near: abs(math.log(near / value)))


class RigolEmulator(ScopeEmulator):
    identity = f"RIGOL TECHNOLOGIES,DS1054Z,{EMULATED_SERIAL},00.04.02.SP4"
    no_error, bad_parameter = '0,"No error"', (-220, "Parameter error")
    header_digits, codes_per_division = 9, 25
    own_settings: ClassVar[dict[str, tuple[Any, Parse]]] = {
        "TIM:MAIN:SCAL": (1e-6, between(5e-9, 50, _one_two_five)),
        "TIM:MAIN:OFFS": (0.0, between(-300, 300)),
        "ACQ:MDEP": ("AUTO", lambda text: text if text == "AUTO" else int(text)),
        "WAV:MODE": ("NORM", one_of("NORM", "RAW")),
        "WAV:STAR": (1, between(1, _DEPTHS[-1], int)),
        "WAV:STOP": (_SCREEN_POINTS, between(1, _DEPTHS[-1], int)),
    }
    _lingers_until_s, _stalled = 0.0, False

    def _commands(self, lines: list[str]) -> list[str]:
        """Of commands that come together only the first is served, and a query that closes them."""
        commands = super()._commands(lines)
        dropped = commands[1:-1] if commands and "?" in commands[-1] and ";" not in lines[-1] else commands[1:]
        self.rejected += dropped
        return commands[:1] + commands[1 + len(dropped) :]

    def _unknown_query(self) -> bytes:
        return b"command error"  # with no line feed

    def _stall_s(self) -> float:
        """Once for each sweep."""
        stalled, self._stalled = self._stalled, True
        return 0.0 if stalled else _STALL_S

    def _own_command(self, header: str, argument: str) -> str | bytes | None:
        values = self._values
        length_s = _DIVISIONS * values["TIM:MAIN:SCAL"]
        match header:
            case "SING":
                self._lingers_until_s, self._stalled = time.monotonic() + _LINGER_S, False
                self._single(values["TIM:MAIN:OFFS"] - length_s / 2, length_s, self._depth())
                return None
            case "TRIG:STAT?":
                # No source says what it answers while it fills the pre-trigger buffer, so take the harder case.
                status = {"running": "AUTO", "starting": "RUN", "filling": "WAIT", "waiting": "WAIT", "sweeping": "TD"}
                return "STOP" if time.monotonic() < self._lingers_until_s else status.get(self._phase(), "STOP")
            case "ACQ:MDEP" if not self._running:
                raise ScpiError(-200, "Execution error")
            case "ACQ:MDEP" if argument not in ("AUTO", *map(str, self._depths())):
                raise ScpiError(*self.bad_parameter)
            case "WAV:PRE?":
                return self._preamble()
            case "WAV:DATA?":
                return self._data()
        return self._setting(header, argument)

    def _depths(self) -> list[int]:
        used = {self._values["TRIG:EDGE:SOUR"], *(name for name in CHANNELS if self._values[f"{name}:DISP"])}
        return [depth // (len(used) if len(used) < 3 else 4) for depth in _DEPTHS]

    def _depth(self) -> int:
        return int(self._values["ACQ:MDEP"] if self._values["ACQ:MDEP"] in self._depths() else self._depths()[-1])

    def _y_origin(self, channel: str) -> int:
        return round(float(self._values[f"{channel}:OFFS"]) / self._volts_per_code(channel))

    def _preamble(self) -> str:
        channel, raw = self._values["WAV:SOUR"], self._values["WAV:MODE"] == "RAW"
        sweep = self._finished_sweep(channel)
        period_s = sweep.length_s / (sweep.points if raw else _SCREEN_POINTS)
        y_fields = f"{self._volts_per_code(channel):e},{self._y_origin(channel)},{_Y_REFERENCE}"
        return f"0,{2 * raw},{_SCREEN_POINTS},1,{period_s:e},{sweep.start_s:e},0,{y_fields}"  # 1200 even in RAW mode

    def _data(self) -> bytes:
        channel, first, last = (self._values[f"WAV:{key}"] for key in ("SOUR", "STAR", "STOP"))
        try:
            codes = self._codes(channel, _Y_REFERENCE + self._y_origin(channel))
            if self._values["WAV:MODE"] == "NORM":
                codes = codes[:: len(codes) // _SCREEN_POINTS]
            if not first <= last <= len(codes) or last - first >= _POINTS_PER_READ:
                raise ScpiError(*self.bad_parameter)
        except ScpiError as error:
            self._queue_error(":WAV:DATA?", *error.args)
            return b""
        return codes[first - 1 : last].tobytes()
