"""What the rig understands of a file: a recording, a capture or a list of labels."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rig.captures.files import is_binary_capture, read_export
from rig.captures.tables import export_from_table, looks_like_capture
from rig.captures.traces import Export, LogicTrace, Trace, Waveform, missing_rate
from signal_gen.readers import Source, open_source, read_labels
from signal_gen.readers.formats import is_binary_recording
from signal_gen.readers.labels import looks_like_labels
from signal_gen.readers.limits import first_bytes
from signal_gen.readers.samples import CHUNK, Spread
from signal_gen.readers.table import read_table
from signal_gen.spans import total_s

_MOST_ANNOTATION_NAMES = 20


@dataclass(frozen=True, eq=False)
class Contents:
    """`events` counts annotations or labels by name."""

    export: Export
    events: dict[str, int]

    def summary(self) -> dict[str, Any]:
        """Plain data for JSON. It reads every sample once."""
        return {
            "file": self.export.path.name,
            "format": self.export.format,
            "channels": [_logic(t) if isinstance(t, LogicTrace) else _waveform(t) for t in self.export.traces],
            "events": self.events,
            "notes": list(self.export.notes),
        }


def read_contents(path: Path | str, *, rate_hz: float | None = None) -> Contents:
    path = Path(path)
    head = first_bytes(path)
    if is_binary_capture(head):
        return Contents(read_export(path, rate_hz=rate_hz), {})
    if is_binary_recording(head) or path.suffix.lower() in (".edf", ".bdf", ".xdf", ".npy"):
        return _from_source(open_source(path, rate_hz=rate_hz))
    if looks_like_labels(path):
        return _from_labels(path)
    table = read_table(path)
    if looks_like_capture(table):
        return Contents(export_from_table(path, table, rate_hz), {})
    return _from_source(open_source(path, rate_hz=rate_hz, table=table))


def _from_source(source: Source) -> Contents:
    traces: list[Trace] = [Waveform(c.name, c.unit, c.samples, c.rate_hz) for c in source.channels if c.rate_hz]
    if len(traces) < len(source.channels):
        raise missing_rate(source.path)
    notes = source.notes
    if traces and not any(channel.unit for channel in source.channels):
        traces = [replace(trace, unit="µV") for trace in traces if isinstance(trace, Waveform)]
        notes += ("the file gives no unit, so replay takes it as µV unless --unit says otherwise",)
    names = Counter(annotation.text for annotation in source.annotations)
    events = dict(names.most_common(_MOST_ANNOTATION_NAMES))
    if len(names) > len(events):
        notes += (f"{len(names) - len(events):,} rarer annotation names are not listed",)
    return Contents(Export(source.path, source.format, tuple(traces), notes), events)


def _from_labels(path: Path) -> Contents:
    labels = read_labels(path)
    events, notes = {"spindle": len(labels.spindles_s)}, list(labels.notes)
    if len(spans_s := labels.spindles_s):
        usual_s = np.median(spans_s[:, 1] - spans_s[:, 0])
        notes.append(
            f"the spindles lie from {spans_s[0, 0]:g} to {spans_s[-1, 1]:g} s, and usually last {usual_s:.2f} s"
        )
    if labels.scored_s is not None:
        events["scored span"] = len(labels.scored_s)
        notes.append(f"{total_s(labels.scored_s):g} s were scored")
    return Contents(Export(path, "labels", (), tuple(notes)), events)


def _waveform(trace: Waveform) -> dict[str, Any]:
    stored = trace.samples.source if isinstance(trace.samples, Spread) else trace.samples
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
