"""Trigger to sound, trial by trial, in one export or a folder of single shots."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.captures.traces import MAX_SAMPLES, Export, LogicTrace, Trace, Waveform
from rig.errors import InputError
from rig.measure.onsets import rising_edges, sounds_in_edges, sounds_in_waveform
from rig.measure.pairing import LONGEST_DELAY_S, Pairing, pair

Floats = NDArray[np.float64]

_OVERLAID_TRIALS = 40
_CROSSTALK_S = 0.0001


class Event(NamedTuple):
    """A trigger or a sound, on the time axis of its own file."""

    file: str
    time_s: float


@dataclass(frozen=True, eq=False)
class Analysis:
    """`delays_s[i]` belongs to `answered[i]`. `overlay` holds some trials' audio against time since their trigger."""

    trigger_name: str
    audio_name: str
    audio_unit: str
    sample_period_s: float  # the coarser channel's, or 0 for lists of transitions
    answered: tuple[Event, ...]
    delays_s: Floats
    silent: tuple[Event, ...]
    extra: tuple[Event, ...]
    window_s: tuple[float, float]
    overlay: tuple[tuple[Floats, Floats], ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Shot:
    file: str
    triggers_s: Floats
    sounds_s: Floats
    start_s: float
    end_s: float
    audio: Trace | None  # kept only while the overlay has room


def analyze(
    exports: Iterable[Export],
    trigger: str,
    audio: str,
    *,
    rising: bool = True,
    quiet_s: float = 0.02,
    window_s: tuple[float, float] | None = None,
) -> Analysis:
    """Pair each trigger edge with its sound. Edges or sounds less than `quiet_s` apart are one."""
    shots: list[_Shot] = []
    notes: list[str] = []
    trigger_count, sample_period_s = 0, 0.0
    for export in exports:
        lines = export.trace(trigger), export.trace(audio)
        if lines[0] is lines[1]:
            raise InputError(f"{export.path}: --trigger {trigger} and --audio {audio} are both {lines[0].name!r}")
        shot, own_notes = _read_shot(export, *lines, rising, quiet_s)
        shots.append(shot if trigger_count < 2 * _OVERLAID_TRIALS else replace(shot, audio=None))
        trigger_count += len(shot.triggers_s)
        sample_period_s = max([sample_period_s, *(1 / line.rate_hz for line in lines if line.rate_hz)])
        notes += [f"{export.path.name}: {note}" for note in (*export.notes, *own_notes)]
    if not shots:
        raise InputError("there is no capture to analyze")
    if not trigger_count:
        edge = "rising" if rising else "falling"
        raise InputError(f"{export.path}: the trigger channel, {lines[0].name}, has no {edge} edge clear of its noise")

    # The shots go on one axis, too far apart for a trigger to take another shot's sound.
    spacing_s = 2 * max(LONGEST_DELAY_S, *map(abs, window_s or (0,)))
    starts_s = np.cumsum([0.0, *(shot.end_s - shot.start_s + spacing_s for shot in shots[:-1])])
    shifts_s = starts_s - [shot.start_s for shot in shots]
    triggers_s = np.concatenate([shot.triggers_s + shift_s for shot, shift_s in zip(shots, shifts_s, strict=True)])
    sounds_s = np.concatenate([shot.sounds_s + shift_s for shot, shift_s in zip(shots, shifts_s, strict=True)])
    pairing = pair(triggers_s, sounds_s, window_s)

    triggers = [(shot, float(time_s)) for shot in shots for time_s in shot.triggers_s]
    sounds = [Event(shot.file, float(time_s)) for shot in shots for time_s in shot.sounds_s]
    latest_s = pairing.delays_s.max(initial=0)
    silent = [
        (shot, time_s) for shot, time_s in (triggers[i] for i in pairing.silent) if time_s + latest_s < shot.end_s
    ]
    if cut_off := len(pairing.silent) - len(silent):
        notes.append(f"{cut_off} trigger(s) came too near the end of the capture to be answered, and are not counted")
    notes += _doubts(pairing, triggers_s, sounds_s)
    answered = [triggers[i] for i in pairing.triggers]
    shown = [(shot.audio, time_s) for shot, time_s in answered if shot.audio is not None][:_OVERLAID_TRIALS]
    return Analysis(
        trigger_name=lines[0].name,
        audio_name=lines[1].name,
        audio_unit=lines[1].unit if isinstance(lines[1], Waveform) else "logic",
        sample_period_s=sample_period_s,
        answered=tuple(Event(shot.file, time_s) for shot, time_s in answered),
        delays_s=pairing.delays_s,
        silent=tuple(Event(shot.file, time_s) for shot, time_s in silent),
        extra=tuple(sounds[i] for i in pairing.extra),
        window_s=pairing.window_s,
        overlay=tuple(_excerpt(trace, time_s, pairing.delays_s) for trace, time_s in shown),
        notes=tuple(notes),
    )


def _read_shot(export: Export, trigger: Trace, audio: Trace, rising: bool, quiet_s: float) -> tuple[_Shot, list[str]]:
    notes = []
    edges_s, returns_s, doubt = _trigger_edges(export, trigger, rising, quiet_s)
    if not len(edges_s) or doubt:
        notes.append(doubt if len(edges_s) else "has no trigger edge")
    sounds_s = _sound_onsets(export, audio, quiet_s)

    # A click at the very instant of an edge, beside sounds enough to answer the triggers, leaked from the trigger wire.
    slack_s = _CROSSTALK_S + (1 / audio.rate_hz if audio.rate_hz else 0)
    leaked = _near(sounds_s, edges_s, slack_s)
    if np.any(leaked):
        leaked |= _near(sounds_s, returns_s, slack_s)
        if 2 * np.sum(~leaked) >= len(edges_s):
            notes.append(f"{leaked.sum()} click(s) at the instant of a trigger edge were left out as crosstalk")
            sounds_s = sounds_s[~leaked]
    start_s, end_s = min(trigger.start_s, audio.start_s), audio.end_s
    return _Shot(export.path.name, edges_s, sounds_s, start_s, max(start_s, end_s), audio), notes


def _values(export: Export, waveform: Waveform) -> Floats:
    if len(waveform.samples) > MAX_SAMPLES:
        raise InputError(f"{export.path}: {len(waveform.samples):,} samples is over the limit of {MAX_SAMPLES:,}")
    values = np.asarray(waveform.samples[:], dtype=float)
    if not np.all(usable := np.abs(values) < 1e30):
        time_s = waveform.start_s + np.argmin(usable) / waveform.rate_hz
        raise InputError(f"{export.path}: {waveform.name} has no value at {time_s:g} s")
    return values * {"mV": 1e-3, "µV": 1e-6}[waveform.unit] if waveform.unit in ("mV", "µV") else values


def _trigger_edges(export: Export, line: Trace, rising: bool, quiet_s: float) -> tuple[Floats, Floats, str]:
    """The triggers, the edges the other way, and what suggests that they are not what the user meant."""
    if isinstance(line, LogicTrace):
        edges_s, returns_s = line.edges(rising=rising), line.edges(rising=not rising)
    else:
        values = _values(export, line) * (1 if rising else -1)
        edges_s, returns_s = (rising_edges(side, line.rate_hz, line.start_s) for side in (values, -values))
    triggers_s = sounds_in_edges(edges_s, quiet_s=quiet_s).onset_s
    if isinstance(line, Waveform) and (len(edges_s) >= 4 * len(triggers_s) > 0 or not len(edges_s) + len(returns_s)):
        doubt = "the triggers are not clean pulses, so they were timed as sounds are; are the channels swapped?"
        return sounds_in_waveform(values, line.rate_hz, line.start_s, quiet_s=quiet_s).onset_s, np.empty(0), doubt

    # An edge that closely follows the opposite one is the end of a pulse.
    leads_s = triggers_s - np.r_[-np.inf, returns_s][np.searchsorted(returns_s, triggers_s)]
    between_s = np.median(np.diff(triggers_s)) if len(triggers_s) > 1 else line.end_s - line.start_s
    if len(triggers_s) and np.median(leads_s) < 0.3 * between_s:
        rest, other = ("high", "falling") if rising else ("low", "rising")
        return triggers_s, returns_s, f"the trigger rests {rest}, so its pulses' ends were timed; try --edge {other}"
    return triggers_s, returns_s, ""


def _sound_onsets(export: Export, line: Trace, quiet_s: float) -> Floats:
    """Where an envelope detector holds its output for the whole sound, the end of that is not another sound."""
    if isinstance(line, LogicTrace):
        rests_high = line.share_of_time_high > 0.5 if len(line.edges_s) > 2 else line.starts_high
        onsets_s = sounds_in_edges(line.edges_s, quiet_s=quiet_s).onset_s
        is_lone = np.diff(line.edges_s, append=np.inf)[np.searchsorted(line.edges_s, onsets_s)] > quiet_s
        return onsets_s[~(is_lone & np.isin(onsets_s, line.edges(rising=rests_high)))]
    values = _values(export, line)
    onsets_s = sounds_in_waveform(values, line.rate_hz, line.start_s, quiet_s=quiet_s).onset_s
    before = np.maximum(((onsets_s - line.start_s - quiet_s / 2) * line.rate_hz).astype(int), 0)
    return onsets_s[np.abs(values[before] - values[0]) < 0.8 * np.ptp(values)] if _is_gate(values) else onsets_s


def _is_gate(values: Floats) -> bool:
    middle = np.abs(values - (values.max() + values.min()) / 2) < 0.3 * np.ptp(values)
    return bool(middle.mean() < 0.01)


def _near(times_s: Floats, marks_s: Floats, slack_s: float) -> NDArray[np.bool_]:
    return np.asarray(np.searchsorted(marks_s, times_s - slack_s) < np.searchsorted(marks_s, times_s + slack_s))


def _doubts(pairing: Pairing, triggers_s: Floats, sounds_s: Floats) -> list[str]:
    notes = []
    # An extra sound between a silent trigger and the next may be its answer, only very late or early.
    extra_s = sounds_s[pairing.extra]
    previous = np.searchsorted(triggers_s, extra_s) - 1
    waits_s = (extra_s - triggers_s[previous])[np.isin(previous, pairing.silent)]
    if len(waits_s := waits_s[waits_s < LONGEST_DELAY_S]):
        notes.append(
            f"{len(waits_s)} extra sound(s) came {1e3 * waits_s.min():.1f} to {1e3 * waits_s.max():.1f} ms after a "
            "silent trigger; if they are its answers, widen --window"
        )
    if len(pairing.delays_s) and np.median(pairing.delays_s) < 2 * _CROSSTALK_S:
        notes.append("the sounds begin with their triggers: the audio channel may be picking up the trigger wire")
    return notes


def _excerpt(audio: Trace, trigger_s: float, delays_s: Floats) -> tuple[Floats, Floats]:
    """One trial's audio, from just before its trigger until after the latest sound began, thinned for drawing."""
    length_s = max(1.3 * delays_s.max(), delays_s.max() + 0.005)
    start_s, end_s = trigger_s - 0.05 * length_s, trigger_s + length_s
    if isinstance(audio, LogicTrace):
        first, stop = np.searchsorted(audio.edges_s, [start_s, end_s])
        edges_s = audio.edges_s[first : min(stop, first + 1000)]
        levels = (audio.starts_high + first + np.arange(len(edges_s) + 1)) % 2
        return np.r_[start_s, np.repeat(edges_s, 2), end_s] - trigger_s, np.repeat(levels, 2).astype(float)
    first, stop = (max(0, round((time_s - audio.start_s) * audio.rate_hz)) for time_s in (start_s, end_s))
    values = np.asarray(audio.samples[first:stop], dtype=float)
    # Each stretch's least and greatest, so that a click one sample long still shows.
    marks = np.arange(0, len(values), max(1, len(values) // 400))
    envelope = np.column_stack([np.minimum.reduceat(values, marks), np.maximum.reduceat(values, marks)]).ravel()
    return np.repeat(audio.start_s + (first + marks) / audio.rate_hz - trigger_s, 2), envelope
