"""Running independent simulations on several cores."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing
from multiprocessing.process import BaseProcess
from typing import Any, Generic, TypeVar

from rig.interrupts import forget_interrupts, interrupts_postponed

Item = TypeVar("Item")
Result = TypeVar("Result")

CAN_FORK = sys.platform == "linux"
_function: Callable[..., Any]  # set in each worker


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class ForkPool(Generic[Result]):
    """Calls a function in other processes. They are forked at the first call, so they start at once, see the caller's
    objects as they were then, and need only arguments and results pickled. Off Linux that is unsafe: see `CAN_FORK`.

    `low_priority` is for results that nobody awaits yet.
    """

    def __init__(self, function: Callable[..., Result], jobs: int = 1, low_priority: bool = False) -> None:
        self._pool = ProcessPoolExecutor(
            jobs, multiprocessing.get_context("fork"), _start_worker, (function, os.getpid(), low_priority)
        )

    def submit(self, *arguments: Any) -> Future[Result]:
        with interrupts_postponed():  # a pool that is cut short as it starts its workers never ends them
            return self._pool.submit(_call, *arguments)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


def map_in_order(function: Callable[[Item], Result], items: Sequence[Item], jobs: int) -> Iterator[Result]:
    if jobs < 2 or not CAN_FORK:
        yield from map(function, items)
        return
    with closing(ForkPool(lambda index: function(items[index]), jobs)) as workers:
        coming = deque(workers.submit(index) for index in range(len(items)))
        while coming:
            yield coming.popleft().result()


def fork_worker(work: Callable[[], None]) -> BaseProcess:
    """One process, for work that its caller must be able to `kill`. A pool can only wait for a call that has begun."""
    parent = os.getpid()

    def run() -> None:
        become_worker(parent)
        work()

    process = multiprocessing.get_context("fork").Process(target=run, daemon=True)
    process.start()
    return process


def _start_worker(function: Callable[..., Any], parent: int, low_priority: bool) -> None:
    global _function
    _function = function
    if low_priority:
        os.nice(5)
    become_worker(parent)


def become_worker(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)
    forget_interrupts()
    die_with(parent)


def die_with(parent: int) -> None:
    """End this process when its parent is gone, even if that was killed outright."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _call(*arguments: Any) -> Any:
    return _function(*arguments)
