"""Reading what earlier releases stored."""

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


def with_doubts(record: dict[str, Any]) -> dict[str, Any]:
    """A stored record, with the doubts that its notes hold."""
    if "doubts" in record or not isinstance(record.get("notes"), list):
        return record
    notes = [note for note in record["notes"] if isinstance(note, str)]
    return {**record, "doubts": [note for note in notes if any(words in note for words in _DOUBTS_IN_NOTES)]}
