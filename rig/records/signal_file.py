"""Saving the signal that the device saw, as BDF+ or EDF+."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from rig.bench.capture import Capture
from rig.bench.spool import Spool
from rig.errors import InputError
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.records.atomic import replacing

__all__ = ["save_device_signal"]

_PROCESSED = {"filtered_uv": ("filtered", "uV"), "standardized": ("standardized", ""), "lsl_filtered": ("filtered", "")}


def save_device_signal(capture: Capture, path: Path) -> None:
    """The suffix chooses: `.bdf` keeps 24 bits, `.edf` 16. Time is the device's own: its sample count over 250 Hz.

    Where the injected signal was found in it, annotations mark the signal's start, each sound and each spindle.
    """
    import edfio

    formats: dict[str, Any] = {".bdf": (edfio.Bdf, edfio.BdfSignal), ".edf": (edfio.Edf, edfio.EdfSignal)}
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: the device's signal is saved as .bdf or .edf")
    file_type, signal_type = formats[path.suffix.lower()]
    streams, count = capture.device.streams, len(capture.device.stream("raw_uv"))
    labels = {"raw_uv": ("raw", "uV")}
    labels |= {name: (f"raw {name.removeprefix('raw_uv_')}", "uV") for name in streams if name.startswith("raw_uv_")}
    ours = "filtered_uv" in streams
    labels |= {name: label for name, label in _PROCESSED.items() if name in streams and ours != name.startswith("lsl")}
    seconds = max(math.ceil(count / SAMPLE_RATE_HZ), 1)
    signals = []
    for name, (label, unit) in labels.items():
        samples = _padded(streams[name], seconds * SAMPLE_RATE_HZ)
        span = math.floor(samples.min()) - 1, math.ceil(samples.max()) + 1
        signals.append(signal_type(samples, SAMPLE_RATE_HZ, label=label, physical_dimension=unit, physical_range=span))
    events = [*_events(capture), (count / SAMPLE_RATE_HZ, None, "end of samples")]
    annotations = [edfio.EdfAnnotation(*event) for event in events if 0 <= event[0] <= seconds]
    with replacing(path) as file:
        file_type(signals, annotations=annotations).write(file)


def _padded(stream: Spool, count: int) -> Any:
    """A file holds whole seconds."""
    samples = np.nan_to_num(stream[:count].astype(float), posinf=0, neginf=0)
    return np.pad(samples, (0, count - len(samples)), "edge" if len(samples) else "constant")


def _events(capture: Capture) -> list[tuple[float, float | None, str]]:
    if capture.sample_clock is None:
        return []
    to_sample = capture.sample_clock.inverse

    def at(time_s: float) -> float:
        return round(float(to_sample(time_s)) / SAMPLE_RATE_HZ, 4)

    events: list[tuple[float, float | None, str]] = [(at(0.0), None, "signal starts")]
    events += [(at(onset_s), None, "sound") for onset_s in capture.sounds.onset_s]
    for start_s, end_s in () if capture.spindles_s is None else capture.spindles_s:
        events.append((at(start_s), round(at(end_s) - at(start_s), 4), "spindle"))
    return events
