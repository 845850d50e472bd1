"""The sound itself: one for each plain spindle and for each marker, of the right length and level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.eeg import eeg_injection
from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.onsets import Sounds
from rig.measure.quantity import Need, Quantity, count
from signal_gen import waveforms
from signal_gen.recording import Recording
from signal_gen.sleeper import synthesize
from signal_gen.spans import locate

_MARKER_TO_SOUND_S = (-0.002, 0.2)
_ODD = 0.2
_AFTER_SPINDLE_S = 0.3  # a second sound this soon after a spindle's end still belongs to it

MEASURES = {
    "clear_spindle_recall": Quantity("", "Share of plain, strong spindles that get a sound", "higher", negligible=0.02),
    "sounds_per_spindle": Quantity("", "Mean number of sounds in the spindles that got any", "lower", negligible=0.02),
    "markers_without_sound": count("Marker pulses that no sound followed", Need.OWN_FIRMWARE, Need.MARKER_LINE),
    "sounds_without_marker": count("Sounds that no marker pulse announced", Need.OWN_FIRMWARE, Need.MARKER_LINE),
    "sound_length": Quantity("ms", "Mean length of the sound"),
    "sound_level": Quantity("V", "Mean RMS level of the sound at the jack", requires=(Need.SOUND_LEVEL,)),
    "odd_sounds": count("Sounds whose length or level is more than 20 % from the usual"),
}


def plain_spindles(duration_s: float, seed: int, name: str, apart_s: float = 3.5) -> Recording:
    """Spindles that any working detector finds: 13 Hz, over a second long, well above a real-looking background."""
    rng = np.random.default_rng(seed)
    starts_s = 2 + np.cumsum(apart_s + rng.uniform(-0.5, 0.5, int(duration_s / (apart_s - 0.5))))
    spans_s = np.column_stack([starts_s, starts_s + rng.uniform(1.0, 1.5, len(starts_s))])
    spans_s = spans_s[spans_s[:, 1] < duration_s - 1]
    background = synthesize(duration_s, seed, stage="rem")
    amplitudes_uv, background_uv = rng.uniform(30, 45, len(spans_s)), background.samples_uv[:]
    spindles = waveforms.bursts(
        spans_s, 13.0, amplitudes_uv, background.duration_s, rate_hz=background.rate_hz, name=name
    )
    return replace(spindles, samples_uv=spindles.samples_uv[:] + background_uv * (10 / background_uv.std()))


def plan(brief: Brief) -> list[Injection]:
    return [eeg_injection(plain_spindles(brief.seconds(SOUNDS), brief.seeds("sounds", 1)[0], "plain spindles"))]


def unpaired(
    causes_s: Floats, sounds_s: Floats, window_s: tuple[float, float], capture: Capture
) -> tuple[Estimate, Estimate]:
    """How many causes have no sound in the window after them, and how many sounds are not the first of a cause."""
    first = np.searchsorted(sounds_s, causes_s + window_s[0])
    answered = np.r_[sounds_s, np.inf][first] <= causes_s + window_s[1]
    answered &= np.diff(first, append=-1) != 0  # one sound answers one cause
    watched = (locate(capture.scored_s, causes_s) >= 0) & (locate(capture.scored_s, causes_s + window_s[1]) >= 0)
    heard = locate(capture.scored_s, sounds_s) >= 0
    stray = heard & ~np.isin(np.arange(len(sounds_s)), first[answered])
    return (
        intervals.exact(int(np.sum(watched & ~answered)), int(watched.sum()), intervals.LEAST_TRIALS),
        intervals.exact(int(stray.sum()), int(heard.sum()), intervals.LEAST_TRIALS),
    )


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    sounds = capture.sounds
    spans_s = np.empty((0, 2)) if capture.spindles_s is None else capture.spindles_s + np.array([0, _AFTER_SPINDLE_S])
    spans_s = spans_s[np.all(locate(capture.scored_s, spans_s) >= 0, axis=1)]
    counts = np.diff(np.searchsorted(sounds.onset_s, spans_s))[:, 0]
    level = intervals.mean(sounds.level_v)
    estimates = {
        "clear_spindle_recall": intervals.proportion(int(np.count_nonzero(counts)), len(counts)),
        "sounds_per_spindle": intervals.mean(counts[counts > 0]),
        "sound_length": intervals.mean(1000 * sounds.length_s),
        "sound_level": not_run(Need.SOUND_LEVEL.value) if np.isnan(sounds.level_v).any() else level,
        "odd_sounds": _odd_sounds(sounds),
    }
    pairs = (not_run(Need.MARKER_LINE.value),) * 2
    if "scores" not in capture.device.streams:
        pairs = (not_run("a black-box firmware does not drive the marker line"),) * 2
    elif capture.marker_s is not None:
        pairs = unpaired(capture.marker_s, sounds.onset_s, _MARKER_TO_SOUND_S, capture)
    estimates["markers_without_sound"], estimates["sounds_without_marker"] = pairs
    return Findings(estimates=estimates)


def _odd_sounds(sounds: Sounds) -> Estimate:
    """A mean would hide one faint or cut sound in five."""
    if not len(sounds.onset_s):
        return Estimate()
    odd_length, odd_level = (np.abs(x - np.median(x)) > _ODD * np.median(x) for x in (sounds.length_s, sounds.level_v))
    return intervals.exact(int(np.sum(odd_length | odd_level)), len(sounds.onset_s), intervals.LEAST_TRIALS)


SOUNDS = Check("sounds", MEASURES, plan, analyse, minutes=10)
