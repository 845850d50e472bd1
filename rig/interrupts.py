"""Making every polite signal unwind like Ctrl-C, so that the DAC returns to rest and the agent stops."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_received = False
_postponing = False


def _interrupt(signum: int, frame: FrameType | None) -> None:
    global _received
    _received = True
    if not _postponing:
        raise KeyboardInterrupt


@contextmanager
def signals_as_interrupts() -> Iterator[None]:
    """A signal that the caller handles or ignores is left alone."""
    global _received
    in_main = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT") if in_main else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    defaults = signal.SIG_DFL, signal.default_int_handler
    before = {n: signal.signal(n, _interrupt) for n in numbers if signal.getsignal(n) in defaults}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if before:
            _received = False


def interrupted() -> bool:
    """Whether a signal came. Its exception can be swallowed, or turn into another that would blame the device."""
    return _received


def raise_if_interrupted() -> None:
    if _received:
        raise KeyboardInterrupt


@contextmanager
def interrupts_postponed() -> Iterator[None]:
    """For a short step that must not be left half done."""
    global _postponing
    before, _postponing, received_before = _postponing, True, _received
    try:
        yield
    finally:
        _postponing = before
    if not before and not received_before:
        raise_if_interrupted()


def forget_interrupts() -> None:
    """For a forked worker, which starts with a copy of its parent's state."""
    global _received, _postponing
    _received = _postponing = False
