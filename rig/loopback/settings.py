"""`--set loopback.KEY=VALUE`: which instruments are emulated, and what is wrong with them."""

import math
import time
from typing import Literal

from pydantic import Field

from rig.config import Section
from rig.loopback.wires import Wires

FaultName = Literal[
    "none",
    "dac_hang",
    "dac_disconnect",
    "dac_error",
    "probe_hang",
    "probe_disconnect",
    "probe_error",
    "probe_drop",
    "sync_cut",
    "audio_cut",
    "right_cut",
    "marker_cut",
    "clock_step",
    "relays_disconnect",
    "supply_disconnect",
]


class LoopbackSettings(Section):
    dac: Literal["bpod", "ad5686r"] = Field("bpod", description="The DAC that is emulated")
    probe: Literal["gpio", "rigol", "keysight", "sound_card"] = Field("gpio", description="The probe that is emulated")
    audio_skew_ms: float = Field(
        0, ge=-5, le=5, description="A skew of the probe's audio input, for `calibrate` to find"
    )
    audio_looped: bool = Field(
        False, description="The probe's audio lead is on the sync line. `calibrate` turns this on"
    )
    card_inverts: list[int] = Field(default_factory=lambda: [1, 2], description="The sound card's inputs that invert")
    card_coupling_hz: float = Field(10, ge=0, le=50, description="The high-pass corner of the sound card's inputs")
    drop_ms: float = Field(1, gt=0, le=10_000, description="How much the sound card loses at the fault `probe_drop`")
    fault: FaultName = Field("none", description="A fault to inject")
    fault_after_s: float = Field(0, ge=0, description="When the fault begins, from the first sync pulse")
    keep_wires: str | None = Field(
        None,
        description="A folder in which to save the true signals on the wires, for `rig.loopback.wires.Wires` to read",
    )


class Fault:
    """It sets in `after_s` after the bench's first sync pulse, a moment that any process can read off the wires."""

    def __init__(self, wires: Wires, name: FaultName = "none", after_s: float = 0.0) -> None:
        self._wires, self._name, self._after_s = wires, name, after_s
        self._onset_s = math.inf

    def onset_s(self, name: FaultName) -> float:
        if name != self._name:
            return math.inf
        if self._onset_s == math.inf and len(edges_s := self._wires.sync_edges_s()):
            self._onset_s = float(edges_s[0]) + self._after_s
        return self._onset_s

    def is_on(self, name: FaultName) -> bool:
        return self.onset_s(name) <= time.monotonic()
