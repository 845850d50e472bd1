"""The constant delay, its jitter and its parts."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.pulse_trials import trials
from rig.measure import intervals, nominal
from rig.measure.findings import Findings, Plot, Table, histogram, series
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity, count
from rig.measure.wording import with_interval
from signal_gen import waveforms

# A quarter of a pulse, so that a wrong gain fails the gain check and not this one.
TIMING_MODE = {"trigger_uv": 75.0}
_HISTOGRAM = "Constant delay"
_INTERPOLATION_MS = 0.01  # the most that reading an edge between two samples can be off on average

MEASURES = {
    "constant_delay": Quantity(
        "ms", "Pin to sound, less the converter's own 3 ms", "lower", paper="64", negligible=0.25, margin=1
    ),
    "constant_delay_jitter": Quantity(
        "ms", "Standard deviation of the constant delay", "lower", negligible=0.1, margin=0.5
    ),
    "constant_delay_p99": Quantity("ms", "99th percentile of the constant delay"),
    "constant_delay_max": Quantity("ms", "Longest constant delay seen"),
    "pin_to_sound": Quantity("ms", "From an edge at the converter's pins to the sound, less the wait for an inference"),
    "filter_delay": Quantity("ms", "The filter's part of the constant delay", paper="40"),
    "inference_delay": Quantity(
        "ms", "The inference's part of the constant delay", paper="20", requires=(Need.MARKER_LINE,)
    ),
    "audio_delay": Quantity("ms", "From the marker line to the sound", paper="4", requires=(Need.MARKER_LINE,)),
    "unanswered_pulses": count("Test pulses that gave no sound"),
    "extra_sounds": count("Sounds beyond one for each test pulse"),
}


def plan(brief: Brief) -> list[Injection]:
    rng, injections = brief.rng("delay"), []
    for first in range(0, brief.profile.trials, brief.trials_per_batch):
        pulses = min(brief.trials_per_batch, brief.profile.trials - first)
        # Random gaps put the edges at every phase of the sampling, and make each stretch of the signal unique.
        gaps_and_widths_s = np.column_stack([rng.uniform(0.40, 0.55, pulses), rng.uniform(0.36, 0.46, pulses)])
        spans_s = 0.3 + np.cumsum(gaps_and_widths_s).reshape(-1, 2)
        name = f"pulses {first + 1} to {first + pulses}"
        signal = waveforms.pulses(spans_s, rng.uniform(250, 350, pulses), max(spans_s[-1, 1] + 0.6, 5), name=name)
        injections.append(Injection(signal, device=TIMING_MODE, settle_s=1.0))
    return injections


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    batches = [trials(capture) for capture in captures]
    pin_ms, delay_ms, filter_ms, audio_ms = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("pin_to_sound_ms", "constant_delay_ms", "filter_ms", "audio_ms")
    )
    pin_ms, delay_ms = pin_ms - brief.profile.mode.delay_ms, delay_ms - brief.profile.mode.delay_ms
    unanswered, dropped = sum(batch.unanswered for batch in batches), sum(batch.dropped for batch in batches)
    resolution_ms = 1000 * max(capture.resolution_s for capture in captures)
    marked = np.isfinite(audio_ms)
    estimates = {
        "pin_to_sound": intervals.mean(pin_ms, resolution_ms),
        "constant_delay": intervals.mean(delay_ms, resolution_ms),
        "constant_delay_jitter": intervals.standard_deviation(delay_ms),
        "constant_delay_p99": intervals.quantile(delay_ms, 0.99),
        "constant_delay_max": intervals.exact(np.max(delay_ms, initial=-np.inf), len(delay_ms)),
        "filter_delay": intervals.mean(filter_ms[np.isfinite(filter_ms)], _INTERPOLATION_MS),
        "inference_delay": intervals.mean((delay_ms - filter_ms - audio_ms)[marked], resolution_ms),
        "audio_delay": intervals.mean(audio_ms[marked], resolution_ms),
        "unanswered_pulses": intervals.exact(unanswered, unanswered + len(delay_ms)),
        "extra_sounds": intervals.exact(sum(batch.extra_sounds for batch in batches), unanswered + len(delay_ms)),
    }
    if all(capture.marker_s is None for capture in captures):
        estimates["inference_delay"] = estimates["audio_delay"] = not_run(Need.MARKER_LINE.value)
    findings = Findings(estimates=estimates, tables=[_parts(estimates)])
    if unanswered and not len(delay_ms) and any(c.marker_s is not None and len(c.marker_s) for c in captures):
        findings.notes.append(
            "The probe saw markers but no sound: portirig doctor tells if the audio lead is at fault."
        )
    if dropped:
        findings.notes.append(f"{dropped} pulses were left out, since the bench was late or between segments.")
    if len(delay_ms):
        mark = series("mean", "events", [delay_ms.mean()])
        findings.plots.append(histogram(_HISTOGRAM, "ms", delay_ms, "pulses", mark))
    return findings


def delay_histogram_in(findings: Findings) -> Plot | None:
    return next((plot for plot in findings.plots if plot.title == _HISTOGRAM), None)


def _parts(estimates: dict[str, Estimate]) -> Table:
    parts = (
        ("Filter", "filter_delay", nominal.PAPER_FILTER_MS, "inside: the device's raw and filtered streams"),
        ("Inference", "inference_delay", nominal.PAPER_INFERENCE_MS, "outside (edge to marker), less the filter"),
        ("Audio", "audio_delay", nominal.PAPER_AUDIO_MS, "outside: marker to sound"),
        ("Constant delay", "constant_delay", nominal.PAPER_CONSTANT_DELAY_MS, "outside: edge to sound"),
    )
    return Table(
        title="Parts of the constant delay",
        columns=["Part", "ms [95 %]", "Paper", "Measured from"],
        rows=[[part, with_interval(estimates[name]), f"{paper:g}", source] for part, name, paper, source in parts],
        caption="Times from an edge leave out the wait for the next inference, as the device's streams give it.",
    )


DELAY = Check("delay", MEASURES, plan, analyse, partial=True, requires=(Need.OWN_FIRMWARE,))
