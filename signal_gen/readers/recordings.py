"""From a file's channels to the one labelled signal, in µV, that the rig injects."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.formats import open_source
from signal_gen.readers.labels import labels_from_annotations, read_labels
from signal_gen.readers.limits import MAX_RATE_HZ, MIN_REPLAY_RATE_HZ
from signal_gen.readers.samples import CHUNK, Bridged, Floats, Mixed, Spread, find_gaps
from signal_gen.readers.source import Channel, Source, find_channel, listing
from signal_gen.readers.units import MICROVOLTS, fold, known_unit
from signal_gen.recording import Recording, Samples
from signal_gen.spans import intersect, subtract, total_s, unite

_LAZY_FORMATS = ("EDF", "BDF", "NumPy")
_EEG_SPREAD_UV = (1.0, 2000.0)
_NO_EEG_UV = 0.2  # what 200 µV reads when its millivolts are taken for microvolts
_LARGE_OFFSET_UV = 500.0
_STRETCHES, _STRETCH_SAMPLES = 16, 512
_ADS1299_RAIL_UV = 187_500.0  # at gain 24


def read_recording(
    path: Path | str,
    *,
    labels: Sequence[Path | str] = (),
    rate_hz: float | None = None,
    channel: str | None = None,
    until_s: float | None = None,
    unit: str | None = None,
) -> Recording:
    """One channel of a recording, with the union of `labels`, or else the file's own spindle annotations.

    `channel` is a name, a number from 1, or a difference such as `C3-A2`. `unit` overrides the file's.
    """
    if until_s is not None and not until_s > 0:
        raise InputError(f"--until must be a positive number of seconds, not {until_s:g}")
    source = open_source(path, rate_hz=rate_hz)
    notes = list(source.notes)
    channels = _choose(source, channel, notes)
    recording = derive(source, channels, unit)
    duration_s = recording.duration_s
    if labels:
        marks = [read_labels(file, duration_s=duration_s) for file in labels]
    else:
        own = labels_from_annotations(
            source.path, [a for a in source.annotations if source.format != "XDF"], duration_s
        )
        marks = [own] if own else []
    if marks:
        recording = replace(recording, spindles_s=unite(*(mark.spindles_s for mark in marks)))
    if scored := [mark.scored_s for mark in marks if mark.scored_s is not None]:
        recording = replace(recording, scored_s=intersect(unite(*scored), recording.scored_spans_s))
    if until_s is not None and until_s < duration_s:
        recording = recording.crop(0, until_s)
    if not len(recording.scored_spans_s):
        raise InputError(f"{path}: nothing of the signal's {recording.duration_s:g} s lies in a scored span")
    notes = [f"{recording.name}: {note}" for note in notes]
    notes += [*recording.notes, *(note for mark in marks for note in mark.notes)]
    return vetted(replace(recording, notes=tuple(notes)), unit_stated=bool(unit or channels[0].unit))


def derive(source: Source, channels: Sequence[Channel], unit: str | None = None) -> Recording:
    """One channel, or the first less the second, in µV and with its gaps bridged and unscored."""
    path, first = source.path, channels[0]
    if (rate_hz := first.rate_hz) is None:
        raise InputError(f"{path}: the file does not give its sampling rate; give it with --rate")
    if any(other.rate_hz != rate_hz or len(other.samples) != len(first.samples) for other in channels):
        raise InputError(f"{path}: {first.name} and {channels[1].name} differ in rate or length, so have no difference")
    if not MIN_REPLAY_RATE_HZ * 0.999 <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{path}: {first.name} is sampled at {rate_hz:g} Hz, "
            f"and replay takes {MIN_REPLAY_RATE_HZ:g} to {MAX_RATE_HZ:,g} Hz"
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


def vetted(recording: Recording, *, unit_stated: bool = True) -> Recording:
    """With notes on what looks unlike EEG, and without a large DC offset, which the DAC could not play."""
    if not len(recording.scored_spans_s):
        return recording
    stretches = _glimpse(recording)
    notes = _doubts(recording.name, stretches, unit_stated)
    offset_uv, spread_uv = np.median([(stretch.mean(), stretch.std()) for stretch in stretches], axis=0).tolist()
    if abs(offset_uv) > max(_LARGE_OFFSET_UV, spread_uv):
        notes.append(f"a DC offset of {offset_uv:,.0f} µV was removed")
        recording = replace(recording, samples_uv=Mixed(((1.0, recording.samples_uv),), offset_uv))
    return replace(recording, notes=(*recording.notes, *(f"{recording.name}: {note}" for note in notes)))


def _loaded(path: Path, samples: Samples, channel: Channel) -> Floats:
    """In memory, which lets go of the file's other channels."""
    stored = channel.samples.source if isinstance(channel.samples, Spread) else channel.samples
    if len(samples) > 10 * len(stored) + 10**7:
        raise InputError(f"{path}: its time stamps leave over nine tenths of the time empty; is one of them wrong?")
    values = np.concatenate([samples[start : start + CHUNK] for start in range(0, len(samples), CHUNK)])
    values[: channel.unsettled] = np.nan
    return values


def _choose(source: Source, wanted: str | None, notes: list[str]) -> list[Channel]:
    path, channels = source.path, source.channels
    names = [channel.name for channel in channels]
    if not channels:
        hint = "; it holds only annotations, so give it with --labels" if source.annotations else ""
        raise InputError(f"{path}: has no signal{hint}")
    if wanted is None:
        chosen = max(channels, key=_suitability)
        if len(channels) > 1:
            notes.append(f"channel {chosen.name} was taken, of {len(channels)}; --channel chooses another")
        return [chosen]
    if (index := find_channel(path, names, wanted)) is not None:
        return [channels[index]]
    for dash in re.finditer("[-−]", wanted):
        plus, minus = (
            find_channel(path, names, part.strip()) for part in (wanted[: dash.start()], wanted[dash.end() :])
        )
        if plus is not None and minus is not None and plus != minus:
            return [channels[plus], channels[minus]]
    raise InputError(f"{path}: has no channel {wanted!r}; there are {listing(names)}")


def _suitability(channel: Channel) -> tuple[bool, ...]:
    name = fold(channel.name)
    fast = channel.rate_hz is None or channel.rate_hz >= MIN_REPLAY_RATE_HZ
    return fast, bool(re.search(r"\bc3\b", name)), "eeg" in name, channel.unit in MICROVOLTS


def _microvolts(path: Path, channel: Channel, unit: str | None) -> float:
    if unit is not None and known_unit(unit) not in MICROVOLTS:
        raise InputError(f"--unit must be V, mV or uV, not {unit!r}")
    if (symbol := known_unit(unit or channel.unit or "µV")) not in MICROVOLTS:
        raise InputError(
            f"{path}: {channel.name} is in {channel.unit!r}, not in V, mV or µV; if it is EEG, give --unit"
        )
    return MICROVOLTS[symbol]


def _glimpse(recording: Recording) -> list[Floats]:
    """Short stretches, spread evenly over the scored time."""
    spans = np.round(recording.scored_spans_s * recording.rate_hz).astype(np.int64)
    reached = np.cumsum(spans[:, 1] - spans[:, 0])
    marks = reached[-1] * np.arange(_STRETCHES) // _STRETCHES
    which = np.minimum(np.searchsorted(reached, marks, side="right"), len(spans) - 1)
    starts = np.minimum(spans[which, 1] - (reached[which] - marks), len(recording.samples_uv) - 1)
    stops = np.clip(spans[which, 1], starts + 1, starts + _STRETCH_SAMPLES)
    return [recording.samples_uv[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]


def _doubts(name: str, stretches: list[Floats], unit_stated: bool) -> list[str]:
    values = np.concatenate(stretches)
    if np.abs(values).max() > 1e30:
        raise InputError(f"{name}: holds values up to {np.abs(values).max():.3g} µV, which is not a signal")
    if (railed := np.mean(np.abs(np.abs(values) - _ADS1299_RAIL_UV) < 1)) > 0.01:
        return [f"the channel is railed at ±{_ADS1299_RAIL_UV:,.0f} µV for about {railed:.0%} of the time"]
    if not (spreads_uv := [float(row.std()) for row in stretches if np.ptp(row)]):
        return ["the channel is flat"]
    spread_uv = float(np.median(spreads_uv))
    if _EEG_SPREAD_UV[0] <= spread_uv <= _EEG_SPREAD_UV[1]:
        return []
    doubt = f"the signal's deviation is {spread_uv:.3g} µV, where EEG has 5 to 100, so the unit looks wrong"
    if spread_uv < _NO_EEG_UV and not unit_stated:
        raise InputError(f"{name}: {doubt}; give --unit V, mV or uV")
    return [f"{doubt}; --unit overrides it"]
