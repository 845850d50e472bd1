"""From a file's channels to the one labelled signal, in µV, that the rig injects."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.artefacts import without_artefacts
from signal_gen.readers.channel_choice import choose_channels
from signal_gen.readers.choosing import Choice
from signal_gen.readers.edf import padding_of
from signal_gen.readers.epochs import require_fit, stages_by_epoch
from signal_gen.readers.event_files import read_events, with_flags
from signal_gen.readers.events import EventTable, annotations_of
from signal_gen.readers.formats import open_source
from signal_gen.readers.hypnogram import parse_stages, read_hypnogram
from signal_gen.readers.joining import placed
from signal_gen.readers.kinds import events_named, is_spindle
from signal_gen.readers.limits import MAX_RATE_HZ, MIN_REPLAY_RATE_HZ, missing_rate
from signal_gen.readers.marks import bad_spans, gather_marks, holds_labels
from signal_gen.readers.origins import Axis
from signal_gen.readers.samples import CHUNK, Bridged, Floats, Mixed, as_stored, find_gaps
from signal_gen.readers.source import Channel, Source
from signal_gen.readers.units import MICROVOLTS, known_unit
from signal_gen.readers.vetting import vetted
from signal_gen.recording import Excerpt, Recording, Samples
from signal_gen.spans import intersect, subtract, total_s

_LAZY_FORMATS = ("EDF", "BDF", "NumPy", "BrainVision")


def read_recording(
    path: Path | str,
    *,
    labels: Sequence[Path | str] = (),
    rate_hz: float | None = None,
    channel: str | None = None,
    until_s: float | None = None,
    unit: str | None = None,
    kinds: Sequence[str] = (),
    label_channel: str | None = None,
    subject: str | None = None,
    scorers: Sequence[str] = (),
    hypnogram: Path | str | None = None,
    stages: Sequence[str] = (),
    for_staging: bool = False,
) -> Recording:
    """One channel of a recording, with the union of `labels`, or else the file's own spindles.

    `channel` is a name, a number from 1, or a difference such as `C3-A2`. `unit` overrides the file's.
    `kinds`, `label_channel`, `subject` and `scorers` choose among the labels. `stages` limit the scoring, as does any
    stretch that is flat, saturated or marked bad; nothing may be left to score. `for_staging` refuses a
    `hypnogram` that has unknown codes or does not fit, where the recording would else go without its `stages`.
    """
    if until_s is not None and not until_s > 0:
        raise InputError(f"--until must be a positive number of seconds, not {until_s:g}")
    stages, kinds = parse_stages(stages), (kinds,) if isinstance(kinds, str) else tuple(kinds)
    source = open_source(path, rate_hz=rate_hz)
    notes = list(source.notes)
    tables = [read_events(file, kinds=kinds, rate_hz=rate_hz or _only_rate_hz(source)) for file in labels]
    channels, played = choose_channels(source, channel, {e.channel for table in tables for e in table.events}, notes)
    recording = derive(source, channels, unit)
    gaps_s = subtract(np.array([[0.0, recording.duration_s]]), recording.scored_spans_s)

    axis = _axis_of(source, channels[0], recording.duration_s)
    for table in tables:
        _check_row_count(table, recording)
    own = _own_events(source, axis, () if labels else kinds, with_labels=not labels)
    if not labels and (kinds or holds_labels(own)):
        tables = [own]
    staged = None if hypnogram is None else read_hypnogram(hypnogram, signal_s=recording.duration_s)
    choice = Choice(kinds, label_channel, subject, played, (scorers,) if isinstance(scorers, str) else tuple(scorers))
    marks = gather_marks(axis, choice, tables, hypnogram=staged, others=[own])
    recording = replace(recording, spindles_s=marks.spindles_s, events=events_named(kinds))
    if marks.viewed_s is not None:
        recording = replace(recording, scored_s=intersect(marks.viewed_s, recording.scored_spans_s))

    if marks.hypnogram is not None:
        try:
            require_fit(
                marks.hypnogram, marks.by_stage, recording.duration_s, min(until_s or np.inf, recording.duration_s)
            )
            recording = replace(recording, stages=stages_by_epoch(marks.by_stage, recording.duration_s))
        except InputError as error:
            if for_staging and hypnogram is not None:
                raise
            notes += [f"its stages are not scored against ({error})"] if for_staging else []

    end_s = recording.duration_s
    if padding := padding_of(channels[0], source):
        end_s -= padding / recording.rate_hz
        notes.append(f"the last {padding} samples are the writer's padding, and were dropped")
    if (end_s := min(end_s, until_s or end_s)) < recording.duration_s:
        recording = recording.crop(0, end_s)
    if not len(recording.scored_spans_s):
        raise InputError(f"{path}: nothing of the signal's {recording.duration_s:g} s lies in a scored span")
    stored = _stored(source, channels, unit, recording)
    notes = [*(f"{recording.name}: {note}" for note in notes), *recording.notes, *marks.notes]
    recording = vetted(replace(recording, notes=tuple(notes)), unit_stated=bool(unit or channels[0].unit))

    scored_s, stage_notes = marks.in_stages(recording.scored_spans_s, stages)
    recording = replace(
        recording, scored_s=scored_s if stages else recording.scored_s, notes=(*recording.notes, *stage_notes)
    )
    return without_artefacts(recording, gaps_s, marks.bad_s, stored)


def usable_signal(source: Source, channel: str | None, unit: str | None) -> tuple[Axis, Recording]:
    """A channel as `read_recording` gives it, and its axis, with no regard to labels or stages."""
    channels, played = choose_channels(source, channel, {channel or ""}, [])
    recording = derive(source, channels, unit)
    gaps_s = subtract(np.array([[0.0, recording.duration_s]]), recording.scored_spans_s)
    axis = _axis_of(source, channels[0], recording.duration_s)
    bad_s = bad_spans(_own_events(source, axis, (), with_labels=False), Choice(played=played))
    if padding := padding_of(channels[0], source):
        recording = recording.crop(0, recording.duration_s - padding / recording.rate_hz)
    return axis, without_artefacts(recording, gaps_s, bad_s, _stored(source, channels, unit, recording))


def _stored(source: Source, channels: Sequence[Channel], unit: str | None, recording: Recording) -> list[Samples]:
    """The signal, and the two channels of a difference, either of which may be saturated."""
    count = len(recording.samples_uv)
    inputs = [Mixed(((_microvolts(source.path, c, unit), Excerpt(c.samples, 0, count)),)) for c in channels]
    return [recording.samples_uv, *(inputs if len(inputs) > 1 else [])]


def _only_rate_hz(source: Source) -> float | None:
    """Flags with no rate of their own have a row for each of the signal's samples."""
    rates_hz = {c.rate_hz for c in source.channels if c.rate_hz and c.rate_hz >= MIN_REPLAY_RATE_HZ}
    return rates_hz.pop() if len(rates_hz) == 1 else None


def _check_row_count(table: EventTable, recording: Recording) -> None:
    if table.rate_is_assumed and abs((table.signal_s or 0) - recording.duration_s) > 1 + 0.01 * recording.duration_s:
        raise InputError(
            f"{table.path}: at the signal's rate its flags last {table.signal_s:g} s, and {recording.name} lasts "
            f"{recording.duration_s:g} s, so they may be at another rate; add a time column"
        )


def _axis_of(source: Source, channel: Channel, duration_s: float) -> Axis:
    marks_s = tuple(mark.onset_s - channel.start_s for mark in source.annotations)
    return Axis(source.path.name, source.origin and source.origin.later(channel.start_s), duration_s, marks_s)


def _own_events(source: Source, axis: Axis, kinds: Sequence[str], *, with_labels: bool) -> EventTable:
    table = annotations_of(source)
    if source.format == "XDF" and not kinds:  # a marker has no duration, so it is no label
        table = replace(table, events=tuple(event for event in table.events if not is_spindle(event.kind)))
    if with_labels:
        table = with_flags(table, source, kinds)
    return table if table.origin == axis.origin else placed(table, axis)


def derive(source: Source, channels: Sequence[Channel], unit: str | None = None) -> Recording:
    """One channel, or the first less the second, in µV and with its gaps bridged and unscored."""
    path, first = source.path, channels[0]
    if (rate_hz := first.rate_hz) is None:
        raise missing_rate(path)
    if any(other.rate_hz != rate_hz or len(other.samples) != len(first.samples) for other in channels):
        raise InputError(f"{path}: {first.name} and {channels[1].name} differ in rate or length, so have no difference")
    if abs(channels[-1].start_s - first.start_s) * rate_hz > 0.5:
        raise InputError(f"{path}: {first.name} and {channels[1].name} begin apart, so have no difference")
    if not MIN_REPLAY_RATE_HZ * 0.999 <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path}: {first.name} is sampled at {rate_hz:g} Hz, "
            f"and replay takes {MIN_REPLAY_RATE_HZ:g} to {MAX_RATE_HZ:,g} Hz"
            + "".join(f"; {note}" for note in source.notes if "time column" in note)
        )
    terms = zip((1.0, -1.0), channels, strict=False)
    samples: Samples = Mixed(tuple((sign * _microvolts(path, c, unit), c.samples) for sign, c in terms))
    if not source.format.startswith(_LAZY_FORMATS):
        samples = _loaded(path, samples, first)
    gaps = find_gaps(samples) if first.gaps is None else first.gaps
    if total_s(gaps.astype(float)) == len(samples):
        raise InputError(f"{path}: {first.name} holds no numbers")
    recording = Recording(samples, float(rate_hz), name=path.name)
    if not len(gaps):
        return recording
    gaps_s = gaps / rate_hz
    note = f"{path.name}: {len(gaps)} gap(s), {total_s(gaps_s):g} s in all, were bridged and are not scored"
    scored_s = subtract(recording.scored_spans_s, gaps_s)
    return replace(recording, samples_uv=Bridged(samples, gaps), scored_s=scored_s, notes=(note,))


def _loaded(path: Path, samples: Samples, channel: Channel) -> Floats:
    """In memory, which lets go of the file's other channels."""
    stored = as_stored(channel.samples)
    if len(samples) > 10 * len(stored) + 10**7:
        raise InputError(
            f"{path}: its time stamps leave over nine tenths of the time empty; was the clock set or reset?"
        )
    values = np.concatenate([samples[start : start + CHUNK] for start in range(0, len(samples), CHUNK)])
    values[: channel.unsettled] = np.nan
    return values


def _microvolts(path: Path, channel: Channel, unit: str | None) -> float:
    if unit is not None and known_unit(unit) not in MICROVOLTS:
        raise InputError(f"--unit must be V, mV or uV, not {unit!r}")
    if (symbol := known_unit(unit or channel.unit or "µV")) not in MICROVOLTS:
        raise InputError(
            f"{path}: {channel.name} is in {channel.unit!r}, not in V, mV or µV; if it is EEG, give --unit"
        )
    return MICROVOLTS[symbol]
