"""The sound itself: one for each plain spindle and for each marker, of the right length, level and shape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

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
_ODD_SLOPE_DB, _ODD_SPECTRUM_DB, _ODD_FLAT_TOP_SHARE = 2.0, 5.0, 0.04  # beyond what sampling does to one sound
_SLOPE_UNCERTAINTY_DB = 0.3  # per octave: aliases and noise flatten every sound alike
_NO_SHAPE = "the probe was too slow or too noisy for them, they left its screen, or the capture holds no shapes"
_AFTER_SPINDLE_S = 0.3  # a second sound this soon after a spindle's end still belongs to it

MEASURES = {
    "clear_spindle_recall": Quantity("", "Share of plain, strong spindles that get a sound", "higher", negligible=0.02),
    "sounds_per_spindle": Quantity("", "Mean number of sounds in the spindles that got any", "lower", negligible=0.02),
    "markers_without_sound": count("Marker pulses that no sound followed", Need.OWN_FIRMWARE, Need.MARKER_LINE),
    "sounds_without_marker": count("Sounds that no marker pulse announced", Need.OWN_FIRMWARE, Need.MARKER_LINE),
    "sound_length": Quantity("ms", "Mean length of the sound"),
    "sound_level": Quantity("V", "Mean RMS level of the sound at the jack", requires=(Need.SOUND_LEVEL,)),
    "sound_slope": Quantity(
        "dB/octave", "Mean slope of the sound's spectrum; pink noise has -3", requires=(Need.SOUND_LEVEL,)
    ),
    "sound_spectrum_error": Quantity(
        "dB", "Worst octave's distance from equally loud pink noise, averaged over sounds", requires=(Need.SOUND_LEVEL,)
    ),
    "sound_clipping": Quantity("", "Mean share of the sound that is clipped at the jack", requires=(Need.SOUND_LEVEL,)),
    "odd_sounds": count("Sounds whose length or level is more than 20 % from the usual, or whose shape is far from it"),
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
        "sound_slope": _mean_shape(sounds, sounds.slope_db_per_octave, _SLOPE_UNCERTAINTY_DB),
        "sound_spectrum_error": _mean_shape(sounds, sounds.spectrum_error_db),
        "sound_clipping": _mean_shape(sounds, sounds.flat_top_share),
        "odd_sounds": _odd_sounds(sounds),
    }
    pairs = (not_run(Need.MARKER_LINE.value),) * 2
    if "scores" not in capture.device.streams:
        pairs = (not_run("a black-box firmware does not drive the marker line"),) * 2
    elif capture.marker_s is not None:
        pairs = unpaired(capture.marker_s, sounds.onset_s, _MARKER_TO_SOUND_S, capture)
    estimates["markers_without_sound"], estimates["sounds_without_marker"] = pairs
    return Findings(estimates=estimates)


def _mean_shape(sounds: Sounds, values: Floats, systematic: float = 0.0) -> Estimate:
    """Over every sound or none: those that the probe could not judge may be the bad ones."""
    if not (unknown := int(np.isnan(values).sum())):
        return intervals.mean(values, systematic)
    if np.isnan(sounds.level_v).all():
        return not_run(f"{Need.SOUND_LEVEL.value}, or every sound left its screen")
    return not_run(f"{unknown} of {len(sounds)} sounds cannot be judged: {_NO_SHAPE}")


def _odd_sounds(sounds: Sounds) -> Estimate:
    """A mean would hide one faint, cut, white or clipped sound in five."""
    if not len(sounds.onset_s):
        return Estimate()
    odd_length, odd_level = (np.abs(x - np.median(x)) > _ODD * np.median(x) for x in (sounds.length_s, sounds.level_v))
    odd = (
        odd_length
        | odd_level
        | _far_from_usual(sounds.slope_db_per_octave, _ODD_SLOPE_DB)
        | _far_from_usual(sounds.spectrum_error_db, _ODD_SPECTRUM_DB)
        | _far_from_usual(sounds.flat_top_share, _ODD_FLAT_TOP_SHARE)
    )
    return intervals.exact(int(odd.sum()), len(sounds.onset_s), intervals.LEAST_TRIALS)


def _far_from_usual(values: Floats, distance: float) -> NDArray[np.bool_]:
    known = values[~np.isnan(values)]
    return np.asarray(np.abs(values - (np.median(known) if len(known) else np.nan)) > distance)


SOUNDS = Check("sounds", MEASURES, plan, analyse, minutes=10)
