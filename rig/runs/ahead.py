"""Playing some checks' signals on a spare core before their turn comes. The captures are the same either way."""

import multiprocessing
import pickle
import tempfile
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import suppress

from rig.bench.capture import Capture
from rig.checks import Check
from rig.interrupts import interrupts_postponed, raise_if_interrupted
from rig.parallel import CAN_FORK, fork_worker

_WAIT_S = 0.05


class Ahead:
    """If the worker fails or dies, the check is played again in its turn, which reports any fault in the usual way."""

    def __init__(self, play: Callable[[Check], Iterable[Capture]], checks: Sequence[Check]) -> None:
        self._names = [check.name for check in checks] if CAN_FORK else []
        if self._names:
            with interrupts_postponed():
                self._files = {name: tempfile.TemporaryFile() for name in self._names}  # noqa: SIM115 - see close
                self._done = multiprocessing.RawValue("i", 0)  # how many of the checks
                self._worker = fork_worker(lambda: self._work(play, checks))

    def take(
        self, name: str, skipping: int, otherwise: Generator[Capture, None, None]
    ) -> Generator[Capture, None, None]:
        """That check's captures after the first few, once they are made."""
        if name in self._names:
            while self._done.value <= self._names.index(name) and self._worker.is_alive():
                raise_if_interrupted()
                self._worker.join(_WAIT_S)
            if self._done.value > self._names.index(name):
                self._files[name].seek(0)
                yield from pickle.load(self._files[name])[skipping:]
                return
        yield from otherwise

    def close(self) -> None:
        if self._names:
            self._names = []
            self._worker.kill()
            self._worker.join()
            for file in self._files.values():
                file.close()

    def _work(self, play: Callable[[Check], Iterable[Capture]], checks: Sequence[Check]) -> None:
        with suppress(Exception):
            for check in checks:
                pickle.dump(list(play(check)), self._files[check.name])
                self._files[check.name].flush()
                self._done.value += 1
