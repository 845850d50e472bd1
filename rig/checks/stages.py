"""Each stage of the firmware against a reference that is given that stage's own input, so a fault names its stage."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from device_under_test.runtime import compiled_for_edge_tpu
from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.detector_output import wrong_decisions
from rig.measure import intervals, reference
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ, SCORE_TOLERANCE
from rig.measure.quantity import Need, Quantity, count
from signal_gen import waveforms
from signal_gen.resampling import resampled
from signal_gen.sleeper import synthesize

_WARM_UP_S = 15  # a firmware may start its filters otherwise, and be right once they have settled
_LEAST_SAMPLES = 10 * SAMPLE_RATE_HZ

MEASURES = {
    "filter_mismatch": Quantity("µV", "Largest difference from a reference filter given the device's raw stream"),
    "standardizer_mismatch": Quantity("", "Largest difference from a reference standardizer"),
    "detector_mismatch": Quantity(
        "%", "Scores more than 0.05 away from a reference run of the same model", requires=(Need.MODEL_ON_HOST,)
    ),
    "decision_mismatch": count("Extra or missing decisions, by the threshold and the 400 ms rule"),
}


def plan(brief: Brief) -> list[Injection]:
    """Many spindles, and a few giant bursts, which reach beyond the model's int8 range."""
    duration_s = brief.seconds(STAGES)
    eeg = synthesize(duration_s, brief.seeds("stages", 1)[0], spindles_per_minute=15)
    starts_s = np.arange(duration_s - 3, 16, -25)[::-1]
    giants = waveforms.bursts(starts_s[:, None] + [0, 0.5], 13.0, 380.0, duration_s)
    giant_uv = giants.samples_uv[:]
    eeg_uv = resampled(eeg.samples_uv, eeg.rate_hz, giants.rate_hz, 0, len(giant_uv))
    mixed_uv = giant_uv + eeg_uv * (100 / np.abs(eeg_uv).max())
    mixed = replace(giants, samples_uv=mixed_uv, spindles_s=None, name="EEG with giant bursts")
    # A stage may treat one sample and a block apart. The board runs the first, and simulated F1 rests on the second.
    return [Injection(mixed, align=False, frame_by_frame_s=_WARM_UP_S + (duration_s - _WARM_UP_S) / 2)]


def _largest_difference(ours: Floats, theirs: Floats) -> Estimate:
    if len(ours) != len(theirs):
        return Estimate(note=f"the stage took {len(ours)} samples and gave {len(theirs)}")
    differences = np.abs(ours - theirs)[_WARM_UP_S * SAMPLE_RATE_HZ :]
    return intervals.exact(np.max(differences, initial=0), len(differences), _LEAST_SAMPLES)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    log, expected = capture.device, capture.expected
    raw_uv, filtered_uv, standardized, scores = (
        log.stream(name)[:].astype(float) for name in ("raw_uv", "filtered_uv", "standardized", "scores")
    )
    steps = log.stream("score_samples")[:].astype(np.int64)
    estimates = {
        "filter_mismatch": _largest_difference(
            reference.filtered(raw_uv, expected["mains_hz"], capture.network), filtered_uv
        ),
        "standardizer_mismatch": _largest_difference(reference.standardized(filtered_uv), standardized),
        "detector_mismatch": not_run(Need.MODEL_ON_HOST.value),
        "decision_mismatch": intervals.exact(wrong_decisions(capture), len(steps)),
    }
    if not compiled_for_edge_tpu(str(brief.model)):
        our_steps, our_scores = reference.scores(standardized, brief.model, raw_uv)
        _, ours, theirs = np.intersect1d(our_steps, steps, return_indices=True)
        total = len(np.union1d(our_steps, steps))  # an inference that only one of the two made is a mismatch too
        agreeing = np.sum(np.abs(our_scores[ours] - scores[theirs]) <= SCORE_TOLERANCE)
        estimates["detector_mismatch"] = intervals.exact(100 * (1 - agreeing / max(total, 1)), total, 1000)
    return Findings(estimates=estimates)


STAGES = Check("stages", MEASURES, plan, analyse, minutes=5, requires=(Need.OWN_FIRMWARE,))
