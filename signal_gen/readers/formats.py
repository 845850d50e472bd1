"""Tell a recording's format by its content, whatever the file is called."""

from dataclasses import replace
from pathlib import Path

from signal_gen.errors import InputError
from signal_gen.readers import edf, npy, xdf
from signal_gen.readers.columns import source_from_table
from signal_gen.readers.limits import check_duration, check_rate, first_bytes
from signal_gen.readers.source import Source
from signal_gen.readers.table import Table, read_table


def is_binary_recording(head: bytes) -> bool:
    return edf.is_edf(head) or head.startswith((npy.MAGIC, xdf.MAGIC))


def open_source(path: Path | str, *, rate_hz: float | None = None, table: Table | None = None) -> Source:
    """Every channel and annotation of a recording. `rate_hz` fills in for a file that gives none.

    `table` spares a second pass over a text file that has been read already.
    """
    path = Path(path)
    head = first_bytes(path)
    if rate_hz is not None:
        check_rate(path, rate_hz)
    if edf.is_edf(head):
        source = edf.read_edf(path)
    elif head.startswith(npy.MAGIC):
        source = npy.read_npy(path)
    elif head.startswith(xdf.MAGIC):
        source = xdf.read_xdf(path)
    elif path.suffix.lower() in (".edf", ".bdf", ".xdf", ".npy") and b"\n" not in head[:256]:
        raise InputError(f"{path}: does not begin as a {path.suffix.lower()} file does")
    else:
        source = source_from_table(path, table or read_table(path), rate_hz)

    channels = tuple(replace(c, rate_hz=rate_hz) if c.rate_hz is None else c for c in source.channels)
    rates_hz = sorted({channel.rate_hz for channel in channels if channel.rate_hz is not None})
    for channel in channels:
        if channel.rate_hz is not None:
            check_rate(path, channel.rate_hz)
            check_duration(path, len(channel.samples) / channel.rate_hz)
    if rate_hz is not None and rates_hz and not any(abs(own_hz / rate_hz - 1) < 0.01 for own_hz in rates_hz):
        raise InputError(f"{path}: the file's own rate is {rates_hz[-1]:g} Hz, not {rate_hz:g}; leave out --rate")
    return replace(source, channels=channels)
