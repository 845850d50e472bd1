"""Sets of time spans: arrays of shape (n, 2) that hold start and end in seconds, sorted and disjoint."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Spans = NDArray[np.float64]


def unite(*span_lists: ArrayLike) -> Spans:
    """The union, in order. Spans that overlap are merged; spans that merely touch stay two."""
    spans = np.concatenate([np.empty((0, 2)), *(np.asarray(s, dtype=float).reshape(-1, 2) for s in span_lists)])
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach_s = np.maximum.accumulate(spans[:, 1])
    # The nanosecond keeps onset + duration from overlapping the next onset by a rounding error.
    opens = np.r_[True, spans[1:, 0] >= reach_s[:-1] - 1e-9]
    return np.column_stack([spans[opens, 0], reach_s[np.r_[opens[1:], True]]])


def intersect(first: Spans, second: Spans) -> Spans:
    """The time that lies in both."""
    low = np.searchsorted(second[:, 1], first[:, 0], side="right")
    counts = np.maximum(np.searchsorted(second[:, 0], first[:, 1], side="left") - low, 0)
    i = np.repeat(np.arange(len(first)), counts)
    j = np.arange(counts.sum()) + np.repeat(low - (np.cumsum(counts) - counts), counts)
    both = np.column_stack([np.maximum(first[i, 0], second[j, 0]), np.minimum(first[i, 1], second[j, 1])])
    return np.asarray(both[both[:, 1] > both[:, 0]])


def subtract(spans: Spans, holes: Spans) -> Spans:
    """The time in `spans` that is not in `holes`."""
    return intersect(spans, np.r_[-np.inf, holes.ravel(), np.inf].reshape(-1, 2))


def locate(spans: Spans, times_s: ArrayLike) -> NDArray[np.intp]:
    """For each time, the index of the span that holds it, ends included, or -1."""
    times = np.asarray(times_s, dtype=float)
    if not len(spans):
        return np.full(times.shape, -1, dtype=np.intp)
    index = np.searchsorted(spans[:, 0], times + 1e-9, side="right") - 1
    return np.where((index >= 0) & (times <= spans[index, 1] + 1e-9), index, -1)


def covers(spans: Spans, starts_s: ArrayLike, ends_s: ArrayLike) -> NDArray[np.bool_]:
    """For each start and end, whether one span holds both."""
    index = locate(spans, starts_s)
    return np.asarray((index >= 0) & (index == locate(spans, ends_s)))


def total_s(spans: Spans) -> float:
    return float(np.sum(spans[:, 1] - spans[:, 0]))
