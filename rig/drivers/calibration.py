"""A bench's stored calibration, and what of it is applied."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from rig.bench.bench import Wiring
from rig.config import Section, read_settings, validate
from rig.errors import BenchFault, InputError

__all__ = ["Calibration"]

FORMAT = 1
LARGEST_SKEW_MS = 1.0


class Calibration(Section):
    format: int = FORMAT
    made_at: str
    simulated: bool
    instruments: dict[str, str]  # what the DAC and the probe said they were
    nominal_divider: float = Field(gt=0)
    audio_skew_ms: float = Field(ge=-LARGEST_SKEW_MS, le=LARGEST_SKEW_MS)
    audio_skew_error_ms: float = Field(ge=0)  # 95 %
    pulses: int = Field(ge=1)
    divider_by_meter: float | None = Field(None, gt=0)
    # Never applied: it includes the device's own gain, so correcting by it would hide a wrong reference voltage.
    divider_by_device: float = Field(gt=0)

    @classmethod
    def read(cls, path: Path) -> "Calibration":
        try:
            values = json.loads(read_settings(path))
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(f"{path}: not a calibration: {error}") from None
        if not isinstance(values, dict) or values.get("format") != FORMAT:
            raise InputError(f"{path}: not a calibration of format {FORMAT}; run portirig calibrate")
        return validate(cls, values, str(path))

    def write(self, path: Path) -> None:
        """The old file stays whole until the new one is."""
        partial = path.with_name(path.name + ".partial")
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(self.model_dump_json(indent=2) + "\n", encoding="utf-8")
        partial.replace(path)

    def applied_to(self, wiring: Wiring, instruments: Mapping[str, str], simulated: bool, source: str) -> Wiring:
        """Refuses a bench that is not the one that was calibrated."""
        then = {**self.instruments, "divider": self.nominal_divider, "simulated": self.simulated}
        now = {**instruments, "divider": wiring.divider, "simulated": simulated}
        for part, value in now.items():
            if then.get(part) != value:
                raise BenchFault(
                    f"{source} was made with {part} = {then.get(part)}, not {value}; run portirig calibrate again"
                )
        divider = self.divider_by_meter or wiring.divider
        return wiring.model_copy(update={"divider": divider, "audio_skew_ms": self.audio_skew_ms})


def identities(dac: Mapping[str, Any], probe: Mapping[str, Any]) -> dict[str, str]:
    """From the instruments' descriptions."""
    parts = {"dac": dac, "probe": probe}
    return {role: f"{part['driver']} {part.get('identity', '')}".strip() for role, part in parts.items()}
