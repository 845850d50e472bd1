"""A list of events as text: its title, its headings, its rows, and which columns hold the times."""

import re
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from signal_gen.errors import InputError
from signal_gen.readers.clock_times import is_clock_time
from signal_gen.readers.dialect import NUMBER, Dialect, is_comment, sniff
from signal_gen.readers.kinds import is_event_name
from signal_gen.readers.units import SECONDS, heading_key, is_unit_row, known_unit, split_unit

Row = tuple[int, list[str]]  # the line's number, and its cells
Times = dict[str, tuple[int, float]]  # role: column, and seconds per unit

OPENING_ROWS = 400  # that are searched for the headings
DREAMS_TITLE = re.compile(r"\[.*spindles/.*\]", re.IGNORECASE)

# In order of trust, so that the order of the columns never decides. In five languages.
_TIME_ROLES = (
    ("onset", "onsets?"),
    ("onset", "t?starts?|begin|debut|beginn|anfang|startzeit|inicio|inizio"),
    ("onset", "elapsed"),
    ("onset", "time|timestamps?|clock|temps|heure|zeit|tiempo|hora"),
    ("duration", "durations?|dur|length|duree|dauer|duracion|durata"),
    ("end", "t?ends?|t?stop|fin|fine|ende"),
    ("end", "offset"),
)
_TIME_UNITS = {"": "s", "s": "s", "sec": "s", "secs": "s", "seconds": "s", "ms": "ms", "msec": "ms", "min": "min"}
_TIME_UNITS |= {"milliseconds": "ms", "minutes": "min", "us": "µs", "μs": "µs"}
_TIME_UNITS |= dict.fromkeys(("hhmmss", "hhmmssms", "hhmmssxxx", "hhmmssfff", "hhmmsssss", "hhmmssmmm"), "s")
_OF_SPINDLES, _OF_EITHER, _OF_SOUNDS = "spindle", "(?:event)?", "(?:stimulus|stimulation|stim|sound|tone)"
# A table may give each spindle's time and its sound's side by side, so the order depends on which is wanted.
_TIME_HEADINGS = {
    for_sounds: [
        (role, re.compile(rf"{whose}(?:{words})(?:time)?(?:in)?({'|'.join(_TIME_UNITS)})"))
        for whose in (_OF_SPINDLES, _OF_EITHER, _OF_SOUNDS)[:: -1 if for_sounds else 1]
        for role, words in _TIME_ROLES
    ]
    for for_sounds in (False, True)
}


@dataclass(frozen=True)
class Sheet:
    """Under headings that the rig does not know, `times` has `onset` and `second`, a duration or an end."""

    path: Path
    dialect: Dialect
    title: list[str]
    headings: list[str]
    times: Times
    rows: list[Row]
    is_headed: bool = True
    notes: tuple[str, ...] = ()

    def column(self, index: int) -> list[str]:
        return [cells[index] if index < len(cells) else "" for _, cells in self.rows]


def time_columns(cells: list[str], *, for_sounds: bool = False) -> Times:
    if any(map(_is_value, cells)):  # a setting, such as "Start time, 22:00:00"
        return {}
    found: Times = {}
    keys = sorted((heading_key(cell), column) for column, cell in enumerate(cells))
    for role, pattern in _TIME_HEADINGS[for_sounds]:
        for key, column in keys:
            if match := pattern.fullmatch(key):
                found.setdefault(role, (column, SECONDS[_TIME_UNITS[match[1]]]))
    return found if "onset" in found else {}


def dialect_of(path: Path, lines: list[str], min_columns: int) -> Dialect:
    opening = [line for line in lines[: 10 * OPENING_ROWS] if line.strip()][:OPENING_ROWS]
    dialect = sniff(path, opening, min_columns=min_columns)
    if dialect.delimiter == " ":
        if opening and is_clock_time(opening[-1].strip(' "')):  # a lone column, such as "0 days 00:00:30"
            return replace(dialect, delimiter="\t")
        # A number in a name, as in "Sleep stage 2", makes spaces look like the better delimiter.
        for delimiter in "\t;,":
            rows = [Dialect(delimiter).split(line) for line in opening[-40:] if not is_comment(line)]
            rows = [row for row in rows if any(map(_is_value, row))]
            spaced = any(all(map(_is_value, cell.split()[:2])) for row in rows for cell in row if " " in cell)
            if 2 * sum(len(row) > 1 for row in rows) >= len(opening[-40:]) and not spaced:
                return replace(dialect, delimiter=delimiter)
    return dialect


def read_sheet(path: Path, lines: list[str], min_columns: int) -> Sheet:
    """`min_columns` is how many times a row must give: 2 for labels, and 1 for sounds."""
    dialect = dialect_of(path, lines, min_columns)
    rows = [(number, cells) for number, line in enumerate(lines, 1) if any(cells := dialect.split(line))]
    headings, times, first = _find_headings(lines, rows[:OPENING_ROWS], dialect)
    if times and min_columns == 1:
        times = time_columns(headings, for_sounds=True)
    if times and rows[first:] and is_unit_row([cell for cell in rows[first][1] if cell]):
        units = dict(enumerate(map(known_unit, rows[first][1])))
        times = {role: (column, SECONDS.get(units.get(column) or "", scale)) for role, (column, scale) in times.items()}
        first += 1
    named_from = None if times else _first_named_row(lines, rows[:OPENING_ROWS])
    first = first if named_from is None else named_from
    title = [lines[number - 1] for number, _ in rows[:first]]
    data = [row for row in rows[first:] if not is_comment(lines[row[0] - 1]) and row[1] != headings]
    sheet = Sheet(path, dialect, title, headings, times, data)
    if not times:
        return _unheaded(sheet, min_columns, named_first=named_from is not None)
    if dialect.delimiter != "," and _has_row_names(sheet):
        data = [(number, cells[1:]) for number, cells in data]
        sheet = replace(sheet, rows=data)
    if dialect.delimiter == " ":  # the last column may hold spaces
        last = len(headings) - 1
        if last not in [column for column, _ in times.values()]:
            return replace(sheet, rows=[(n, [*cells[:last], " ".join(cells[last:])]) for n, cells in data])
        return replace(sheet, rows=[(n, [*cells[: last + 1], " ".join(cells[last + 1 :])]) for n, cells in data])
    _check_width(sheet, len(headings))
    return sheet


def _is_value(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell)) or is_clock_time(cell)


def _find_headings(lines: list[str], opening: list[Row], dialect: Dialect) -> tuple[list[str], Times, int]:
    """The headings, the times that they name, and the first row after them; or with none, the first of numbers."""
    headings: list[str] = []
    times: Times = {}
    first = 0
    for i, (number, cells) in enumerate(opening):
        # Headings may hold spaces even where spaces separate the numbers.
        if dialect.delimiter == " ":
            cells = dialect.split(re.sub(r" ?([(\[])", r"\1", lines[number - 1].lstrip("#% "))) or cells
        if len(found := time_columns(cells)) >= max(1, len(times)):
            headings, times, first = cells, found, i + 1
        elif _is_data(cells, times) and not is_comment(lines[number - 1]):
            return headings, times, first if times else i
    return headings, times, first if times else len(opening)


def _is_data(cells: list[str], times: Times) -> bool:
    if times:
        return any(map(_is_value, cells))
    if not (re.fullmatch(r"[-+]?\.?\d\S*", cells[0]) or is_clock_time(cells[0])):
        return False
    return len(cells) == 1 or bool(NUMBER.match(cells[1])) or (_is_value(cells[0]) and len(cells) == 2)


def _first_named_row(lines: list[str], opening: list[Row]) -> int | None:
    """Where rows of a name and then times begin, as Brainstorm writes them, or None if the rows are not such."""
    rows = [(i, cells) for i, (number, cells) in enumerate(opening) if not is_comment(lines[number - 1])]
    timed = [(i, cells) for i, cells in rows if any(map(_is_value, cells)) and not cells[0].endswith(":")]
    named = [cells for _, cells in timed if cells[0] and not _is_value(cells[0])]
    plainly = any(is_event_name(cells[0]) and sum(map(_is_value, cells)) > 1 for cells in named)
    return timed[0][0] if plainly or 2 * len(named) > len(timed) else None


def _has_row_names(sheet: Sheet) -> bool:
    """R's write.table numbers the rows, and gives that column no heading."""
    if not sheet.rows or any(len(cells) != len(sheet.headings) + 1 for _, cells in sheet.rows):
        return False
    names = sheet.column(0)
    are_whole = all(re.fullmatch(r"[0-9]{1,9}", name) for name in names) and len(set(names)) == len(names)
    return are_whole and all(all(map(_is_value, sheet.column(column + 1))) for column, _ in sheet.times.values())


def _check_width(sheet: Sheet, width: int) -> None:
    for number, cells in sheet.rows:
        if any(cells[width:]):
            raise InputError(
                f"{sheet.path}: line {number} has more cells than the first row; is a decimal comma unquoted?"
            )


def _unheaded(sheet: Sheet, min_columns: int, *, named_first: bool) -> Sheet:
    """The times are the first numbers of a row, after any that number or name it."""
    rows, title, notes = sheet.rows, " ".join(sheet.title), []
    counts_samples = re.search(r"(onset|start|duration)[\W_]*(sample|idx|index)|\blatency\b", title.lower())
    if counts_samples or not (rows or DREAMS_TITLE.search(title)):
        wanted = "onset_s" if min_columns == 1 else "onset and duration, or start and end, in seconds"
        raise InputError(f"{sheet.path}: has no columns named {wanted}")
    if sheet.dialect.delimiter == " ":
        rows = [(number, _with_names_joined(cells)) for number, cells in rows]
    elif rows and not named_first:
        _check_width(sheet, len(rows[0][1]))
    above = sheet.dialect.split(sheet.title[-1]) if sheet.title else []
    headings = above if rows and len(above) == len(rows[0][1]) else []
    if _is_pandas_heading(headings):
        title = " ".join(sheet.title[:-1])
    elif len(rows) > 1 and _is_pandas_heading(rows[0][1]) and any(re.search("[.,]", row[1][0]) for row in rows[1:]):
        notes.append(f"line {rows[0][0]} was taken for the column numbers that pandas writes, and not for an event")
        rows = rows[1:]
    sheet = replace(sheet, headings=headings, rows=rows, is_headed=False)
    width = max((len(cells) for _, cells in rows), default=0)
    numeric = [i for i in range(named_first, min(width, 64)) if any(map(_is_value, sheet.column(i)))]
    first = numeric[0] if numeric and named_first else 0
    if len([i for i in numeric if i >= first]) > min_columns and _numbers_the_rows(sheet, first):
        first = next(i for i in numeric if i > first)
    if headings and re.search("peak|cent(er|re)|mid", heading_key(headings[first])):
        raise InputError(f"{sheet.path}: {headings[first][:40]!r} is not an onset; give a column named onset")
    scales = [SECONDS.get(split_unit(heading)[1], 1.0) for heading in [*headings, *[""] * (first + 2)]]
    times = {"onset": (first, scales[first])}
    if first + 1 in numeric or min_columns > 1:
        times["second"] = (first + 1, scales[first + 1])
    if title and not DREAMS_TITLE.search(title):
        notes.append(f"no heading is known, so the times were read from column {first + 1} on")
    return replace(sheet, title=sheet.title if title else [], times=times, notes=tuple(notes))


def _with_names_joined(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, words that follow one another are one name."""
    runs = groupby(cells, lambda cell: bool(re.match(r"[-+]?\.?\d", cell)))
    return [cell for is_number, run in runs for cell in (run if is_number else [" ".join(run)])]


def _is_pandas_heading(cells: list[str]) -> bool:
    numbers = cells[1:] if cells and not cells[0] else cells
    return bool(numbers) and numbers == [str(i) for i in range(len(numbers))]


def _numbers_the_rows(sheet: Sheet, column: int) -> bool:
    """Whether a column counts the rows, in any order, or holds a few codes."""
    cells = sheet.column(column)
    if not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in cells):
        return False
    if sheet.headings and heading_key(sheet.headings[column]) in ("", "n", "no", "nr", "id", "index"):
        return True
    values = sorted(set(map(int, cells)))
    counts = len(values) == len(cells) > 2 and values[-1] - values[0] == len(values) - 1
    return counts or 2 * len(values) <= len(cells)
