"""A Keysight DSO-X 2024A with a million points of memory, on its raw socket."""

from typing import Any, ClassVar

import numpy as np

from rig.drivers.oscilloscope import EMULATED_SERIAL
from rig.loopback.instruments.scope import Parse, ScopeEmulator, between, one_of, switch

_DIVISIONS, _MEMORY, _MEASUREMENT_RECORD = 10, 1_000_000, 62_500
_REFERENCE_DIVISION = {"LEFT": 1, "CENT": 5}


class KeysightEmulator(ScopeEmulator):
    identity = f"AGILENT TECHNOLOGIES,DSO-X 2024A,{EMULATED_SERIAL},02.50.2019022736"
    no_error, bad_parameter = '+0,"No error"', (-222, "Data out of range")
    header_digits, codes_per_division = 8, 24.875
    own_settings: ClassVar[dict[str, tuple[Any, Parse]]] = {
        "TIM:SCAL": (1e-4, between(2e-9, 50, lambda scale_s: float(f"{scale_s:.1e}"))),
        "TIM:POS": (0.0, between(-500, 500)),
        "TIM:REF": ("CENT", one_of(*_REFERENCE_DIVISION)),
        "WAV:UNS": (1, switch),
        "WAV:POIN": (1000, between(100, 8_000_000, int)),
        "WAV:POIN:MODE": ("NORM", one_of("NORM", "MAX", "RAW")),
    }
    _arm_unread = False

    def _own_command(self, header: str, argument: str) -> str | bytes | None:
        values = self._values
        match header:
            case "SING":
                start_s = values["TIM:POS"] - _REFERENCE_DIVISION[values["TIM:REF"]] * values["TIM:SCAL"]
                self._single(start_s, _DIVISIONS * values["TIM:SCAL"], _MEMORY)
                self._arm_unread = True
                return None
            case "AER?":  # reading clears it
                armed = self._arm_unread and self._phase() in ("waiting", "sweeping", "done")
                self._arm_unread &= not armed
                return f"+{armed:d}"
            case "OPER:COND?":
                return {"stopped": "+0", "done": "+0", "waiting": "+40"}.get(self._phase(), "+8")
            case "WAV:POIN" if argument == "MAX":
                values["WAV:POIN"], values["WAV:POIN:MODE"] = _MEMORY, "MAX"
                return None
            case "WAV:SOUR" if f"{argument}:DISP" in values:
                values[f"{argument}:DISP"] = 1
            case "WAV:PRE?":
                return self._preamble()
            case "WAV:DATA?":
                channel = values["WAV:SOUR"]
                codes = self._codes(channel, 128 - values[f"{channel}:OFFS"] / self._volts_per_code(channel))
                return (codes[:: self._decimation()] ^ np.uint8(0 if values["WAV:UNS"] else 128)).tobytes()
        return self._setting(header, argument)

    def _decimation(self) -> int:
        most = _MEASUREMENT_RECORD if self._values["WAV:POIN:MODE"] == "NORM" else _MEMORY
        return int(-(-_MEMORY // min(self._values["WAV:POIN"], most)))

    def _preamble(self) -> str:
        channel, every = self._values["WAV:SOUR"], self._decimation()
        sweep = self._finished_sweep(channel)
        x_fields = f"{every * sweep.length_s / _MEMORY:+.8E},{sweep.start_s:+.8E},+0"
        y_fields = f"{self._volts_per_code(channel):+.8E},{self._values[f'{channel}:OFFS']:+.8E}"
        return f"+0,+0,+{-(-_MEMORY // every)},+1,{x_fields},{y_fields},+{128 * self._values['WAV:UNS']}"
