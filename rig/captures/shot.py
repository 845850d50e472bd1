"""The triggers and sounds of one acquisition."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rig.captures.traces import MAX_SAMPLES, Export, LogicTrace, Trace, Waveform
from rig.errors import InputError
from rig.measure.arrays import Floats
from rig.measure.onsets import Sounds, rising_edges, sounds_in_edges, sounds_in_waveform

CROSSTALK_S = 0.0001
_STEP_S = 0.0002
_CLEAR_RATIO = 10.0
_HISS_SAMPLES = 1 << 20
_FAINT = "the sounds are less than 20 dB over the noise or hum, so they may be timed late, or missed"
DOUBTS = (_FAINT,)  # the notes that say the wrong thing may have been timed


@dataclass(frozen=True, eq=False)
class Shot:
    file: str
    triggers_s: Floats
    sounds_s: Floats
    start_s: float
    end_s: float
    inverted: bool  # the triggers look like the ends of pulses
    audio: Trace | None  # kept only while the overlay has room


def read_shot(export: Export, trigger: Trace, audio: Trace, rising: bool, quiet_s: float) -> tuple[Shot, list[str]]:
    notes: list[str] = []
    edges_s, returns_s = _trigger_edges(export, trigger, rising, quiet_s, notes)
    if not len(edges_s):
        notes.append("has no trigger edge")
    inverted = _end_pulses(edges_s, returns_s, trigger.end_s - trigger.start_s)
    sounds_s = _sound_onsets(export, audio, quiet_s, notes)

    # A click at the very instant of an edge, beside sounds enough to answer the triggers, leaked from the trigger wire.
    slack_s = CROSSTALK_S + (1 / audio.rate_hz if audio.rate_hz else 0)
    leaked = _near(sounds_s, edges_s, slack_s)
    if np.any(leaked):
        leaked |= _near(sounds_s, returns_s, slack_s)
        if 2 * np.sum(~leaked) >= len(edges_s):
            notes.append(f"{leaked.sum()} click(s) at the instant of a trigger edge were left out as crosstalk")
            sounds_s = sounds_s[~leaked]
    start_s, end_s = min(trigger.start_s, audio.start_s), audio.end_s
    return Shot(export.path.name, edges_s, sounds_s, start_s, max(start_s, end_s), inverted, audio), notes


def _values(export: Export, waveform: Waveform) -> Floats:
    if len(waveform.samples) > MAX_SAMPLES:
        raise InputError(f"{export.path}: {len(waveform.samples):,} samples is over the limit of {MAX_SAMPLES:,}")
    values = np.asarray(waveform.samples[:], dtype=float)
    if not np.all(usable := np.abs(values) < 1e30):
        time_s = waveform.start_s + np.argmin(usable) / waveform.rate_hz
        raise InputError(f"{export.path}: {waveform.name} has no value at {time_s:g} s")
    return values * {"mV": 1e-3, "µV": 1e-6}[waveform.unit] if waveform.unit in ("mV", "µV") else values


def _trigger_edges(
    export: Export, line: Trace, rising: bool, quiet_s: float, notes: list[str]
) -> tuple[Floats, Floats]:
    """The triggers, and the edges the other way."""
    if isinstance(line, LogicTrace):
        edges_s, returns_s = line.edges(rising=rising), line.edges(rising=not rising)
    else:
        values = _values(export, line) * (1 if rising else -1)
        edges_s, returns_s = (rising_edges(side, line.rate_hz, line.start_s) for side in (values, -values))
    triggers_s = sounds_in_edges(edges_s, quiet_s=quiet_s).onset_s
    if isinstance(line, Waveform) and (len(edges_s) >= 4 * len(triggers_s) > 0 or not len(edges_s) + len(returns_s)):
        sounds = sounds_in_waveform(values, line.rate_hz, line.start_s, quiet_s=quiet_s)
        if len(sounds):
            notes.append(
                "the triggers are not clean pulses, so they were timed as sounds are; are the channels swapped?"
            )
            return sounds.onset_s[_steps(line, values, sounds) >= 0], np.empty(0)
    return triggers_s, returns_s


def _end_pulses(triggers_s: Floats, returns_s: Floats, duration_s: float) -> bool:
    """Whether these edges closely follow the opposite ones, as the ends of pulses do."""
    leads_s = triggers_s - np.r_[-np.inf, returns_s][np.searchsorted(returns_s, triggers_s)]
    between_s = np.median(np.diff(triggers_s)) if len(triggers_s) > 1 else duration_s
    return len(triggers_s) > 0 and bool(np.median(leads_s) < 0.3 * between_s)


def _sound_onsets(export: Export, line: Trace, quiet_s: float, notes: list[str]) -> Floats:
    """Where an envelope detector holds its output for the whole sound, the end of that is not another sound."""
    if isinstance(line, LogicTrace):
        rests_high = line.share_of_time_high > 0.5 if len(line.edges_s) > 2 else line.starts_high
        onsets_s = sounds_in_edges(line.edges_s, quiet_s=quiet_s).onset_s
        is_lone = np.diff(line.edges_s, append=np.inf)[np.searchsorted(line.edges_s, onsets_s)] > quiet_s
        return onsets_s[~(is_lone & np.isin(onsets_s, line.edges(rising=rests_high)))]
    values = _values(export, line)
    sounds = sounds_in_waveform(values, line.rate_hz, line.start_s, quiet_s=quiet_s)
    if not len(sounds):
        return sounds.onset_s
    hiss_v = 1.05 * np.median(np.abs(np.diff(values[:_HISS_SAMPLES])))
    if np.median(sounds.level_v) < _CLEAR_RATIO * hiss_v:
        notes.append(_FAINT)
    steps = _steps(line, values, sounds)
    return np.asarray(sounds.onset_s[steps * steps[np.argmax(steps != 0)] >= 0])


def _steps(line: Waveform, values: Floats, sounds: Sounds) -> Floats:
    """1 for a sound that is only a step up, -1 for a step down, and 0 for any other."""
    reach = max(3, round(_STEP_S * line.rate_hz))
    signs = np.zeros(len(sounds))
    for i in np.flatnonzero(sounds.length_s * line.rate_hz < reach):
        first = round((sounds.onset_s[i] - line.start_s) * line.rate_hz)
        around = values[max(0, first - reach) : first + 2 * reach]
        signs[i] = np.sign(around[-1] - around[0]) * (abs(around[-1] - around[0]) > 0.75 * np.ptp(around))
    return signs


def _near(times_s: Floats, marks_s: Floats, slack_s: float) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(marks_s, times_s - slack_s) < np.searchsorted(marks_s, times_s + slack_s))
