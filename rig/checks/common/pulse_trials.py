"""The constant delay, from test pulses played with the firmware's rise trigger on.

The probe gives the time from a pulse's edge to its sound. The one thing taken from the firmware is how long the edge,
once out of the filter, waited for the next inference; a delay anywhere else stays in the figure.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.measure import reference
from rig.measure.arrays import Floats
from rig.measure.nominal import CONVERTER_DELAY_S, SAMPLE_RATE_HZ, WINDOW
from signal_gen.spans import covers
from signal_gen.waveforms import EDGE_S

_BEFORE, _AFTER = 20, 72  # samples round an edge at which the levels are read
_LONGEST_ANSWER_S = 0.75


@dataclass(frozen=True)
class Trials:
    """One entry for each answered pulse, in ms. Parts that the marker line separates are NaN without it."""

    edge_s: Floats
    sound_s: Floats
    pin_to_sound_ms: Floats
    constant_delay_ms: Floats
    filter_ms: Floats
    audio_ms: Floats
    unanswered: int
    extra_sounds: int
    dropped: int  # pulses that the bench did not play cleanly


def clean_edges(capture: Capture) -> tuple[Floats, NDArray[np.bool_]]:
    """The pulses' rising edges, and which were played on time, with the probe watching for the answer."""
    edges_s = np.empty(0) if capture.spindles_s is None else capture.spindles_s[:, 0]
    watched = covers(capture.scored_s, edges_s, edges_s + _LONGEST_ANSWER_S)
    late = np.diff(np.searchsorted(np.sort(capture.dac_late_s), [edges_s - EDGE_S, edges_s + EDGE_S]), axis=0)[0]
    return edges_s, watched & (late == 0)


def trials(capture: Capture) -> Trials:
    edges_s, clean = clean_edges(capture)
    clock, log = capture.require_clock(), capture.device
    raw_uv, filtered_uv = (log.stream(name)[:].astype(float) for name in ("raw_uv", "filtered_uv"))
    steps, scores = log.stream("score_samples")[:].astype(np.int64), log.stream("scores")[:]
    # Both streams get the same zero-phase smoothing, which takes out the mains and moves no edge.
    smooth_raw, smooth_filtered = (np.convolve(x, reference.FIR_TAPS, "same") for x in (raw_uv, filtered_uv))
    rise_uv = filtered_uv[steps] - filtered_uv[np.maximum(steps - WINDOW + 1, 0)]
    # The margin is for rounding in the stored stream. It bounds the wait, whatever the firmware claims.
    fired = steps[(scores > 0.5) | (rise_uv > 1.01 * capture.expected["trigger_uv"])]
    # The paper's sum leaves out the notch, as it does the standardizer. Subtract the nominal notch delay;
    # any excess stays in the result.
    notch_samples = reference.notch_delay_samples(capture.expected["mains_hz"])
    converter_s = CONVERTER_DELAY_S * SAMPLE_RATE_HZ * clock.slope
    onsets_s = capture.sounds.onset_s
    ends_s = np.minimum(np.r_[edges_s[1:], np.inf], edges_s + 2 * _LONGEST_ANSWER_S)
    rows, extra_sounds = [], int(np.sum((onsets_s >= 0) & (onsets_s < np.min(edges_s, initial=np.inf))))
    held_up = 0
    for edge_s, end_s, sample in zip(edges_s[clean], ends_s[clean], clock.inverse(edges_s[clean]), strict=True):
        heard_s = onsets_s[(onsets_s > edge_s) & (onsets_s <= end_s)]
        extra_sounds += max(len(heard_s) - 1, 0)
        into_filter, out_of_filter = (_half_height(x, round(sample)) for x in (smooth_raw, smooth_filtered))
        step = fired[(fired > sample - _BEFORE) & (fired < sample + _AFTER)][:1]
        if not len(heard_s) or not len(step) or np.isnan(out_of_filter):
            continue
        if any(first - 1 <= step[0] <= last for first, last in log.facts.get("held_up_samples", ())):
            held_up += 1  # the machine under a virtual board stalled as the firmware decided
            continue
        out_of_filter -= notch_samples
        pin_to_sound_s = heard_s[0] - edge_s - (step[0] - out_of_filter) * clock.slope
        audio_s = heard_s[0] - _last_between(capture.marker_s, edge_s, heard_s[0] + 0.001)
        filter_s = (out_of_filter - into_filter) * clock.slope
        rows.append((edge_s, heard_s[0], pin_to_sound_s, pin_to_sound_s - converter_s, filter_s, audio_s))
    edge, sound, pin, constant, in_filter, audio = np.array(rows).reshape(-1, 6).T
    unanswered, dropped = int(clean.sum()) - len(rows) - held_up, int((~clean).sum()) + held_up
    return Trials(
        edge, sound, 1000 * pin, 1000 * constant, 1000 * in_filter, 1000 * audio, unanswered, extra_sounds, dropped
    )


def _half_height(samples: Floats, near: int) -> float:
    """The fractional sample at which a rising edge is half done; NaN if there is no such edge."""
    stretch = samples[max(near - _BEFORE, 0) : near + _AFTER]
    if len(stretch) < _BEFORE + _AFTER or not stretch[-1] > stretch[0]:
        return float("nan")
    middle = (stretch[0] + stretch[-1]) / 2
    above = int(np.argmax(stretch > middle))
    return float(near - _BEFORE + above - (stretch[above] - middle) / (stretch[above] - stretch[above - 1]))


def _last_between(times_s: Floats | None, start_s: float, end_s: float) -> float:
    between = np.empty(0) if times_s is None else times_s[(times_s > start_s) & (times_s <= end_s)]
    return float(between[-1]) if len(between) else float("nan")
