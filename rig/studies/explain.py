"""Why a detector sounded at some moment of a recording, or did not."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from device_under_test.frames import SAMPLE_RATE_HZ
from device_under_test.settings import PUBLISHED_THRESHOLD
from device_under_test.stimulus import REFRACTORY_S, WARM_UP_S
from rig.description import Description
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings, Panel, Plot, Table, series
from rig.model import check_model, description_of, model_card, muted_stderr
from rig.records.record import Header, Record
from rig.records.sources import described
from rig.report.sheets import as_csv
from rig.runs.engine import publish_findings
from rig.training.examples import SOUND_DELAY_S, Example, network_inputs
from rig.training.trace import Trace, trace_of
from signal_gen.recording import Recording
from signal_gen.resampling import resampled
from signal_gen.spans import intersect, unite

if TYPE_CHECKING:
    from rig.training.attribution import Attribution

MOST_ERROR = 0.02
_LEAD_S = 120  # the filters and the hidden states have long forgotten what came before
_AFTER_S = 1.5


@dataclass(frozen=True, eq=False)
class Moment:
    """A stretch of a recording as the firmware hears it, and the inference whose sound would be nearest a time."""

    first: int  # the stretch's first sample, in the recording
    signal_uv: NDArray[np.float32]
    inputs: NDArray[np.float32]
    trace: Trace  # in int8
    chosen: int

    @property
    def sample(self) -> int:
        return int(self.trace.samples[self.chosen])

    @property
    def sound_s(self) -> float:
        return self.sample / SAMPLE_RATE_HZ + SOUND_DELAY_S

    def outcome(self, threshold: float) -> str:
        sounds_s = self.trace.sounds_s(threshold)
        if self.sound_s in sounds_s:
            return "a sound"
        if self.trace.scores[self.chosen] < threshold:
            near_s = sounds_s[np.abs(sounds_s - self.sound_s) <= _AFTER_S]
            return "none: under the threshold" + "".join(f"; one comes at {each:.3f} s" for each in near_s)
        if self.sample < WARM_UP_S * SAMPLE_RATE_HZ:
            return f"none: the device is silent for its first {WARM_UP_S:g} s"
        last = "".join(f"; the last came at {each:.3f} s" for each in sounds_s[sounds_s < self.sound_s][-1:])
        return f"none: an earlier score reached the threshold within {REFRACTORY_S:g} s{last}"


def moment_of(recording: Recording, model: Path, at_s: float, seconds: float, mains_hz: int = 60) -> Moment:
    shape = description_of(model)
    # A whole number of dilations in, the hidden states take the turns that they would from the recording's start.
    first = max(round((at_s - seconds - _LEAD_S) * SAMPLE_RATE_HZ) // shape.dilation * shape.dilation, 0)
    stop = round(min(at_s + _AFTER_S, recording.duration_s) * SAMPLE_RATE_HZ)
    signal_uv = resampled(recording.samples_uv, recording.rate_hz, SAMPLE_RATE_HZ, first, stop)
    inputs = network_inputs(signal_uv, mains_hz, shape)
    with muted_stderr():
        heard = trace_of(model, Example(inputs, unite(), unite(), recording.name))
    trace = Trace(heard.samples + first, heard.scores)
    chosen = np.argmin(np.abs(trace.samples / SAMPLE_RATE_HZ + SOUND_DELAY_S - at_s))
    return Moment(first, signal_uv, inputs, trace, int(chosen))


def _times_s(moment: Moment, found: "Attribution") -> Floats:
    return np.arange(moment.sample + 1 - len(found.values), moment.sample + 1) / SAMPLE_RATE_HZ


def _plot(recording: Recording, moment: Moment, found: "Attribution", shape: Description, threshold: float) -> Plot:
    times_s = _times_s(moment, found)
    signal_s = (moment.first + np.arange(len(moment.signal_uv))) / SAMPLE_RATE_HZ
    scores_s, sounds_s = moment.trace.samples / SAMPLE_RATE_HZ + SOUND_DELAY_S, moment.trace.sounds_s(threshold)
    shown, scored = signal_s >= times_s[0], scores_s >= times_s[0]
    labels_s = intersect(
        unite() if recording.spindles_s is None else recording.spindles_s, unite([times_s[0], signal_s[-1]])
    )
    eeg = [series("", "line", signal_s[shown], moment.signal_uv[shown]), series("labelled", "spans", *labels_s.T)]
    by_input = [series(name, "line", times_s, each) for name, each in zip(shape.inputs, found.values.T, strict=True)]
    running = series("", "line", times_s, found.flat_score + np.cumsum(found.values.sum(axis=1)))
    scores = [
        series("", "line", scores_s[scored], moment.trace.scores[scored]),
        series("explained", "mark", moment.sound_s, moment.trace.scores[moment.chosen]),
        series("threshold", "level", y=threshold),
        series("sound", "events", sounds_s[sounds_s >= times_s[0]]),
    ]
    panels = {"µV": eeg, "attribution": by_input, "their running sum": [running], "score": scores}
    return Plot(
        title=f"The score at {moment.sound_s:.3f} s",
        x_label="s",
        panels=[Panel(y_label=label, series=each) for label, each in panels.items()],
        caption="The running sum leads from the score of a flat signal to this one. Where it rises, the signal spoke "
        "for a spindle. Attributions are of the filtered samples, which lag the EEG by the filter's delay.",
        shows_signal=True,
    )


def _check_moments(recording: Recording, moments_s: Sequence[float], shape: Description) -> None:
    first_s = shape.window / SAMPLE_RATE_HZ
    for at_s in moments_s:
        if not first_s <= at_s <= recording.duration_s:
            there = f"there are scores from {first_s:g} to {recording.duration_s:g} s"
            raise InputError(f"{recording.name}: has no score at {at_s:g} s; {there}")


def explain(
    recording: Recording,
    model: Path,
    moments_s: Sequence[float],
    out: Path,
    *,
    seconds: float = 8.0,
    threshold: float | None = None,
    mains_hz: int = 60,
    data: Mapping[str, Any] | None = None,
    note: str = "",
) -> tuple[Record, Findings]:
    """As a run, with `attributions.csv`. Each moment's score is laid to the samples of the `seconds` before it."""
    check_model(model, on_this_host=True)
    shape = description_of(model)
    _check_moments(recording, moments_s, shape)
    threshold = threshold or model_card(model).get("threshold", PUBLISHED_THRESHOLD)
    from rig.training.attribution import Attributor  # TensorFlow takes seconds to load
    from rig.training.recovery import recover_weights

    with muted_stderr():
        attribute = Attributor(recover_weights(model.read_bytes(), str(model), shape, dither=False), shape)
    rows, plots, sheet, errors = [], [], [], []
    for at_s in moments_s:
        moment = moment_of(recording, model, at_s, seconds, mains_hz)
        turns = math.ceil(seconds * SAMPLE_RATE_HZ / shape.dilation)
        found, when = attribute(moment.inputs[: moment.sample + 1 - moment.first], turns), f"{moment.sound_s:.3f}"
        figures = moment.trace.scores[moment.chosen], found.score, found.flat_score, found.values.sum()
        rows.append([when, *(f"{each:.4f}" for each in figures), moment.outcome(threshold)])
        plots.append(_plot(recording, moment, found, shape, threshold))
        by_sample = zip(_times_s(moment, found), found.values, strict=True)
        sheet += [[when, f"{time_s:.3f}", *(float(f"{each:.6g}") for each in values)] for time_s, values in by_sample]
        errors.append(found.error)
    table = Table(
        title=f"Scores, against a threshold of {threshold:g}",
        columns=["Moment, s", "In int8", "In float", "Had it been flat", "Attributions' sum", "Sound"],
        rows=rows,
        caption="The device decides in int8. The attributions are of the same weights in float.",
    )
    estimates = {"attribution_error": intervals.exact(max(errors), len(errors))}
    findings = Findings(estimates=estimates, tables=[table], plots=plots, notes=list(recording.notes))
    facts = {"moments_s": list(moments_s), "seconds": seconds, "threshold": threshold, "mains_hz": mains_hz}
    missed = [f"The attributions miss the change in a score by {max(errors):.0%}"] if max(errors) > MOST_ERROR else []
    header = Header(
        command="explain", data={**(data or {}), **facts, "model": described([model])}, note=note, reservations=missed
    )
    sheets = {"attributions.csv": as_csv(["moment_s", "sample_s", *shape.inputs], sheet)}
    return publish_findings(out, header, findings, sheets=sheets), findings
