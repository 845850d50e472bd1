"""A figure, its limits and its verdict."""

import math
from typing import Any, Literal, Self

from pydantic import ConfigDict, model_validator

from rig.config import Extended, Section

__all__ = ["Estimate", "Limits", "Measurement", "Verdict", "judge"]

Verdict = Literal["pass", "fail", "inconclusive", "error", "measured"]


class Estimate(Extended):
    """A value with its 95 % interval, from `n` events. What is not a finite number is kept as None."""

    model_config = ConfigDict(frozen=True)
    _added = ("parts", "circular")

    value: float | None = None
    interval: tuple[float, float] | None = None
    n: int = 0
    note: str = ""
    too_few: bool = False  # the interval cannot be trusted, so no limit passes or fails on it
    not_run: bool = False  # the note says why
    parts: tuple["Estimate", ...] = ()  # of a combined figure, which passes only if each of them does
    circular: bool = False  # in degrees, from -180 to 180; the interval runs on past those ends

    @model_validator(mode="before")
    @classmethod
    def _drop_non_finite(cls, fields: Any) -> dict[str, Any]:
        try:
            value, interval = fields.get("value"), fields.get("interval")
            if value is None or not math.isfinite(value):
                value = interval = None
            if interval is not None and not (math.isfinite(interval[1] - interval[0]) and interval[0] <= interval[1]):
                interval = None
        except (AttributeError, TypeError, LookupError, OverflowError):  # from a damaged record
            raise ValueError("a figure needs a number as its value, and two as its interval") from None
        return {**fields, "value": value, "interval": interval}

    def noting(self, note: str) -> Self:
        return self.model_copy(update={"note": "; ".join(filter(None, [self.note, note]))})


class Limits(Section):
    """Both ends are allowed values."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("a limit needs min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class Measurement(Estimate):
    """An estimate, judged. `limits` is [min, max], with null for an open end."""

    unit: str
    limits: tuple[float | None, float | None] | None
    verdict: Verdict
    check: str = ""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.limits == (None, None):
            raise ValueError("a limit needs min, max or both")
        return self


def judge(estimate: Estimate, unit: str, limits: Limits | None, check: str = "") -> Measurement:
    """A limit passes when the interval lies inside it, fails when it lies outside, and is otherwise inconclusive.

    A combined figure fails if any part fails, and passes only if all do. It shows a part that has its verdict.
    """
    verdict, shown = _verdict(estimate, limits), estimate
    if limits is not None and estimate.parts:
        verdicts = [judge(part, unit, limits).verdict for part in estimate.parts]
        worst: Verdict = "fail" if "fail" in verdicts else "inconclusive" if "inconclusive" in verdicts else "pass"
        if worst != verdict and worst != "pass":
            part = verdicts.index(worst)
            verdict, shown = worst, estimate.parts[part].noting(f"part {part + 1} of {len(verdicts)}")
    pair = None if limits is None else (limits.min, limits.max)
    fields = {name: getattr(shown, name) for name in Estimate.model_fields} | {"parts": estimate.parts}
    return Measurement(**fields, unit=unit, limits=pair, verdict=verdict, check=check)


def wrapped_deg(degrees: float) -> float:
    """The same angle, above -180 and up to 180."""
    return 180 - (180 - degrees) % 360


def _verdict(estimate: Estimate, limits: Limits | None) -> Verdict:
    if limits is None:
        return "inconclusive" if estimate.value is None else "measured"
    if estimate.value is None or estimate.interval is None or estimate.too_few:
        return "inconclusive"
    low, high = min(estimate.value, estimate.interval[0]), max(estimate.value, estimate.interval[1])
    least = -math.inf if limits.min is None else limits.min
    most = math.inf if limits.max is None else limits.max
    if estimate.circular:
        if not math.isfinite(most - least):
            return "inconclusive"  # one end alone marks no arc
        turns = 360 * round((least + most - low - high) / 720)  # brings the two arcs as near as they come
        low, high = low + turns, high + turns
    if least <= low and high <= most:
        return "pass"
    return "fail" if high < least or low > most else "inconclusive"
