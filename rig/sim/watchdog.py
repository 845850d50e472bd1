"""Ending a call into the firmware that does not return."""

import gc
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

_MOST_UNCOUNTED_S = 5.0  # so that a loop which only collects garbage still ends


class Hung(BaseException):
    """Not an `Exception`, which the firmware might catch."""


def _raise_hung() -> NoReturn:
    raise Hung


class _Budget:
    """Time in full garbage collections does not count, since those walk the rig's whole heap too."""

    def __init__(self, processor_s: float, on_hang: Callable[[], object]) -> None:
        self._processor_s, self._on_hang = processor_s, on_hang
        self._spent_s = self._collected_s = 0.0
        self._collecting_since_s: float | None = None

    def note_collection(self, phase: str, info: dict[str, int]) -> None:
        if info["generation"] < 2:
            return
        if phase == "start":
            self._collecting_since_s = time.process_time()
        else:
            self._collected_s, self._collecting_since_s = self._collecting_s(), None

    def tick(self, *_: object) -> None:
        self._spent_s += self._processor_s
        if self._spent_s - min(self._collecting_s(), _MOST_UNCOUNTED_S) >= self._processor_s:
            self._on_hang()

    def _collecting_s(self) -> float:
        since_s = self._collecting_since_s
        return self._collected_s + (0.0 if since_s is None else time.process_time() - since_s)


@contextmanager
def watchdog(processor_s: float, on_hang: Callable[[], object] = _raise_hung) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # only that one takes signals
        yield
        return
    budget = _Budget(processor_s, on_hang)
    gc.callbacks.append(budget.note_collection)
    before = signal.signal(signal.SIGVTALRM, budget.tick)
    signal.setitimer(signal.ITIMER_VIRTUAL, processor_s, processor_s)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
        gc.callbacks.remove(budget.note_collection)
