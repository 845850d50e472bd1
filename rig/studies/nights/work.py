"""What a worker does: one series of nights through every arm, with the firmware's code but no converter or bench."""

import tempfile
from pathlib import Path

import numpy as np

from rig.measure.arrays import Floats
from rig.measure.scoring import Scored, match
from rig.measure.sigma import rms_ratios
from rig.studies.nights import thresholds
from rig.studies.nights.series import ARMS, Counts, Series, SeriesResult
from rig.training.sla7 import Heard, hear, spindle_count
from rig.training.trace import Trace, trace_of
from signal_gen.night import synthesize_night
from signal_gen.recording import Recording


def _recording(series: Series, number: int) -> Recording:
    seed, gain, hz = series.people[number - 1]
    made = synthesize_night(60 * series.night_minutes, seed, night_number=number, spindle_gain=gain, spindle_hz=hz)
    # Held whole, since it would otherwise be made again for each arm.
    return Recording(made.recording.samples_uv[:], made.recording.rate_hz, made.recording.spindles_s)


def _counts(recording: Recording, sounds_s: Floats, last_threshold: float) -> Counts:
    found = match(Scored(sounds_s, recording.spindles_s, recording.scored_spans_s))
    ratios = rms_ratios(recording, found.counted_s)
    return Counts(
        hits=len(found.latency_ms),
        sounds=len(found.counted_s),
        spindles=len(found.latency_ms) + len(found.missed_s),
        minutes=recording.duration_s / 60,
        rms_sum=float(np.nansum(ratios)),
        rms_count=int(np.isfinite(ratios).sum()),
        last_threshold=last_threshold,
    )


def _follow(
    rule: str, heard: Heard, trace: Trace, first: float, minutes: float, model: Path
) -> tuple[Floats | float, float]:
    if rule == "published":
        return thresholds.published(heard, trace, first, minutes)
    return thresholds.cautious(heard, trace, first, minutes, model) if rule == "cautious" else (first, first)


def run_series(series: Series) -> SeriesResult:
    from rig.training.fine_tuning import averaged, exported, fine_tune  # only workers need TensorFlow
    from rig.training.recovery import recover_weights

    models = {arm.weights: series.model for arm in ARMS.values()}
    weights = dict.fromkeys([kind for kind in models if kind != "fixed"], recover_weights(series.model, "the model"))
    last, nights = dict.fromkeys(ARMS, series.threshold), []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.tflite")
        for number, person in enumerate(series.people, 1):
            heard = hear(recording := _recording(series, number))
            traces: dict[bytes, Trace] = {}
            night = {}
            for name, arm in ARMS.items():
                path.write_bytes(model := models[arm.weights])
                trace = traces[model] = traces.get(model) or trace_of(path, heard.example)
                in_force, last[name] = _follow(arm.rule, heard, trace, last[name], series.review_minutes, path)
                night[name] = _counts(recording, trace.sounds_s(in_force), last[name])
            nights.append(night)
            if number < len(series.people) and spindle_count(examples := [heard.example]):
                for kind, before in weights.items():
                    after = fine_tune(before, examples, person.seed + number, classifier_only=kind == "classifier")
                    weights[kind] = averaged(before, after) if kind == "averaged" else after
                    models[kind] = exported(weights[kind], examples, person.seed)
    return SeriesResult(mixed=len(set(series.people)) > 1, nights=nights)
