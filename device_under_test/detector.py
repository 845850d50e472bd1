"""Time dilation with interleaved states (the paper's appendix K).

Each hidden state sees a window every 42 samples. Eight states take turns, so there is a score every 5 or 6 samples.
"""

from __future__ import annotations

from .arrays import as_array
from .network import STATE_SIZE, WINDOW, Network
from .runtime import ModelError

DILATION = 42
STATE_COUNT = 8


def newest_sample(step: int) -> int:
    """The index of the last sample in the window of a given inference."""
    return WINDOW - 1 + step * DILATION // STATE_COUNT


class Detector:
    def __init__(self, model_path: str) -> None:
        self._network = Network(model_path)
        self.runtime = self._network.runtime
        try:
            # The states are independent, so a long block can advance all eight in one call, with the same result.
            self._all_at_once: Network | None = Network(model_path, batch=STATE_COUNT)
        except ModelError:
            self._all_at_once = None  # the model's batch size is fixed
        self._states = self._network.rest_state * STATE_COUNT  # a queue: the next to run comes first
        self._step = 0
        self._due = newest_sample(0)
        self._unquantized: list[float] = []
        self._codes = b""  # ends where the unquantized samples begin
        self._count = 0

    def __call__(self, block: list[float]) -> tuple[list[int], list[float]]:
        """For each inference that this block completes, the index of its newest sample, and its score."""
        self._unquantized += block
        self._count += len(block)
        if self._count <= self._due:
            return [], []
        self._codes = codes = self._codes[-WINDOW:] + self._network.quantize(as_array(self._unquantized)).tobytes()
        self._unquantized = []
        samples, step, due, count = [], self._step, self._due, self._count
        while due < count:
            samples.append(due)
            step += 1
            due = newest_sample(step)
        self._step, self._due = step, due
        end = len(codes) - self._count + 1
        return samples, self._infer([codes[sample + end - WINDOW : sample + end] for sample in samples])

    def _infer(self, windows: list[bytes]) -> list[float]:
        scores: list[float] = []
        while self._all_at_once is not None and len(windows) - len(scores) >= STATE_COUNT:
            turn = b"".join(windows[len(scores) : len(scores) + STATE_COUNT])
            self._states, new_scores = self._all_at_once.step(self._states, turn)
            scores += new_scores
        for window in windows[len(scores) :]:
            state, new_scores = self._network.step(self._states[:STATE_SIZE], window)
            self._states = self._states[STATE_SIZE:] + state
            scores += new_scores
        return scores
