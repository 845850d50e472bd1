"""Spindle labels and lists of sound onsets."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from signal_gen.errors import InputError
from signal_gen.readers import edf
from signal_gen.readers.dialect import NUMBER, Dialect, is_comment, sniff
from signal_gen.readers.limits import MAX_DURATION_S, first_bytes
from signal_gen.readers.source import Annotation, listing
from signal_gen.readers.text import open_text, read_text
from signal_gen.readers.units import SECONDS, fold, is_unit_row, known_unit
from signal_gen.spans import Spans, unite

_TIME_ROLES = {
    "onset": "onsets?|starts?|begin",
    "duration": "durations?|dur|length",
    "end": "ends?|stop|offset",
}
# In order of trust: a BIDS file may have both `trial_type` and `value`.
_KIND_HEADINGS = "eventname trialtype eventtype event annotation annotations description label type name value text"
_TIME_UNITS = {"": "s", "s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "min": "min"}
_TIME_UNITS |= {"milliseconds": "ms", "minutes": "min"}
_SPINDLE = re.compile(r"(?<!no[ _-])(?<!no[nt][ _-])(?<!no[nt])spindle")
_DREAMS_TITLE = re.compile(r"\[.*spindles/.*\]", re.IGNORECASE)
_SCORED = "segmentviewed"
_LONGEST_USUAL_SPINDLE_S = 10.0
_MOST_COLUMNS, _OPENING_ROWS = 64, 400  # that are searched for the kinds of event, and for the headings


@dataclass(frozen=True, eq=False)
class Labels:
    """`scored_s` is None where the file does not say which parts were scored."""

    spindles_s: Spans
    scored_s: Spans | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Sheet:
    """A small table as text: the times that its headings name, and its rows with their line numbers."""

    path: Path
    dialect: Dialect
    title: str
    headings: list[str]
    times: dict[str, tuple[int, float]]  # role: column, and seconds per unit
    rows: list[tuple[int, list[str]]]

    def seconds(self, row: tuple[int, list[str]], role: str, column: int | None = None) -> float:
        number, cells = row
        column, scale = self.times[role] if column is None else (column, 1.0)
        cell = cells[column] if column < len(cells) else ""
        try:
            value = self.dialect.number(cell) * scale
        except ValueError as error:
            raise InputError(f"{self.path}: line {number}: the {role} {error}") from error
        if not np.isfinite(value):
            raise InputError(f"{self.path}: line {number} has no {role}")
        return value


def read_labels(path: Path | str, *, duration_s: float | None = None) -> Labels:
    """Spindles from EDF+ annotations or a table. With the signal's `duration_s`, those past its end are reported."""
    path = Path(path)
    if edf.is_edf(first_bytes(path)):
        annotations = edf.read_edf(path).annotations
        if (labels := labels_from_annotations(path, annotations, duration_s)) is None:
            raise InputError(f"{path}: has no annotation named spindle")
        return labels
    sheet = _read_sheet(path, min_columns=2)
    spindles, scored = _by_kind(sheet)
    notes: list[str] = []
    if others := len(sheet.rows) - len(spindles) - len(scored):
        notes.append(f"{path.name}: {others} of {len(sheet.rows)} events are not named spindle, and were left out")
    if not sheet.times:
        spans_s = _unheaded_spans(sheet, spindles, notes)
    elif len(sheet.times) < 2:
        raise InputError(f"{path}: has an onset column, but none for the duration or the end")
    else:
        spans_s = _headed_spans(sheet, spindles)
    scored_s = None
    if scored:
        scored_s = unite(_headed_spans(sheet, scored) if sheet.times else _unheaded_spans(sheet, scored, []))
    return _checked(path, spans_s, scored_s, duration_s, notes)


def labels_from_annotations(path: Path, annotations: Sequence[Annotation], duration_s: float | None) -> Labels | None:
    """The spindles among a recording's annotations, or None if it marks neither them nor a scored span."""
    spindles, scored = [], []
    for onset_s, length_s, text in annotations:
        if _SPINDLE.search(name := text.lower()):
            if length_s < 0:
                raise InputError(f"{path}: the spindle at {onset_s:g} s has a negative duration")
            spindles.append((onset_s, onset_s + length_s))
        elif name == _SCORED:
            scored.append((onset_s, onset_s + length_s))
    if not spindles and not scored:
        return None
    return _checked(path, np.reshape(spindles, (-1, 2)), unite(scored) if scored else None, duration_s, [])


def looks_like_labels(path: Path) -> bool:
    """Whether a text file's headings are those of a list of events, and not of a signal."""
    with open_text(path) as file:
        opening = file.read(4096)
    rows = (_time_columns(re.split(r"[\t,;|]", line)) for line in opening.split("\n")[:6])
    return bool(_DREAMS_TITLE.search(opening)) or any(len(times) > 1 for times in rows)


def read_onsets(path: Path | str) -> NDArray[np.float64]:
    """Sound onsets in seconds, in order, from a column `onset_s` or a lone column of numbers."""
    sheet = _read_sheet(Path(path), min_columns=1)
    if sheet.times:
        return np.sort([sheet.seconds(row, "onset") for row in sheet.rows])
    if not sheet.rows or sheet.title or any(any(cells[1:]) for _, cells in sheet.rows):
        raise InputError(f"{path}: has no column named onset_s")
    return np.sort([sheet.seconds(row, "onset", 0) for row in sheet.rows])


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", fold(heading))


def _time_columns(cells: list[str]) -> dict[str, tuple[int, float]]:
    found: dict[str, tuple[int, float]] = {}
    for role, words in (*_TIME_ROLES.items(), ("onset", "time")):
        for column, cell in enumerate(cells):
            pattern = rf"(?:spindle|event|stimulus|sound)?(?:{words})(?:time)?(?:in)?({'|'.join(_TIME_UNITS)})"
            if match := re.fullmatch(pattern, _key(cell)):
                found.setdefault(role, (column, SECONDS[_TIME_UNITS[match[1]]]))
    return found if "onset" in found else {}


def _read_sheet(path: Path, min_columns: int) -> _Sheet:
    lines = read_text(path).split("\n")
    dialect = sniff(path, [line for line in lines if line.strip()][:_OPENING_ROWS], min_columns=min_columns)
    rows = [(number, cells) for number, line in enumerate(lines, 1) if any(cells := dialect.split(line))]
    headings: list[str] = []
    times: dict[str, tuple[int, float]] = {}
    first = 0
    for i, (number, cells) in enumerate(rows[:_OPENING_ROWS]):
        # Headings may hold spaces even where spaces part the numbers.
        if dialect.delimiter == " ":
            cells = dialect.split(re.sub(r" ?([(\[])", r"\1", lines[number - 1].lstrip("#% "))) or cells
        if len(found := _time_columns(cells)) >= max(1, len(times)):
            headings, times, first = cells, found, i + 1
        elif _is_data(cells, times) and not is_comment(lines[number - 1]):
            first = first if times else i
            break
    else:
        first = first if times else len(rows)
    if times and rows[first:] and is_unit_row([cell for cell in rows[first][1] if cell]):
        units = dict(enumerate(map(known_unit, rows[first][1])))
        times = {role: (column, SECONDS.get(units.get(column) or "", scale)) for role, (column, scale) in times.items()}
        first += 1
    title = " ".join(" ".join(cells) for _, cells in rows[:first])
    data = [row for row in rows[first:] if not is_comment(lines[row[0] - 1]) and row[1] != headings]
    counts_samples = re.search(r"(onset|start|duration)[\W_]*(sample|idx|index)", fold(title))
    if not times and (counts_samples or not (data or _DREAMS_TITLE.search(title))):
        wanted = "onset_s" if min_columns == 1 else "onset and duration, or start and end, in seconds"
        raise InputError(f"{path}: has no columns named {wanted}")
    widest = max(len(headings), len(data[0][1]) if data else 0) if not times else len(headings)
    for number, cells in data:
        if dialect.delimiter != " " and any(cells[widest:]):
            raise InputError(f"{path}: line {number} has more cells than the first row; is a decimal comma unquoted?")
    return _Sheet(path, dialect, title, headings, times, data)


def _is_data(cells: list[str], times: dict[str, tuple[int, float]]) -> bool:
    if times:
        return any(NUMBER.fullmatch(cell) for cell in cells)
    return bool(re.fullmatch(r"[-+]?\.?\d\S*", cells[0])) and (len(cells) == 1 or bool(NUMBER.match(cells[1])))


def _by_kind(sheet: _Sheet) -> tuple[list[tuple[int, list[str]]], list[tuple[int, list[str]]]]:
    """The rows that are spindles, and those that are scored spans. With no column of kinds, all are spindles."""
    keys = [_key(heading) for heading in sheet.headings]
    columns = [keys.index(key) for key in _KIND_HEADINGS.split() if key in keys]
    width = max((len(cells) for _, cells in sheet.rows), default=0)
    seen: set[str] = set()
    for column in dict.fromkeys([*columns, *range(min(width, _MOST_COLUMNS))]):
        kinds = [
            fold(" ".join(cells[column:][: None if sheet.dialect.delimiter == " " else 1])) for _, cells in sheet.rows
        ]
        spindles = [row for row, kind in zip(sheet.rows, kinds, strict=True) if _SPINDLE.search(kind)]
        scored = [row for row, kind in zip(sheet.rows, kinds, strict=True) if _key(kind) == _SCORED]
        if spindles or scored:
            return spindles, scored
        if column in columns:
            seen |= {kind for kind in kinds if kind not in ("", "n/a") and not NUMBER.fullmatch(kind)}
    if seen:
        raise InputError(f"{sheet.path}: no event is named spindle; there are {listing(sorted(seen), 8)}")
    return sheet.rows, []


def _headed_spans(sheet: _Sheet, rows: list[tuple[int, list[str]]]) -> Spans:
    spans = []
    for row in rows:
        onset_s = sheet.seconds(row, "onset")
        end_s = onset_s + sheet.seconds(row, "duration") if "duration" in sheet.times else sheet.seconds(row, "end")
        if end_s < onset_s:
            raise InputError(f"{sheet.path}: line {row[0]} has a negative duration, {end_s - onset_s:g} s")
        spans.append((onset_s, end_s))
    return np.reshape(spans, (-1, 2))


def _unheaded_spans(sheet: _Sheet, rows: list[tuple[int, list[str]]], notes: list[str]) -> Spans:
    """Two bare columns are onset and duration, as in DREAMS, unless the second can only be the end."""
    onsets_s = np.array([sheet.seconds(row, "onset", 0) for row in rows])
    seconds_s = np.array([sheet.seconds(row, "duration", 1) for row in rows])
    if len(rows) and np.all(seconds_s > onsets_s) and not _DREAMS_TITLE.search(sheet.title):
        if seconds_s.max() <= _LONGEST_USUAL_SPINDLE_S / 2:
            raise InputError(f"{sheet.path}: the second column may be the duration or the end; add a row of headings")
        notes.append(f"{sheet.path.name}: has no headings, and was read as start and end")
        return np.column_stack([onsets_s, seconds_s])
    if sheet.title and not _DREAMS_TITLE.search(sheet.title):
        notes.append(f"{sheet.path.name}: no heading is known, so its first columns were read as onset and duration")
    if np.any(seconds_s < 0):
        wrong = int(np.argmax(seconds_s < 0))
        raise InputError(f"{sheet.path}: line {rows[wrong][0]} has a negative duration, {seconds_s[wrong]:g} s")
    return np.column_stack([onsets_s, onsets_s + seconds_s])


def _checked(path: Path, spans_s: Spans, scored_s: Spans | None, duration_s: float | None, notes: list[str]) -> Labels:
    if not len(spans_s):
        return Labels(unite(), scored_s, tuple(notes))
    if not np.abs(spans_s).max() <= 1000 * MAX_DURATION_S:
        raise InputError(f"{path}: a label lies at {np.abs(spans_s).max():g} s; times count from the signal's start")
    lengths_s = spans_s[:, 1] - spans_s[:, 0]
    if not np.any(lengths_s):
        raise InputError(f"{path}: the spindles have no duration, so no sound could fall within one")
    if not 0.02 <= (usual_s := np.median(lengths_s[lengths_s > 0])) <= _LONGEST_USUAL_SPINDLE_S:
        raise InputError(
            f"{path}: the usual spindle lasts {usual_s:g} s, so the unit looks wrong; "
            "give seconds, or head the columns onset_ms and duration_ms"
        )
    end_s = np.inf if duration_s is None else duration_s
    if np.all(spans_s[:, 0] >= end_s):
        raise InputError(f"{path}: every label lies past the end of the signal, which lasts {end_s:g} s")
    dropped = {
        "have no duration": lengths_s == 0,
        "lie before the start of the signal": (spans_s[:, 1] <= 0) & (lengths_s > 0),
        f"lie past the end of the signal ({end_s:g} s)": spans_s[:, 0] >= end_s,
    }
    kept_s = spans_s[~np.any(list(dropped.values()), axis=0)]
    for why, which in dropped.items():
        if np.any(which):
            notes.append(f"{path.name}: {which.sum()} of {len(spans_s)} labels {why}, and were left out")
    if long := np.sum(lengths_s > _LONGEST_USUAL_SPINDLE_S):
        notes.append(
            f"{path.name}: {long} label(s) last over {_LONGEST_USUAL_SPINDLE_S:g} s, far longer than a spindle"
        )
    if cut := np.sum((kept_s[:, 0] < 0) | (kept_s[:, 1] > end_s + 1e-6)):
        notes.append(f"{path.name}: {cut} of {len(spans_s)} labels run past an end of the signal, and were cut there")
    return Labels(unite(np.clip(kept_s, 0, end_s)), scored_s, tuple(notes))
