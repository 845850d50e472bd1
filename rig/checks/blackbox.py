"""A firmware that has no test mode, measured from the probe and its LSL streams while it hears plain spindles."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.bench.injection import SETTLE_S, Injection
from rig.checks import delay, gain, sounds
from rig.checks.check import Brief, Check, not_run
from rig.checks.common import blackbox_timing, markers
from rig.checks.common.plain_events import LATE_ANSWER_S, busy_s, less_intended_delay
from rig.errors import DeviceFailure, NotSupported
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.blackbox_stream import HALF_WINDOW, Locator, StreamQuality, examine
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from signal_gen.recording import Recording
from signal_gen.sleeper import synthesize, synthesize_slow_oscillations
from signal_gen.spans import covers, locate

_OF_THE_STREAM = ("gain", "polarity", "sample_rate", "lost_samples")
_OF_THE_SPINDLES = (
    *("clear_spindle_recall", "clear_spindle_precision", "clear_spindle_latency"),
    *("repeats_after_pause", "shortest_stimulus_gap"),
)
_PAUSE_S = 0.15
# A detector is slower to start than to stop, so its output rests longer than the signal: the shipped one's by 0.3 s.
# The signal therefore rests for no more than the rule's own 400 ms.
_SIGNAL = "close spindles"
# By the signal's name, since `analyse` makes a capture's signal again. Stored runs hold each of these.
_SHORT_REST_S = {_SIGNAL: 0.4, "plain spindles": 0.7}
_BACKGROUND_PEAK_UV = 250.0
# The converter's droop is that much greater at 250 SPS, and its rate cannot be seen from here.
_GAIN_UNCERTAINTY = 0.007
_STRAY_SIGNS = 0.1  # of the windows: one with a break in it can fit a spindle half a cycle off

_ON_STREAMS = (Need.BLACK_BOX, Need.RAW_STREAM)
MEASURES = {
    **{
        name: replace(delay.MEASURES[name], requires=_ON_STREAMS)
        for name in ("constant_delay", "constant_delay_jitter", "filter_delay")
    },
    "marker_lag": Quantity(
        "ms", "Time from the model's detection to its LSL marker", "lower", negligible=4, requires=_ON_STREAMS
    ),
    "intended_delay": Quantity("ms", "Median wait from a detection's marker to its sound's", requires=_ON_STREAMS),
    "marker_to_sound": Quantity("ms", "Median time from an LSL marker to its sound", requires=_ON_STREAMS),
    "markers_without_sound": replace(sounds.MEASURES["markers_without_sound"], requires=_ON_STREAMS),
    **{name: replace(about, requires=(Need.RAW_STREAM,)) for name, about in gain.MEASURES.items()},
    "lost_samples": Quantity(
        "%", "Samples that the raw stream skips or repeats", "lower", negligible=0.2, requires=(Need.RAW_STREAM,)
    ),
    "clear_spindle_recall": sounds.MEASURES["clear_spindle_recall"],
    "clear_spindle_precision": Quantity(
        "", "Share of sounds that answer a plain, strong spindle", "higher", negligible=0.02
    ),
    "clear_spindle_latency": Quantity(
        "ms",
        "Median time from a plain, strong spindle's start to its sound, less any intended delay",
        "lower",
        negligible=10,
    ),
    "repeats_after_pause": Quantity(
        "", "Share of spindles with a 150 ms pause that get a second sound", "lower", negligible=0.1
    ),
    "shortest_stimulus_gap": Quantity("ms", "Least time between two sounds, or two of their LSL markers"),
}


def pausing_spindles(brief: Brief, duration_s: float, name: str = _SIGNAL) -> Recording:
    """Strong spindles, one every three seconds, on a sleeper who has none of their own.

    Every second one pauses midway. A detector's output then drops for about 200 ms, which the 400 ms rule must bridge.
    The next one follows after a short rest, by which time the rule must have let go.
    """
    rng, count = brief.rng("blackbox"), int(duration_s)
    rests_s = rng.uniform(2.5, 2.9, count)
    rests_s[2::2] = _SHORT_REST_S[name]
    rests_s[1:] += np.maximum(_busy_rest_s(brief) - rests_s[1:], 0)
    spans_s = np.cumsum(np.column_stack([rests_s, rng.uniform(1.2, 1.4, count)])).reshape(-1, 2)
    spans_s = spans_s[spans_s[:, 1] < duration_s - 1]
    sleeper = synthesize(duration_s, brief.seeds("blackbox sleeper", 1)[0], cohort="younger", spindles_per_minute=0)
    samples_uv = np.asarray(sleeper.samples_uv[:], dtype=float)
    # Scaled by what lies above the slow waves, so that every sleeper leaves the spindles equally plain.
    samples_uv *= min(2.0 / np.diff(samples_uv).std(), _BACKGROUND_PEAK_UV / np.abs(samples_uv).max())
    for number, (start_s, end_s) in enumerate(spans_s):
        during = np.arange(round(start_s * sleeper.rate_hz), round(end_s * sleeper.rate_hz))
        since_s = during / sleeper.rate_hz - start_s
        envelope = np.clip(np.minimum(since_s, end_s - start_s - since_s) / 0.2, 0, 1)
        if number % 2:
            envelope *= np.clip((np.abs(since_s - (end_s - start_s) / 2) - _PAUSE_S / 2) / 0.05, 0, 1)
        samples_uv[during] += rng.uniform(27, 33) * envelope * np.sin(2 * np.pi * 13 * since_s)
    return Recording(samples_uv.astype(np.float32), sleeper.rate_hz, spans_s, name=name)


def _busy_rest_s(brief: Brief) -> float:
    """The rest after a spindle by which the mode has let go for certain."""
    return busy_s(brief) - 0.7


def _signal(brief: Brief, duration_s: float, name: str = _SIGNAL) -> Recording:
    if brief.profile.mode.events == "spindles":
        return pausing_spindles(brief, duration_s, name)
    return synthesize_slow_oscillations(duration_s, brief.seeds("blackbox sleeper", 1)[0])


def plan(brief: Brief) -> list[Injection]:
    """It is longer where the mode spaces the sounds out, so as to hold as many."""
    duration_s = brief.seconds(BLACKBOX) * max((_busy_rest_s(brief) + 1.3) / 2.85, 1)
    return [Injection(_signal(brief, max(round(duration_s), 10)), lead_in_s=SETTLE_S, settle_s=1.0)]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    findings = Findings()
    with _or_not_run(findings, _OF_THE_SPINDLES):
        findings.estimates |= _of_the_sounds(less_intended_delay(capture, brief), brief)
    for breach, count in capture.device.facts.get("breaches", {}).items():
        findings.notes.append(f"Breach of the data sheet: {breach} ({count} times).")
    with _or_not_run(findings, (*_OF_THE_STREAM, *blackbox_timing.MEASURES)):
        raw_uv = capture.device.stream("raw_uv")[:].astype(float)
        if capture.sample_clock is None:
            raise DeviceFailure(
                f"the injected signal is not on channel {capture.expected['channel']} of the firmware's raw stream "
                f"at {SAMPLE_RATE_HZ} Hz; check that the firmware has switched that channel on",
                capture.device.facts.get("log", ""),
            )
        sent = _signal(brief, round(capture.duration_s), capture.name)
        locator = Locator(raw_uv, sent, capture.sample_clock)
        quality = examine(raw_uv, locator, capture.scored_s)
        findings.estimates |= _of_the_stream(quality, capture)
        with _or_not_run(findings, blackbox_timing.MEASURES):
            timing = blackbox_timing.analyse(capture, locator, quality, brief)
            findings.estimates |= timing.estimates
            findings.notes += timing.notes
            findings.plots += timing.plots
    return findings


@contextlib.contextmanager
def _or_not_run(findings: Findings, names: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except NotSupported as reason:
        findings.estimates |= dict.fromkeys(names, not_run(str(reason)))


def _of_the_sounds(capture: Capture, brief: Brief) -> dict[str, Estimate]:
    if brief.profile.mode.sham or brief.profile.mode.events != "spindles":
        raise NotSupported(f"this firmware {brief.profile.mode}")
    assert capture.spindles_s is not None
    answers_s = capture.spindles_s + np.array([0, LATE_ANSWER_S])
    watched = covers(capture.scored_s, *answers_s.T)
    sounds_s = capture.stimuli_s[locate(capture.scored_s, capture.stimuli_s) >= 0]
    spindle = locate(answers_s, sounds_s)
    counts = np.bincount(spindle[spindle >= 0], minlength=len(answers_s))
    numbers = np.arange(len(counts))
    paused = counts[watched & (numbers % 2 == 1) & (counts > 0)]
    close = counts[watched & (numbers % 2 == 0) & (numbers > 0)]
    hits, firsts = np.unique(spindle[spindle >= 0], return_index=True)
    latencies_ms = 1000 * (sounds_s[spindle >= 0][firsts] - answers_s[hits, 0])
    rest_s = max(_SHORT_REST_S[capture.name], _busy_rest_s(brief))
    return {
        "clear_spindle_recall": _recall(counts[watched] > 0, close > 0, rest_s),
        "clear_spindle_latency": intervals.widest(
            intervals.quantile(latencies_ms, 0.5), None, len(hits) < intervals.LEAST_TRIALS
        ),
        "clear_spindle_precision": intervals.proportion(int(np.sum(spindle >= 0)), len(spindle)),
        "repeats_after_pause": intervals.proportion(int(np.sum(paused > 1)), len(paused)),
        "shortest_stimulus_gap": _shortest_gap(capture),
    }


def _recall(answered: NDArray[np.bool_], after_short_rest: NDArray[np.bool_], rest_s: float) -> Estimate:
    """A rule that waits too long loses only half of the spindles, so that half must pass on its own too."""
    overall, close = (intervals.proportion(int(hits.sum()), len(hits)) for hits in (answered, after_short_rest))
    close = close.noting(f"of those {rest_s:g} s after another, which a wait well over 400 ms would miss")
    return intervals.worst([overall, close], badness=lambda recall: -recall)


def _shortest_gap(capture: Capture) -> Estimate:
    """Sounds that follow each other closely merge on the probe, but their markers stay apart."""

    def shortest(gaps_s: Floats) -> Estimate:
        return intervals.exact(1000 * gaps_s.min(initial=np.inf), len(gaps_s), intervals.LEAST_TRIALS)

    heard_s, marked_s = np.diff(capture.sounds.onset_s), np.diff(markers.stamps_s(capture, markers.DETECTIONS))
    # Markers can fail the figure, but cannot make up for sounds that the probe did not hear.
    return shortest(np.r_[heard_s, marked_s]).model_copy(update={"parts": (shortest(heard_s),)})


def _polarity(gains: Floats) -> Estimate:
    """The sign of most windows settles nothing if more than a few have the other."""
    polarity = intervals.exact(np.sign(gains.sum()), len(gains))
    mixed = min(np.sum(gains > 0), np.sum(gains < 0)) > _STRAY_SIGNS * len(gains)
    return intervals.widest(polarity, (-1, 1)).noting("it changes during the run") if mixed else polarity


def _gain(quality: StreamQuality, capture: Capture) -> Estimate:
    """A firmware on a timer reads no signal while the machine under a virtual board stalls, which lowers the fit."""
    gains, stalls_s = np.abs(quality.gains), blackbox_timing.host_stalls_s(capture)
    gain = intervals.mean(gains, _GAIN_UNCERTAINTY * gains.mean() if len(gains) else 0)
    if gain.interval is None or not len(stalls_s):
        return gain
    middles_s, half_s = capture.device.stream("lsl_raw_stamp_s")[:][quality.samples], HALF_WINDOW / SAMPLE_RATE_HZ
    within_s = np.clip(stalls_s - middles_s[:, None, None], -half_s, half_s)
    stalled = min(np.diff(within_s).sum() / (2 * half_s * len(gains)), 0.99)
    return intervals.widest(gain, (gain.interval[0], gain.interval[1] / (1 - stalled)))


def _of_the_stream(quality: StreamQuality, capture: Capture) -> dict[str, Estimate]:
    host_stall_s, windows = capture.device.facts.get("host_stall_s", 0.0), len(quality.gains)
    lost = Estimate()
    if quality.expected:
        uncertainty = 2 * np.sqrt(quality.lost + 1)
        excused = host_stall_s * SAMPLE_RATE_HZ  # what the machine under a virtual board may have cost it
        value, low, high = 100 * (quality.lost + np.array([0, -uncertainty - excused, uncertainty])) / quality.expected
        lost = Estimate(value=value, interval=(max(low, 0), high), n=quality.expected)
    rate_hz, error_hz = quality.rate_hz, quality.rate_error_hz
    return {
        "gain": _gain(quality, capture),
        "polarity": _polarity(quality.gains),
        "sample_rate": Estimate(value=rate_hz, interval=(rate_hz - error_hz, rate_hz + error_hz), n=windows),
        "lost_samples": lost,
    }


BLACKBOX = Check("blackbox", MEASURES, plan, analyse, minutes=1.5)
