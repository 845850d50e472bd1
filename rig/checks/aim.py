"""The firmware's own `phase_deg`, judged by the injected signal's phase at each sound that the probe heard."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import StandIns
from rig.checks.check import Brief, Check
from rig.checks.common.eeg import eeg_injection
from rig.checks.common.plain_events import answered, plain_events
from rig.checks.watching import outputs
from rig.checks.watching.watched import NEEDS, Watched, errors
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.measurement import wrapped_deg
from rig.measure.nominal import PAPER_AUDIO_MS
from rig.measure.pairing import pair
from rig.measure.phase import locking, mean_phase, polar_plot
from rig.measure.quantity import Need, Quantity, count
from signal_gen import waveforms
from signal_gen.recording import Recording
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate

_TARGETS_DEG = (0.0, 180.0, 90.0)  # the last tells a wrong sign, which the others cannot
_SPINDLES = 30  # for each
_CLEAN_HZ = (13.0, 11.6, 15.2, 12.37, 14.13)
_CLEAN_TOLERANCE_DEG = 10.0
_TWIN_S, _SAME_S = 180.0, 0.00005

MEASURES = {
    "aim_error": Quantity("°", "Mean phase of the sounds less the one asked for, which is 0, 90 or 180"),
    "aim_locking": Quantity(
        "", "Consistency of the phase errors, from 0 (uniform) to 1 (identical)", "higher", negligible=0.05
    ),
    "aim_recall": Quantity("", "Share of plain spindles that get an aimed sound before they end", "higher"),
}
AGENT_MEASURES = {
    "aim_errors": count("Aimed sounds on clean spindles that miss their phase, or wait longer than a cycle"),
    "aim_mismatch": Quantity("", "Share of aimed sounds that the rig's own firmware plays at another time", "lower"),
}


def plan(brief: Brief) -> list[Injection]:
    injections = []
    for target_deg, seed in zip(_TARGETS_DEG, brief.seeds("aim", len(_TARGETS_DEG)), strict=True):
        recording = plain_events("spindles", 0.5 + 2.4 * np.arange(_SPINDLES), seed, f"aimed at {target_deg:g}°")
        injections.append(replace(eeg_injection(recording), device={"phase_deg": target_deg}, phases=True, align=False))
    return injections


def _errors_deg(capture: Capture) -> Floats:
    assert capture.phases_deg is not None
    counted = (locate(capture.scored_s, capture.sounds.onset_s) >= 0) & np.isfinite(capture.phases_deg)
    return np.asarray(capture.phases_deg[counted] - capture.expected["phase_deg"])


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    pooled_deg = np.concatenate([_errors_deg(capture) for capture in captures])
    error = mean_phase(pooled_deg)
    seen, hit = np.hstack([answered(capture, capture.stimuli_s, late_s=0) for capture in captures])
    findings = Findings(
        estimates={
            "aim_error": error,
            "aim_locking": locking(pooled_deg),
            "aim_recall": intervals.proportion(int(np.sum(seen & hit)), int(seen.sum())),
        }
    )
    if error.value is not None:
        findings.plots.append(polar_plot("Phase at each aimed sound, less its target", pooled_deg, error.value, 0))
    return findings


def plan_on_stand_ins(brief: Brief) -> list[Injection]:
    """There the sound's delay is steady, so each sound is held to its phase. On a sleeper, to the twin's."""
    held = {"phase_deg": -100.0, "audio_ms": PAPER_AUDIO_MS, "mains_hz": 60, "deadline_ms": 40}
    early = {"phase_deg": 300.0, "audio_ms": 15.0, "mains_hz": 50, "channel": 3, "all_channels": True}
    sleeper = synthesize(_TWIN_S, brief.seeds("aim twin", 1)[0], spindles_per_minute=18, extra_noise_uv=5)
    twin = replace(eeg_injection(sleeper), device={"phase_deg": 45.0}, align=False, on_twin=True, in_blocks=True)
    clean = _on_clean_spindles("aimed, after a deadline", held), _on_clean_spindles("aimed for a slower card", early)
    return [*clean, replace(twin, predicts=True), twin]


def _on_clean_spindles(name: str, device: dict[str, Any]) -> Injection:
    """Across the band, over strong mains and a slow wave. Theta between them gives the standardizer its scale."""
    spans_s = 2.6 + 2.1 * np.arange(len(_CLEAN_HZ))[:, None] + [0, 1.3]
    duration_s = round(spans_s[-1, 1] + 0.7)
    parts = [
        waveforms.tones(duration_s, [0.6, device["mains_hz"]], [60, 300]),
        waveforms.bursts(spans_s[:, :1] - [0.8, 0.3], 6.0, 50, duration_s),
        *(waveforms.bursts(span_s, hz, 45, duration_s) for span_s, hz in zip(spans_s, _CLEAN_HZ, strict=True)),
    ]
    recording = Recording(np.sum([part.samples_uv[:] for part in parts], axis=0), waveforms.RATE_HZ, spans_s, name=name)
    return Injection(recording, device, lead_in_s=0.1, align=False, stand_ins=StandIns(), phases=True)


def on_their_phase(run: Watched) -> Iterator[str]:
    capture = run.capture
    assert capture.spindles_s is not None
    assert capture.phases_deg is not None
    spindles = locate(capture.spindles_s, capture.sounds.onset_s)
    if (found := len(set(spindles) - {-1})) <= len(_CLEAN_HZ) / 2:  # a model may well miss the edges of the band
        yield f"{found} of {len(_CLEAN_HZ)} spindles get a sound"
    early_s = (run.setting("audio_ms") - PAPER_AUDIO_MS) / 1000
    for spindle, phase_deg in zip(spindles[spindles >= 0], capture.phases_deg[spindles >= 0], strict=True):
        error_deg = wrapped_deg(phase_deg + 360 * _CLEAN_HZ[spindle] * early_s - run.setting("phase_deg"))
        if not abs(error_deg) <= _CLEAN_TOLERANCE_DEG:
            yield f"the sound on {_CLEAN_HZ[spindle]:g} Hz is {error_deg:.0f}° off"


def analyse_on_stand_ins(captures: Sequence[Capture], brief: Brief) -> Findings:
    *clean, candidate, own = captures
    runs = [Watched(capture, StandIns()) for capture in clean]
    theirs_s, ours_s = candidate.sounds.onset_s, own.sounds.onset_s
    same = len(pair(ours_s, theirs_s, (-_SAME_S, _SAME_S)).delays_s)
    sounds = max(len(theirs_s), len(ours_s))
    mismatch = intervals.exact(1 - same / max(sounds, 1), sounds, intervals.LEAST_TRIALS).noting("simulated")
    return Findings(estimates={"aim_errors": errors(runs, on_their_phase, outputs.sounds), "aim_mismatch": mismatch})


AIM = Check("aim", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,))
AIM_AGENT = Check(
    "aim_agent", AGENT_MEASURES, plan_on_stand_ins, analyse_on_stand_ins, requires=NEEDS, on_stand_ins=True
)
