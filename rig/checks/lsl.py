"""What a recorder gets over LSL, against the injected signal. The raw stream ties the two together."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.eeg import spindles_at
from rig.errors import NotSupported
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import HOST_CLOCK_UNCERTAINTY_MS, SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity, count
from rig.measure.wording import listed

_DURATION_S = 14.0
_KEY = 8  # samples that find a stream's place
_LEAST_SHARE = 0.5  # a recorder joins late, and loses the last few

MEASURES = {
    "lsl_errors": count("LSL streams that are missing, or whose rate, values, order or markers are not the device's"),
    "lsl_lag": Quantity("ms", "Median time from a sample at the pins to its LSL time stamp", "lower", negligible=5),
}


def plan(brief: Brief) -> list[Injection]:
    signal = spindles_at(np.arange(3, _DURATION_S - 2, 2.5), _DURATION_S, brief.seeds("lsl", 1)[0], "spindles")
    return [Injection(signal, whole_agent=True)]


def _first_sample(published: Floats, own: Floats) -> int | None:
    """Where the published samples start among the device's own, if they are one unbroken stretch of them."""
    if len(published) < max(_KEY, _LEAST_SHARE * len(own)) or len(own) < _KEY:
        return None
    first = int(np.argmax((sliding_window_view(own, _KEY) == published[:_KEY]).all(axis=1)))
    return first if np.array_equal(own[first : first + len(published)], published) else None


def _place(capture: Capture, published: str, own: str) -> int | None:
    streams = capture.device.streams
    return _first_sample(streams[published][:], streams[own][:]) if published in streams else None


def _errors(capture: Capture) -> Iterator[str]:
    log = capture.device
    for name, published, own in (("raw", "lsl_raw_uv", "raw_uv"), ("filtered", "lsl_filtered", "standardized")):
        if _place(capture, published, own) is None:
            yield f"the {name} stream is not the device's {own}, in its channel's column"
        elif log.facts["lsl"][name]["rate_hz"] != SAMPLE_RATE_HZ or not np.all(
            np.diff(log.streams[f"lsl_{name}_stamp_s"][:]) >= 0
        ):
            yield f"the {name} stream's rate is not 250 Hz, or its time stamps run backwards or are not numbers"
    if (first := _place(capture, "lsl_raw_uv", "raw_uv")) is not None:
        # A marker follows its sample. The marker stream may have been joined a little after the raw one.
        stamps_s, decided = log.stream("lsl_raw_stamp_s")[:], log.stream("decisions")[:].astype(int) - first
        due_s = stamps_s[decided[(decided > SAMPLE_RATE_HZ) & (decided < len(stamps_s) - SAMPLE_RATE_HZ)]]
        marked_s = np.array([stamp_s for stamp_s, text in log.facts.get("lsl_markers", []) if text == "STIM"])
        if np.any(np.diff(np.searchsorted(marked_s, [due_s - 0.001, due_s + 0.3]), axis=0) != 1) or len(marked_s) > len(
            decided
        ):
            yield "the decisions do not each have one STIM marker"


def _lag(capture: Capture) -> Estimate:
    log, first = capture.device, _place(capture, "lsl_raw_uv", "raw_uv")
    if first is None or log.facts["lsl"]["raw"].get("to_host_s") is None:
        return Estimate(note="the raw stream, or its clock, was not found")
    stamps_s = log.stream("lsl_raw_stamp_s")[:] + log.facts["lsl"]["raw"]["to_host_s"]
    at_pins_s = capture.require_clock()(first + np.arange(len(stamps_s)))
    start_s, on_host_s = log.facts["playback_starts"][0]
    lags_ms = 1000 * (stamps_s - on_host_s + start_s - at_pins_s)[(at_pins_s > 0) & (at_pins_s < capture.duration_s)]
    seconds = lags_ms[: len(lags_ms) // SAMPLE_RATE_HZ * SAMPLE_RATE_HZ].reshape(-1, SAMPLE_RATE_HZ)
    return intervals.mean(np.median(seconds, axis=1), HOST_CLOCK_UNCERTAINTY_MS, least=5)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    if "lsl" not in capture.device.facts:
        raise NotSupported("with board.lsl = false, the firmware publishes nothing")
    found = list(_errors(capture))
    return Findings(
        estimates={"lsl_errors": intervals.exact(len(found), 3).noting(listed(found)), "lsl_lag": _lag(capture)}
    )


LSL = Check("lsl", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,), unbroken=True)
