"""A profile: which checks to run, for how long, and within what limits. `rig.profile` reads one from a file."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from rig.config import Extended, Section
from rig.measure.measurement import Limits
from rig.mode import Mode

MOST_TRIALS = 100_000
MOST_MINUTES = 20_000
_PHASES = ("stimulus_phase", "aim_error")


class Profile(Section, Extended):
    _added = ("waived", "first_look", "soak_carries", "mode", "filter_lead_ms")

    name: str = Field("", description="For the record. Unless set, it is the name or path that `--profile` was given")
    description: str = Field("", description="What the profile is for")
    qualifies_release: bool = Field(False, description="Whether a pass on hardware may be marked as releasable")
    checks: list[str] = Field([], description="The checks to run")
    trials: int = Field(200, ge=1, le=MOST_TRIALS, description="Test pulses for the constant delay")
    minutes: dict[str, Annotated[float, Field(gt=0, le=MOST_MINUTES)]] = Field(
        {}, description="Minutes of signal, by check"
    )
    first_look: dict[str, Annotated[float, Field(gt=0, le=MOST_MINUTES)]] = Field(
        {},
        description="For each check that may stop early: the minutes that it plays before it first judges its figures",
    )
    soak_carries: list[str] = Field([], description="Checks whose first sleepers are played within the soak")
    limits: dict[str, Limits] = Field(
        {}, description="By measurement: `min`, `max` or both. The ends are allowed values"
    )
    may_stay_open: list[str] = Field(
        [], description="Limits that can fail the run, but may be inconclusive in a run that passes"
    )
    waived: dict[str, Annotated[str, Field(pattern=r"\S")]] = Field(
        {}, description="Limits of `release` that may be inconclusive or not run, each with the reason"
    )
    mode: Mode = Field(Mode(), description="What the firmware is meant to do")
    filter_lead_ms: float = Field(
        0,
        ge=0,
        le=40,
        description="How much quicker than 40 ms the filter is that the delay limits are for. The rig sets it from "
        "the model's card",
    )

    @field_validator("limits", mode="before")
    @classmethod
    def _arcs(cls, limits: Any) -> Any:
        """A limit on a phase runs up from `min` to `max`, through 180° if need be."""
        for name in _PHASES:
            if isinstance(limits, dict) and isinstance(arc := limits.get(name), dict):
                low, high = arc.get("min"), arc.get("max")
                if low is None or high is None:
                    raise ValueError(f"{name} goes round a circle, so its limit needs both min and max")
                if isinstance(low, int | float) and isinstance(high, int | float):
                    if abs(high - low) >= 360:
                        raise ValueError(f"{name} from {low:g} to {high:g} is the whole circle, which nothing can fail")
                    limits = {**limits, name: {**arc, "max": high + 360 if high < low else high}}
        return limits

    @property
    def optional(self) -> list[str]:
        """The limits that need not be settled."""
        return [*self.may_stay_open, *self.waived]

    def for_measurements(self, names: tuple[str, ...]) -> "Profile":
        """Only its limits on some measurements, all of which must then be settled."""
        limits = {name: self.limits[name] for name in names if name in self.limits}
        return Profile(name=self.name, limits=limits, mode=self.mode)
