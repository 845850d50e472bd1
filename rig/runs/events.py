"""What a run tells its listeners, in the order in which it happens and in the caller's own thread."""

from collections.abc import Callable
from dataclasses import dataclass

from rig.measure.measurement import Measurement
from rig.records.record import CheckResult, Record

__all__ = ["CheckEnded", "CheckStarted", "Concluded", "Event", "Listener", "Measured", "Notice", "Progress"]


@dataclass(frozen=True)
class CheckStarted:
    check: str
    captures: int = 0  # that it plans
    stored: int = 0  # of those, how many an earlier attempt left


@dataclass(frozen=True)
class Progress:
    """Seconds of signal on the bench: of this check, and of the whole run."""

    check: str
    played_s: float
    total_s: float
    run_played_s: float
    run_total_s: float
    left_s: float | None  # by the wall clock, for the whole run; None until the bench's pace is known


@dataclass(frozen=True)
class Measured:
    name: str
    measurement: Measurement


@dataclass(frozen=True)
class CheckEnded:
    """Comes after the check's measurements, once its result is stored."""

    result: CheckResult


@dataclass(frozen=True)
class Concluded:
    """The verdict. Comes last, once the record and the reports are written."""

    record: Record


@dataclass(frozen=True)
class Notice:
    """A line for the user."""

    text: str


Event = CheckStarted | Progress | Measured | CheckEnded | Concluded | Notice
Listener = Callable[[Event], None]
CheckProgress = Callable[[str, float, float], None]  # the check, seconds played, seconds in all


def calling(progress: CheckProgress | None = None, say: Callable[[str], None] | None = None) -> Listener:
    """A listener for callers that pass plain functions."""

    def listen(event: Event) -> None:
        if progress is not None and isinstance(event, Progress):
            progress(event.check, event.played_s, event.total_s)
        elif say is not None and isinstance(event, Notice):
            say(event.text)

    return listen
