"""The current that the device draws while it detects and sounds, and how long a battery would last."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import SETTLE_S, Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.eeg import eeg_injection
from rig.checks.sounds import plain_spindles
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity

MEASURES = {
    "supply_current": Quantity("mA", "Mean supply current on plain spindles", "lower", paper="1500", negligible=20),
    "supply_peak": Quantity("mA", "Highest reading of the supply current; peaks between readings are missed"),
    "battery_life": Quantity(
        "h", "Battery capacity divided by the mean current", "higher", negligible=0.1, requires=(Need.BATTERY,)
    ),
}


def plan(brief: Brief) -> list[Injection]:
    """Dense spindles, so that the cost of sounding counts too."""
    recording = plain_spindles(brief.seconds(SUPPLY), brief.seeds("supply", 1)[0], "plain spindles")
    return [replace(eeg_injection(recording), align=False)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    if (readings := capture.device.facts.get("supply")) is None:
        raise NotSupported(Need.SUPPLY.value)
    estimates = from_readings(readings)
    if not len(capture.stimuli_s):  # a device that has stopped working may well draw less
        for name, estimate in estimates.items():
            if not estimate.not_run:
                estimates[name] = estimate.model_copy(update={"too_few": True}).noting("the device gave no sound")
    return Findings(estimates=estimates)


def from_readings(readings: Mapping[str, Any]) -> dict[str, Estimate]:
    """Readings that follow each other are alike, so the interval is that of the blocks' means."""
    blocks = [block for block in readings["blocks"] if block["start_s"] >= SETTLE_S]  # after the lead-in
    if not blocks:
        return dict.fromkeys(MEASURES, Estimate(note="the instrument gave no reading after the lead-in"))
    counts, sums_ma, peaks_ma, first_s, last_s = (
        np.array([block[key] for block in blocks]) for key in ("count", "sum_ma", "peak_ma", "first_s", "last_s")
    )

    def error_ma(current_ma: float) -> float:
        return float(readings["error_percent"] / 100 * abs(current_ma) + readings["error_ma"])

    means_ma = (sums_ma / counts)[counts >= np.median(counts) / 2]  # a stub at the end would count as a whole block
    mean = intervals.mean(means_ma, error_ma(means_ma.mean()))
    peak_ma, count, gaps = float(peaks_ma.max()), int(counts.sum()), int((counts - 1).sum())
    period = f"one each {(last_s - first_s).sum() / gaps:.2f} s" if gaps else "seconds apart"
    peak = Estimate(
        value=peak_ma,
        interval=(peak_ma - error_ma(peak_ma), peak_ma + error_ma(peak_ma)),
        n=count,
        too_few=mean.too_few,
        note=f"the highest of {count} readings, {period}",
    )
    return {"supply_current": mean, "supply_peak": peak, "battery_life": _hours(readings["battery_mah"], mean)}


def _hours(battery_mah: float | None, current_ma: Estimate) -> Estimate:
    if battery_mah is None:
        return not_run(Need.BATTERY.value)
    if current_ma.value is None or current_ma.interval is None or current_ma.interval[0] <= 0:
        return Estimate(n=current_ma.n, note="the current is too uncertain")
    low_ma, high_ma = current_ma.interval
    hours = {"value": battery_mah / current_ma.value, "interval": (battery_mah / high_ma, battery_mah / low_ma)}
    return current_ma.model_copy(update=hours).noting(f"on {battery_mah:g} mAh")


SUPPLY = Check("supply", MEASURES, plan, analyse, minutes=1, requires=(Need.SUPPLY,))
