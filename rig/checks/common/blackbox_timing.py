"""The black-box check's timing: the constant delay, and marker to sound."""

import base64

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from rig.bench.capture import Capture
from rig.bench.streams import StreamName
from rig.checks.check import Brief, not_run
from rig.checks.common import markers
from rig.errors import NotSupported
from rig.measure import blackbox_delay, intervals
from rig.measure.arrays import Floats
from rig.measure.blackbox_stream import Locator, StreamQuality
from rig.measure.findings import Findings, histogram, series
from rig.measure.marker_lag import marker_lag
from rig.measure.measurement import Estimate
from rig.measure.nominal import CONVERTER_DELAY_S, HOST_CLOCK_UNCERTAINTY_MS, SAMPLE_RATE_HZ
from rig.measure.pairing import pair
from rig.measure.quantity import Need
from rig.mode import TIMER_TOLERANCE_MS, Mode
from signal_gen.spans import Spans, covers

_OF_THE_DECISIONS = ("constant_delay", "constant_delay_jitter", "filter_delay", "marker_lag")
_OF_THE_SOUNDS = ("marker_to_sound", "markers_without_sound")
MEASURES = (*_OF_THE_DECISIONS, *_OF_THE_SOUNDS, "intended_delay")
_METHOD_UNCERTAINTY_MS = 1.0  # a polled sample's age varies by this much either way, and is found only on average
_LONGEST_ANSWER_S = 0.75
_NEAR_MARKER_S = 0.01  # from the read of a decision's sample to its marker, and from there to the sound's write


def host_stalls_s(capture: Capture) -> Spans:
    """When the machine under a virtual board stalled, on the clock of the LSL stamps. None is known on a real board."""
    return np.array(capture.device.facts.get("host_stalls_s", []), dtype=float).reshape(-1, 2)


def analyse(capture: Capture, locator: Locator, quality: StreamQuality, brief: Brief) -> Findings:
    log, mode = capture.device, brief.profile.mode
    if mode.sham:
        raise NotSupported("a sham night has no sounds")
    if "lsl_markers" not in log.facts or "lsl_raw_stamp_s" not in log.streams:
        raise NotSupported("the firmware publishes no marker stream")
    if "lsl_raw_uv" in log.streams:
        raise NotSupported(Need.BLACK_BOX.value)
    stamps_s, waits_s = markers.waits_s(capture, mode.delay_ms / 1000)
    findings = Findings(estimates=_marker_to_sound(capture, quality, mode)) | _intended_delay(waits_s, mode)
    try:
        return findings | _constant_delay(capture, locator, brief, stamps_s, _allowed_s(waits_s, mode))
    except NotSupported as reason:
        return findings | Findings(estimates=dict.fromkeys(_OF_THE_DECISIONS, not_run(str(reason))))


def _intended_delay(waits_s: Floats, mode: Mode) -> Findings:
    if not len(waits_ms := 1000 * waits_s[np.isfinite(waits_s)]):
        return Findings(estimates={"intended_delay": not_run("no FAST_STIM and DELAY_STIM markers show a wait")})
    findings = Findings(estimates={"intended_delay": _median(waits_ms, 0)})
    if not (mode.delay_ms or mode.aims) and np.median(waits_ms) > TIMER_TOLERANCE_MS:
        findings.notes.append(
            f"Its markers show a wait of {np.median(waits_ms):.0f} ms before each sound, which is charged to the "
            "constant delay. If it is meant, declare it as mode.delay_ms or mode.phase_deg."
        )
    return findings


def _allowed_s(waits_s: Floats, mode: Mode) -> Floats:
    """The part of each wait that is not charged to the device. Markers cannot claim more than was declared."""
    if mode.aims:
        if not np.isfinite(waits_s).any():
            raise NotSupported("no FAST_STIM and DELAY_STIM markers show how long it waits for its phase")
        return np.nan_to_num(waits_s)
    most_s = (mode.delay_ms + TIMER_TOLERANCE_MS) / 1000 if mode.delay_ms else 0.0
    return np.where(np.isfinite(waits_s), np.minimum(waits_s, most_s), mode.delay_ms / 1000)


def _constant_delay(capture: Capture, locator: Locator, brief: Brief, stamps_s: Floats, allowed_s: Floats) -> Findings:
    log = capture.device
    if "lsl_filtered" not in log.streams:
        raise NotSupported("the firmware publishes no filtered stream")
    names: tuple[StreamName, ...] = "raw_uv", "lsl_filtered", "lsl_raw_stamp_s", "lsl_filtered_stamp_s"
    raw_uv, filtered, raw_stamps_s, filtered_stamps_s = (log.stream(name)[:].astype(float) for name in names)
    shift = blackbox_delay.raw_index_of_filtered(raw_stamps_s, filtered_stamps_s)
    first, last = np.round(locator.clock.inverse([0, capture.duration_s])).astype(int)
    first, last = max(first, shift, 0), min(last, len(filtered) + shift, len(raw_uv))
    in_filter = blackbox_delay.filter_delay(raw_uv[first:last], filtered[first - shift : last - shift])
    filter_ms, uncertainty_ms = 1000 * in_filter.samples * locator.clock.slope, 1000 * in_filter.uncertainty_s

    marked = blackbox_delay.decision_samples(filtered_stamps_s, stamps_s)
    lag = _marker_lag(capture, filtered, marked, brief)
    held = round((lag.value or 0) * SAMPLE_RATE_HZ / 1000)
    if lag.value and not len(markers.stamps_s(capture, ("DELAY_STIM",))):  # it may mark at the end of its wait
        lag = intervals.exact(max(lag.value - brief.profile.mode.delay_ms, 0), lag.n)
    shown_s = np.array([locator(sample)[0] for sample in marked - held + shift]) + allowed_s
    usable = np.isfinite(shown_s) & _watched(capture, shown_s)

    window_s = -brief.profile.mode.delay_ms / 1000, _LONGEST_ANSWER_S + held / SAMPLE_RATE_HZ

    def delays_of(chosen: NDArray[np.bool_]) -> Floats:
        waits_s = pair(np.sort(shown_s[chosen]), capture.sounds.onset_s, window_s).delays_s
        return np.asarray(1000 * (waits_s - CONVERTER_DELAY_S) + filter_ms)

    delays_ms = delays_of(usable)
    widening_ms = float(np.hypot(_METHOD_UNCERTAINTY_MS, uncertainty_ms))
    delay = _median(delays_ms, widening_ms).noting("black-box estimate")
    jitter = intervals.standard_deviation(delays_ms)
    if (held_up := usable & _hit_by_stall(capture, stamps_s)).any():
        spared_ms = delays_of(usable & ~held_up)
        delay = _covering(delay, _median(spared_ms, widening_ms))
        jitter = _covering(jitter, intervals.standard_deviation(spared_ms))
    if usable.any() and not blackbox_delay.markers_follow_samples(filtered_stamps_s, stamps_s[usable]):
        reason = "its markers are not tied to its samples, so this is only the least that the delay can be"
        delay = delay.model_copy(update={"too_few": True}).noting(reason)
    findings = Findings(
        estimates={
            "constant_delay": delay,
            "constant_delay_jitter": jitter,
            "marker_lag": lag,
            "filter_delay": Estimate(
                value=filter_ms, interval=(filter_ms - uncertainty_ms, filter_ms + uncertainty_ms), n=1
            ),
        },
        notes=[
            f"The constant delay is a black-box estimate, a median widened by {widening_ms:.1f} ms "
            "either way. It takes each decision to rest on the last filtered sample published before its marker, "
            + ("less marker_lag." if lag.value is not None else "and a marker held back shows only in the latencies.")
        ],
    )
    if len(delays_ms):
        mark = series("median", "events", [np.median(delays_ms)])
        findings.plots.append(histogram("Constant delay, black-box", "ms", delays_ms, "sounds", mark))
    return findings


def _marker_lag(capture: Capture, filtered: Floats, marked: NDArray[np.intp], brief: Brief) -> Estimate:
    if brief.profile.mode.events != "spindles":
        return not_run("only a spindle model can be run again")
    loaded = capture.device.facts.get("loaded_model")  # a virtual board sees which one it is
    return marker_lag(filtered, marked, brief.model.read_bytes() if loaded is None else base64.b64decode(loaded))


def _hit_by_stall(capture: Capture, stamps_s: Floats) -> NDArray[np.bool_]:
    starts_s, ends_s = host_stalls_s(capture).T[:, :, None]
    return np.asarray(((starts_s < stamps_s + _NEAR_MARKER_S) & (ends_s > stamps_s - _NEAR_MARKER_S)).any(axis=0))


def _covering(estimate: Estimate, spared: Estimate) -> Estimate:
    """A stall must not fail the device, and leaving its decisions out must not pass it."""
    covering = intervals.widest(estimate, spared.interval, spared.too_few or spared.interval is None)
    return covering.noting(f"the interval also covers the {spared.n} decisions that no stall of this machine hit")


def _marker_to_sound(capture: Capture, quality: StreamQuality, mode: Mode) -> dict[str, Estimate]:
    """A stamp is on the board's clock. LSL relates that to the host's, which knows roughly when the DAC started."""
    facts = capture.device.facts
    to_host_s, starts = facts["lsl"]["raw"].get("to_host_s"), facts.get("playback_starts")
    if to_host_s is None or not starts:
        return dict.fromkeys(_OF_THE_SOUNDS, not_run("the board's clock could not be related to the bench's"))
    starts_s, host_starts_s = np.array(starts).T
    # The first sample comes out within two periods of the command, and stands for the middle of its hold.
    starts_s = starts_s - 1.5 / capture.dac_rate_hz
    host_s = markers.stamps_s(capture, markers.SOUNDS) + to_host_s
    window_host_s = capture.device.stream("lsl_raw_stamp_s")[:][quality.samples] + to_host_s
    segment, window_segment = (np.maximum(np.searchsorted(host_starts_s, t) - 1, 0) for t in (host_s, window_host_s))
    markers_s = np.empty(len(host_s))
    for number, (start_s, host_start_s) in enumerate(zip(starts_s, host_starts_s, strict=True)):
        # The raw stream's stamps show how the board's clock drifts from the DAC's.
        own = window_segment == number
        pace = stats.theilslopes(quality.times_s[own], window_host_s[own])[0] if own.sum() >= 10 else 1.0
        markers_s[segment == number] = start_s + pace * (host_s[segment == number] - host_start_s)
    within = markers_s < np.r_[starts_s[1:], np.inf][segment]  # not in the pause between two segments
    wait_s = mode.delay_ms / 1000  # a firmware may mark its decision, and then wait
    markers_s = np.sort(markers_s[within & _watched(capture, markers_s) & _watched(capture, markers_s + wait_s)])
    paired = pair(markers_s, capture.sounds.onset_s, (-0.01, _LONGEST_ANSWER_S + wait_s))
    return {
        "marker_to_sound": _median(1000 * paired.delays_s, HOST_CLOCK_UNCERTAINTY_MS),
        "markers_without_sound": intervals.exact(len(paired.silent), len(markers_s), intervals.LEAST_TRIALS),
    }


def _watched(capture: Capture, times_s: Floats) -> NDArray[np.bool_]:
    return covers(capture.scored_s, times_s, times_s + _LONGEST_ANSWER_S)


def _median(values_ms: Floats, uncertainty_ms: float) -> Estimate:
    median = intervals.quantile(values_ms, 0.5)
    if median.interval is None:
        return median
    widened = median.interval[0] - uncertainty_ms, median.interval[1] + uncertainty_ms
    return intervals.widest(median, widened, len(values_ms) < intervals.LEAST_TRIALS)
