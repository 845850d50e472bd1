"""How figures are written, on the console and in reports."""

import math
from collections.abc import Sequence

from rig.measure.measurement import Estimate, Measurement

NOTHING = "–"


def _decimals(estimate: Estimate) -> int:
    """Enough to show the interval's width to about two digits."""
    low, high = estimate.interval or (0.0, 0.0)
    if high > low:
        return min(max(1 - math.floor(math.log10(high - low)), 0), 4)
    value = abs(estimate.value or 0.0)
    return 0 if value == round(value) else min(max(3 - math.floor(math.log10(value)), 0), 6)


def value_text(estimate: Estimate) -> str:
    if estimate.value is None:
        return "not run" if estimate.not_run else NOTHING
    return f"{estimate.value:z.{_decimals(estimate)}f}"


def interval_text(estimate: Estimate) -> str:
    if estimate.interval is None:
        return NOTHING
    low, high = estimate.interval
    return "exact" if low == high else f"{low:z.{_decimals(estimate)}f} to {high:z.{_decimals(estimate)}f}"


def with_interval(estimate: Estimate) -> str:
    wide = estimate.interval is not None and estimate.interval[0] < estimate.interval[1]
    return value_text(estimate) + (f" [{interval_text(estimate)}]" if wide else "")


def count_text(estimate: Estimate) -> str:
    return f"{estimate.n}{' (too few)' if estimate.too_few else ''}"


def with_unit(text: str, measurement: Measurement) -> str:
    return text if measurement.unit in ("", "count") or measurement.value is None else f"{text} {measurement.unit}"


def limits_text(measurement: Measurement) -> str:
    if measurement.limits is None:
        return ""
    low, high = measurement.limits
    return f"≤ {high:g}" if low is None else f"≥ {low:g}" if high is None else f"{low:g} to {high:g}"


def verdict_text(measurement: Measurement) -> str:
    return "not run" if measurement.not_run and measurement.verdict == "inconclusive" else measurement.verdict


def sentence(name: str, measurement: Measurement) -> str:
    """One measurement against its limit."""
    if measurement.value is None:
        return f"{name} {'was not run' if measurement.not_run else 'has no value'}" + (
            f" ({measurement.note})" if measurement.note else ""
        )
    text = f"{name} is {with_unit(with_interval(measurement), measurement)}"
    if measurement.limits is not None:
        text += f", limit {limits_text(measurement)}"
    if measurement.note and measurement.verdict != "pass":
        text += f" ({measurement.note})"
    return text + (f", from too few events ({measurement.n})" if measurement.too_few else "")


def duration_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60:02} min" if minutes >= 60 else f"{minutes} min {rest:02} s"


def listed(items: Sequence[str], most: int = 3, separator: str = "; ") -> str:
    more = f"{separator}and {len(items) - most} more" if len(items) > most else ""
    return separator.join(items[:most]) + more
