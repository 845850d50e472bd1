"""What a night shows: the device's stages against the hypnogram, its sounds in each stage, and its threshold."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.errors import DeviceFailure
from rig.measure import intervals, staging
from rig.measure.arrays import Floats
from rig.measure.findings import Findings, Panel, Plot, Series, Table, series
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, Quantity
from rig.measure.scoring import Scored, score_stimuli
from rig.measure.staging import Stages
from rig.measure.wording import with_interval
from signal_gen.recording import EPOCH_S, STAGES
from signal_gen.spans import Spans, intersect, total_s, unite

_DRAWN = ("N3", "N2", "N1", "R", "W")  # from the bottom, as hypnograms are
_OF_THE_STAGER = (Need.OWN_FIRMWARE,)

MEASURES = {
    "stage_kappa": Quantity(
        "", "Cohen's kappa of the device's five stages", "higher", negligible=0.02, requires=_OF_THE_STAGER
    ),
    "nrem_kappa": Quantity(
        "", "Cohen's kappa for N2 and N3 against the rest", "higher", negligible=0.02, requires=_OF_THE_STAGER
    ),
    "stage_kappa_smoothed": Quantity(
        "", "Five-stage kappa after offline smoothing, which the device cannot do", "higher", requires=_OF_THE_STAGER
    ),
    **{f"sound_rate_{stage.lower()}": Quantity("/h", f"Sounds per hour in stage {stage}") for stage in STAGES},
}


def stages_said(capture: Capture) -> Stages | None:
    """For each whole epoch. None if the firmware was not staging."""
    if not (capture.expected.get("staging") or capture.expected.get("gate")):
        return None
    if "stages" not in capture.device.streams and capture.duration_s < EPOCH_S:
        return np.empty(0, dtype=np.intp)
    samples, stages = (capture.device.streams.get(name) for name in ("stage_samples", "stages"))
    if samples is None or stages is None or len(samples) != len(stages) or stages[:].max() >= len(STAGES):
        raise DeviceFailure("the firmware was told to stage sleep, and gave no stages, or unknown ones")
    return staging.by_epoch(capture.require_clock()(samples[:]), stages[:].astype(np.intp), capture.duration_s)


def time_in(hypnogram: Sequence[str], stages: Sequence[str]) -> Spans:
    """Epochs that touch are one stretch."""
    edges = np.flatnonzero(np.diff(np.r_[False, np.isin(hypnogram, stages), False]))
    return unite(EPOCH_S * edges.reshape(-1, 2))


def analyse(captures: Sequence[Capture]) -> Findings:
    """Whatever these captures hold of it."""
    said = [stages_said(capture) for capture in captures]
    findings = Findings()
    if any(capture.stages for capture in captures):
        findings |= _sound_rates(captures)
    nights = [
        (staging.numbered(capture.stages)[: len(stages)], stages[: len(capture.stages)])
        for capture, stages in zip(captures, said, strict=True)
        if stages is not None and capture.stages
    ]
    if nights:
        findings |= _agreement(nights)
    if captures and (said[0] is not None or captures[0].stages or "thresholds" in captures[0].device.streams):
        findings.plots.append(_night_plot(captures[0], said[0]))
    return findings


def _agreement(nights: Sequence[tuple[Stages, Stages]]) -> Findings:
    counts = sum(staging.confusion(*night) for night in nights)
    table = Table(
        title="Stages: epochs of the hypnogram, by what the device said",
        columns=["Hypnogram", *STAGES],
        rows=[[stage, *map(str, row)] for stage, row in zip(STAGES, np.asarray(counts).tolist(), strict=True)],
        caption="As said by the end of each 30 s epoch. This is no clinical scoring.",
    )
    estimates = {
        "stage_kappa": staging.kappa(nights),
        "nrem_kappa": staging.kappa(nights, nrem_only=True),
        "stage_kappa_smoothed": staging.kappa([(scored, staging.smoothed(said)) for scored, said in nights]),
    }
    return Findings(estimates=estimates, tables=[table])


def _sound_rates(captures: Sequence[Capture]) -> Findings:
    estimates, rows = {}, []
    for stage in STAGES:
        recordings = [
            Scored(each.stimuli_s, None, intersect(each.scored_s, time_in(each.stages, [stage])), subject=each.subject)
            for each in captures
        ]
        if seconds := sum(total_s(each.scored_s) for each in recordings):
            rate = _hourly(score_stimuli(recordings).estimates["spindle_density"])
            estimates[f"sound_rate_{stage.lower()}"] = rate
            rows.append([stage, f"{seconds / 60:.1f}", str(rate.n), with_interval(rate)])
    table = Table(title="Sounds by stage", columns=["Stage", "Scored minutes", "Sounds", "An hour [95 %]"], rows=rows)
    return Findings(estimates=estimates, tables=[table] if rows else [])


def _hourly(per_minute: Estimate) -> Estimate:
    low, high = per_minute.interval or (np.nan, np.nan)
    hourly = Estimate(value=60 * (per_minute.value or 0), interval=(60 * low, 60 * high), n=per_minute.n)
    return intervals.widest(hourly, None, per_minute.too_few)


def _night_plot(capture: Capture, said: Stages | None) -> Plot:
    panels = []
    if capture.stages:
        panels.append(_hypnogram("hypnogram", staging.numbered(capture.stages)))
    if said is not None:
        panels += [_hypnogram("device", said), _hypnogram("smoothed later", staging.smoothed(said))]
    minutes = np.arange(np.ceil(capture.duration_s / 60) + 1)
    counts = np.histogram(capture.stimuli_s / 60, minutes)[0]
    panels.append(Panel(y_label="sounds a minute", series=[_steps(minutes, counts)]))
    if "thresholds" in capture.device.streams and capture.sample_clock is not None:
        changes_s = np.maximum(capture.sample_clock(capture.device.stream("threshold_samples")[:]), 0)
        thresholds = capture.device.stream("thresholds")[:].round(3)
        panels.append(
            Panel(y_label="threshold", series=[_steps(np.r_[changes_s, capture.duration_s] / 60, thresholds)])
        )
    return Plot(title=f"The night of {capture.name}", x_label="minutes", panels=panels)


def _hypnogram(label: str, stages: Stages) -> Panel:
    heights = np.array([*(_DRAWN.index(stage) for stage in STAGES), np.nan])[stages]
    return Panel(y_label=label, series=[_steps(np.arange(len(stages) + 1) * EPOCH_S / 60, heights)], y_ticks=_DRAWN)


def _steps(edges: Floats, heights: Floats | Stages) -> Series:
    return series("", "line", np.repeat(edges, 2)[1:-1], np.repeat(heights, 2))
