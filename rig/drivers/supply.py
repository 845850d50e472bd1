"""The current that the device draws, from a SCPI supply or meter. Nothing but questions is ever sent.

Sources: Rigol's DP programming guides, PyMeasure's transcripts of a Keysight EDU36311A, and Keysight's Truevolt
Operating and Service Guide (MEASure:CURRent).
"""

import re
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from rig.config import Section
from rig.drivers.oscilloscope import EMULATED_SERIAL
from rig.drivers.scpi import Scpi
from rig.errors import BenchFault

__all__ = ["Supply", "SupplySettings"]

_OVERLOAD_A = 9e37  # SCPI's infinity is 9.9E37


class _Family(NamedTuple):
    name: str
    identity_pattern: str
    question: str


_FAMILIES = {
    "dp800": _Family("the Rigol DP800 supply", r"RIGOL TECHNOLOGIES,DP[89]\d\d", ":MEAS:CURR? CH{channel}"),
    "e36300": _Family("the Keysight E36300 supply", r"KEYSIGHT TECHNOLOGIES,E(DU)?363\d\dA", "MEAS:CURR? (@{channel})"),
    # A fixed range, since autoranging would switch shunts in the device's supply line.
    "truevolt": _Family(
        "the Truevolt meter of the supply current",
        r"(KEYSIGHT|AGILENT) TECHNOLOGIES,344[67]\dA",
        "MEAS:CURR:DC? {range_a}",
    ),
}


class SupplySettings(Section):
    driver: Literal["dp800", "e36300", "truevolt"] = Field(description="The kind of instrument")
    resource: str = Field(
        min_length=1, description="A VISA address. The raw socket is port 5555 on a Rigol and 5025 on a Keysight"
    )
    visa_library: str = Field("@py", description="PyVISA's backend")
    channel: int = Field(1, ge=1, le=3, description="A supply's output")
    range_a: Literal[1, 3, 10] = Field(10, description="A meter's range. A 34460A has no 10")
    battery_mah: float | None = Field(
        None, gt=0, description="The battery's charge. Without it, `battery_life` is not run"
    )
    error_percent: float = Field(
        0.5,
        ge=0,
        le=20,
        description="The instrument's relative error, which widens every interval. Take it from the data sheet",
    )
    error_ma: float = Field(10, gt=0, description="The instrument's absolute error, likewise")
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for each answer")

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        if (unused := "channel" if self.driver == "truevolt" else "range_a") in self.model_fields_set:
            raise ValueError(f"the driver {self.driver} takes no {unused}")
        return self


class Supply:
    def __init__(self, settings: SupplySettings) -> None:
        family = _FAMILIES[settings.driver]
        self.settings = settings
        self._question = family.question.format(channel=settings.channel, range_a=settings.range_a)
        self._scpi = Scpi(family.name, settings.resource, settings.visa_library, settings.timeout_s, "supply.resource")
        self.name = self._scpi.name
        self._scpi.connect()
        self._identity = self._scpi.query("*IDN?")
        if not re.match(family.identity_pattern, self._identity, re.IGNORECASE):
            self.close()
            raise BenchFault(f"{self.name} says it is {self._identity[:80]!r}; check supply.driver")

    def read_ma(self) -> float:
        if abs(current_a := self._scpi.number(self._question)) > _OVERLOAD_A:
            raise BenchFault(f"{self.name} is overloaded; check supply.range_a")
        return 1000 * current_a

    def require_load(self, current_ma: float) -> None:
        """An output that feeds nothing would pass any upper limit."""
        if current_ma <= 2 * self.settings.error_ma:
            raise BenchFault(
                f"{self.name} reads {current_ma:.1f} mA, too little for a running device: check that it is on, that it "
                "feeds the device, its leads' polarity, supply.channel and supply.error_ma"
            )

    def describe(self) -> dict[str, Any]:
        return {
            "driver": self.settings.driver,
            "identity": self._identity,
            "emulated": EMULATED_SERIAL in self._identity,
            "address": self.settings.resource,
            "question": self._question,
        }

    def close(self) -> None:
        self._scpi.close()
