"""What a firmware is meant to do, as the `[mode]` table of a profile or a bench file declares it."""

from typing import Any, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from rig.config import Section
from signal_gen.recording import Events

TIMER_TOLERANCE_MS = 5  # on an intended time, since a firmware may look at its clock only once a sample


class Mode(Section):
    """With nothing given, it sounds as soon as it detects a spindle."""

    events: Events = Field("spindles", description="What the firmware detects")
    delay_ms: float = Field(0, ge=0, le=5000, description="An intended wait between a detection and its sound")
    least_gap_ms: float = Field(0, ge=0, le=60_000, description="The least time that it leaves between two sounds")
    sham: bool = Field(False, strict=True, description="It marks its detections, and is silent")
    phase_deg: float | None = Field(
        None,
        ge=-360,
        le=360,
        description="The phase that it aims at. 0 is the positive peak at the pins, and 180 the trough",
    )

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if self.sham and (self.delay_ms or self.least_gap_ms or self.aims):
            raise ValueError("a sham night has no sounds, so it takes no delay_ms, least_gap_ms or phase_deg")
        if self.delay_ms and self.aims:
            raise ValueError("a sound that waits for phase_deg has no fixed delay_ms")
        return self

    @model_serializer(mode="wrap")
    def _only_what_differs(self, write: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in write(self).items() if value != Mode.model_fields[name].default}

    @property
    def aims(self) -> bool:
        return self.phase_deg is not None

    @property
    def is_plain(self) -> bool:
        return not self.model_dump()

    def __str__(self) -> str:
        action = "silently marks" if self.sham else "sounds on"
        parts = [
            f"{action} {self.events.replace('_', ' ')}",
            f"{self.delay_ms:g} ms after it detects one" if self.delay_ms else "",
            f"at a phase of {self.phase_deg:g}°" if self.aims else "",
            f"at least {self.least_gap_ms:g} ms apart" if self.least_gap_ms else "",
        ]
        return ", ".join(filter(None, parts))
