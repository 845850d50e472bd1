"""What the rig understands of a file: a recording, a capture or a list of labels."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.captures.event_summary import as_labels, event_summary
from rig.captures.files import is_binary_capture, read_export
from rig.captures.tables import export_from_table, looks_like_capture
from rig.captures.traces import Export, LogicTrace, Waveform, waveforms_of
from signal_gen.readers import EventTable, Source, open_source, read_events
from signal_gen.readers.channel_choice import default_channel
from signal_gen.readers.event_files import events_of, looks_like_events
from signal_gen.readers.formats import is_recording
from signal_gen.readers.hypnogram import has_stages, looks_like_hypnogram, read_hypnogram
from signal_gen.readers.kinds import is_spindle
from signal_gen.readers.limits import first_bytes
from signal_gen.readers.origins import Origin
from signal_gen.readers.samples import CHUNK, NO_GAPS, Spread, as_stored, find_gaps
from signal_gen.readers.table import read_table

_MOST_GAPS = 20
_ABOUT_EVENTS = ("events", "event_channels", "subjects", "scorers", "stages")


@dataclass(frozen=True, eq=False)
class Contents:
    """`about_events` is an `event_summary`, and `origin` is the file's time zero."""

    export: Export
    about_events: dict[str, Any] = field(default_factory=dict)
    origin: Origin | None = None
    default_channel: str | None = None

    def summary(self) -> dict[str, Any]:
        """Plain data for JSON. It reads every sample."""
        has_start = self.origin is not None and self.origin.is_start and not self.origin.is_blank
        return {
            "file": self.export.path.name,
            "format": self.export.format,
            "start": str(self.origin) if has_start else None,
            "channels": [_logic(t) if isinstance(t, LogicTrace) else _waveform(t) for t in self.export.traces],
            "default_channel": self.default_channel,
            **{key: self.about_events.get(key, {}) for key in _ABOUT_EVENTS},
            "notes": list(self.export.notes),
        }


def read_contents(path: Path | str, *, rate_hz: float | None = None) -> Contents:
    path = Path(path)
    head = first_bytes(path)
    if is_binary_capture(head):
        return Contents(read_export(path, rate_hz=rate_hz))
    if is_recording(path, head):
        return _from_source(open_source(path, rate_hz=rate_hz))
    if head.startswith(b"MATLAB "):
        return _from_events(read_events(path))
    if looks_like_hypnogram(path):
        return _from_events(read_hypnogram(path))
    if looks_like_events(path):
        return _from_events(read_events(path, instants=True))
    table = read_table(path)
    if looks_like_capture(table):
        return Contents(export_from_table(path, table, rate_hz))
    return _from_source(open_source(path, rate_hz=rate_hz, table=table))


def _from_source(source: Source) -> Contents:
    traces = waveforms_of(source)
    events = events_of(source)
    notes = list(dict.fromkeys([*source.notes, *events.notes]))
    if traces and not any(channel.unit for channel in source.channels):
        traces = [replace(trace, unit="µV") for trace in traces]
        notes.append("the file gives no unit, so replay takes it as µV unless --unit says otherwise")
    about = event_summary(events, notes, "flag")
    played = default_channel(source).name if traces else None
    return Contents(Export(source.path, source.format, tuple(traces), tuple(notes)), about, source.origin, played)


def _from_events(table: EventTable) -> Contents:
    are_instants = bool(table.events) and all(math.isnan(event.duration_s) for event in table.events)
    is_hypnogram = has_stages(table.events) and not any(is_spindle(event.kind) for event in table.events)
    notes = list(table.notes) if are_instants or is_hypnogram else as_labels(table)
    about = event_summary(table, notes, "onset" if are_instants else "spindle")
    return Contents(Export(table.path, table.format, (), tuple(notes)), about, table.origin)


def _waveform(trace: Waveform) -> dict[str, Any]:
    stored = as_stored(trace.samples)
    count, mean, squares, low, high = 0, 0.0, 0.0, math.inf, -math.inf
    for start in range(0, len(stored), CHUNK):
        with np.errstate(invalid="ignore"):
            values = np.asarray(stored[start : start + CHUNK], dtype=float)
        if len(values := values[np.abs(values) < 1e100]):
            # Chan's update, which a large offset cannot swamp.
            shift = float(values.mean()) - mean
            squares += float(values.var()) * len(values) + shift**2 * count * len(values) / (count + len(values))
            count += len(values)
            mean += shift * len(values) / count
            low, high = min(low, float(values.min())), max(high, float(values.max()))
    gaps = NO_GAPS
    if count < len(stored):
        gaps = find_gaps(trace.samples)
    elif isinstance(trace.samples, Spread):
        gaps = trace.samples.gaps
    return {
        "name": trace.name,
        "rate_hz": float(f"{trace.rate_hz:.12g}"),
        "unit": trace.unit.replace("µ", "u"),
        "samples": len(stored),
        "std": math.sqrt(squares / count) if count else None,
        "mean": mean if count else None,
        "min": low if count else None,
        "max": high if count else None,
        "start_s": float(trace.start_s),
        "duration_s": len(trace.samples) / trace.rate_hz,
        "gap_s": (len(trace.samples) - count) / trace.rate_hz,
        "gap_count": len(gaps),
        "gaps": (trace.start_s + gaps[:_MOST_GAPS] / trace.rate_hz).round(9).tolist(),
    }


def _logic(trace: LogicTrace) -> dict[str, Any]:
    mean = trace.high_count / trace.sample_count
    return {
        "name": trace.name,
        "rate_hz": trace.rate_hz and float(f"{trace.rate_hz:.12g}"),
        "unit": "logic",
        "samples": trace.sample_count,
        "std": math.sqrt(mean * (1 - mean)),
        "mean": mean,
        "min": math.floor(mean),
        "max": math.ceil(mean),
        "start_s": float(trace.start_s),
        "duration_s": float(trace.end_s - trace.start_s),
        "edges": len(trace.edges_s),
    }
