"""Reading what earlier releases stored."""

import re
from typing import Any

# Before records had `doubts`, they kept them as notes with these words.
_DOUBTS_IN_NOTES = (
    "so its pulses' ends were timed",
    "if they are its answers, widen --window",
    "may be picking up the trigger wire",
    "so they may be timed late, or missed",
    "The model was trained on ",
    "so part of it may have crashed",
)
_BOARD_FILES_IN_NOTE = re.compile(r"The simulator does not run (.+), which this firmware changes")


def migrated(record: dict[str, Any]) -> dict[str, Any]:
    return _with_board_files(_with_doubts(record))


def _with_board_files(record: dict[str, Any]) -> dict[str, Any]:
    """Earlier releases passed a firmware whose board files had changed and never ran, with only a note."""
    if "board_files_changed" in record or not isinstance(record.get("notes"), list):
        return record
    found = [match[1] for note in record["notes"] if (match := _BOARD_FILES_IN_NOTE.match(str(note)))]
    return {**record, "board_files_changed": found[0].split(", ") if found else []}


def _with_doubts(record: dict[str, Any]) -> dict[str, Any]:
    """A stored record, with the doubts that its notes hold."""
    if "doubts" in record or not isinstance(record.get("notes"), list):
        return record
    notes = [note for note in record["notes"] if isinstance(note, str)]
    return {**record, "doubts": [note for note in notes if any(words in note for words in _DOUBTS_IN_NOTES)]}
