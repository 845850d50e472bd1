"""Oscilloscope and logic-analyser CSV, told apart by how it gives time, and not by who made it."""

import re
from pathlib import Path

import numpy as np

from rig.captures.traces import Export, LogicTrace, Trace, Waveform
from rig.errors import InputError
from rig.measure.arrays import Floats
from signal_gen.readers.columns import is_counter, rises_evenly, stated_rate
from signal_gen.readers.dialect import NUMBER, without_unit
from signal_gen.readers.limits import check_rate, missing_rate
from signal_gen.readers.stamps import even_axis
from signal_gen.readers.table import Column, Table
from signal_gen.readers.units import SECONDS, fold, known_unit

_INSTRUMENT_WORDS = re.compile(
    r"record length|sample interval|increment|\b[tx]inc\b|x-axis|sigrok|second volt|\bch\dv\b"
)
_INTERVAL = r"sample interval|sampling period|(?:x ?|time )?increment|[tx]inc|delta ?t"
_START = r"start|t0|xorg|x origin"
_FASTEST_EEG_HZ = 20_000
_QUANTITY = re.compile(r"|ampl(itude)?|volt(age)?s?|values?|data|y")  # a heading that names no channel
_CHANNEL = re.compile(r"(channel|chan|ch|c) ?[\da-h]")
_LEAST_OVER_RANGE = 100  # times the noise


def looks_like_capture(table: Table) -> bool:
    if _INSTRUMENT_WORDS.search(fold(" ".join(" ".join(row) for row in table.opening[: table.preamble_rows + 2]))):
        return True
    clock, *signals = table.columns
    if not signals or not _is_clock(clock) or any(column.unit == "µV" for column in signals):
        return False
    times_s = clock.seconds(1000)
    is_fast = 0 < times_s[-1] - times_s[0] < len(times_s) / _FASTEST_EEG_HZ
    return bool(is_fast) or all(column.is_time or _is_logic(column[:1000]) for column in signals)


def export_from_table(path: Path, table: Table, rate_hz: float | None = None) -> Export:
    """`rate_hz` fills in where the file gives neither times nor a rate."""
    columns = list(table.columns)
    interval_s = _setting(table, _INTERVAL)
    rate_hz = 1 / interval_s if interval_s else stated_rate(table.preamble_text) or rate_hz
    if len(clocks := [column for column in columns if column.is_time]) == 1:
        columns = [clocks[0], *(c for c in columns if c is not clocks[0] and not (c is columns[0] and is_counter(c)))]
    counter = None
    if len(columns) > 1 and _counts_samples(columns[0], has_interval=bool(interval_s)):
        counter = columns.pop(0)
    groups = _by_clock(columns)
    names = iter(_names(table, [column for _, signals in groups for column in signals]))

    traces: list[Trace] = []
    notes = list(table.notes)
    for clock, signals in groups:
        if clock is not None:
            times_s = clock.seconds()
        elif rate_hz is None:
            raise missing_rate(path)
        else:
            check_rate(path, rate_hz)
            rows = np.arange(len(signals[0])) if counter is None else counter[:]
            times_s = (_setting(table, _START) or 0.0) + rows / rate_hz
        traces += _traces(path, times_s, [(*next(names), column) for column in signals], rate_hz, notes)
    if not traces:
        raise InputError(f"{path}: has times but no channel")
    is_logic = all(isinstance(trace, LogicTrace) for trace in traces)
    return Export(path, "logic analyser CSV" if is_logic else "oscilloscope CSV", tuple(traces), tuple(notes))


def _counts_samples(column: Column, *, has_interval: bool) -> bool:
    name, opening = fold(column.name), column[:1000]
    if name == "x" and has_interval and not column.unit:
        return True
    # A list of transitions counts samples too, but in leaps.
    return is_counter(column) or (name in ("sample", "samples") and bool(np.all(opening == np.round(opening))))


def _is_clock(column: Column) -> bool:
    return column.is_time or rises_evenly(column)


def _by_clock(columns: list[Column]) -> list[tuple[Column | None, list[Column]]]:
    """Each time column with the channels that follow it: some instruments repeat it for every channel."""
    groups: list[tuple[Column | None, list[Column]]] = []
    for i, column in enumerate(columns):
        repeats_first = i > 1 and groups[0][0] is not None and np.array_equal(column[:100], columns[0][:100])
        if i + 1 < len(columns) and (_is_clock(column) if i == 0 else column.is_time or repeats_first):
            groups.append((column, []))
        elif groups:
            groups[-1][1].append(column)
        else:
            groups.append((None, [column]))
    return groups


def _setting(table: Table, key: str) -> float | None:
    """A number that stands in the same cell as its name, beside it, or under it."""
    rows = [[fold(cell) for cell in row] for row in table.opening[: table.preamble_rows + 20]]
    for row, below in zip(rows, [*rows[1:], []], strict=True):
        for i, cell in enumerate(row):
            if match := re.fullmatch(rf"#? ?(?:{key}) ?[:=]?(.*)", cell):
                for text in (match[1], *row[i + 1 : i + 2], *below[i : i + 1]):
                    words = re.sub(r"^ ?(\w+: ?)?", "", text).split(" ")
                    digits, unit = max(
                        without_unit(words[0]), without_unit(" ".join(words[:2])), key=lambda cell: cell[1]
                    )
                    if NUMBER.fullmatch(digits):
                        value = float(digits.replace(",", ".").replace("−", "-")) * SECONDS.get(unit, 1.0)
                        return value if abs(value) < 1e15 else None
    return None


def _names(table: Table, signals: list[Column]) -> list[tuple[str, str]]:
    """Name and unit of each channel: from its heading, else from the settings above or beside the data."""
    rows = table.opening[: table.preamble_rows + 20]

    def beside(key: str) -> list[str]:
        return [row[i + 1] for row in rows for i in range(len(row) - 1) if re.fullmatch(key, fold(row[i]))]

    listed = next((",".join(row).partition(":")[2] for row in rows if fold(row[0]).startswith("; channels")), "")
    aligned = [(row[0], [row[c.position] if c.position < len(row) else "" for c in signals]) for row in table.preamble]
    above = [cells for _, cells in aligned if len(set(cells)) == len(cells)]
    titled = [
        cells for title, cells in aligned if re.fullmatch(r"(channel|trace|waveform)s?( names?| data)?:?", fold(title))
    ]
    headings = [fold(column.name) for column in signals]
    candidates = (
        [name.strip() for name in listed.split(",") if listed],
        beside("source|channel( name)?:?"),
        *(row for row in above if all(_CHANNEL.fullmatch(fold(cell)) for cell in row)),
        *(row for row in titled if all(row)),
        list(dict.fromkeys(re.findall(r"\b(CH\d):", " ".join(" ".join(row) for row in table.preamble)))),
    )
    sources = next((names for names in candidates if len(names) == len(signals)), None)
    units = beside("vertical units|yunits:?")
    result = []
    for i, column in enumerate(signals):
        name = re.sub(r"(?i)^(CH\d+)V$", r"\1", column.name)
        repeats = headings.count(headings[i]) > 1
        is_quantity = _QUANTITY.fullmatch(headings[i]) and (repeats or sources or headings[i] in ("", "ampl"))
        if listed or is_quantity or (repeats and sources):
            name = sources[i] if sources else f"CH{i + 1}"
        stated = units[i] if len(units) == len(signals) else "V"
        result.append((name, column.unit or known_unit(stated) or ("A" if stated == "A" else "V")))
    return result


def _is_logic(values: Floats) -> bool:
    return bool(np.all((values == 0) | (values == 1) | np.isnan(values)))


def _traces(
    path: Path, times_s: Floats, signals: list[tuple[str, str, Column]], rate_hz: float | None, notes: list[str]
) -> list[Trace]:
    traces: list[Trace] = []
    timed = np.flatnonzero(np.isfinite(times_s))
    times_s = times_s[: timed[-1] + 1 if len(timed) else 0]
    axis: tuple[float, float] | InputError
    try:
        axis = _axis(path, times_s, rate_hz)
    except InputError as error:
        axis = error  # which is no fault in a list of transitions
    for name, unit, column in signals:
        values = column[: len(times_s)]
        if not len(held := np.flatnonzero(np.isfinite(values))):
            continue
        kept = slice(held[0], held[-1] + 1)
        is_logic = not column.unit and _is_logic(values) and len(held) == held[-1] + 1 - held[0]
        if is_logic and np.all(np.diff(times_s) >= 0):
            traces.append(_logic(name, values[kept], times_s[kept], None if isinstance(axis, InputError) else axis[0]))
        elif isinstance(axis, InputError):
            raise axis
        else:
            traces.append(Waveform(name, unit, _clipped(values[kept]), axis[0], axis[1] + held[0] / axis[0]))
            if over := int(np.isinf(values).sum()):
                notes.append(f"{name} is over its range in {over:,} sample(s), which were taken as clipped there")
    return traces


def _clipped(values: Floats) -> Floats:
    """A reading beyond the range stands at the farthest one within it, and well clear of the noise in any case."""
    if not np.any(over := np.isinf(values)):
        return values
    within = values[np.isfinite(values)]
    middle, noise = np.median(within), np.median(np.abs(np.diff(within)))
    reach = max(np.abs(within - middle).max(), _LEAST_OVER_RANGE * noise) or 1.0
    return np.where(over, middle + np.copysign(reach, values), values)


def _axis(path: Path, times_s: Floats, stated_hz: float | None) -> tuple[float, float]:
    """The rate and the first sample's time."""
    rate_hz, firsts, _ = even_axis(path, times_s)
    if len(firsts) > 1:
        raise InputError(f"{path}: time jumps at {times_s[firsts[1]]:g} s; save each segment as a file of its own")
    # A stated rate is exact where the times are rounded, but is the wrong one for an export that was thinned out.
    if stated_hz and abs(stated_hz / rate_hz - 1) < 1e-4:
        rate_hz = stated_hz
    return rate_hz, float(np.mean(times_s - np.arange(len(times_s)) / rate_hz))


def _logic(name: str, levels: Floats, times_s: Floats, rate_hz: float | None) -> LogicTrace:
    # Transitions that happen to be nearly even are still transitions, and have no rate.
    if rate_hz and (len(levels) < 16 or np.ptp(np.diff(times_s)) > 0.5 / rate_hz):
        rate_hz = None
    edges_s, end_s = times_s[1:][np.diff(levels) != 0], times_s[-1] + (1 / rate_hz if rate_hz else 0)
    return LogicTrace(name, bool(levels[0]), edges_s, times_s[0], end_s, rate_hz, len(levels), int(levels.sum()))
