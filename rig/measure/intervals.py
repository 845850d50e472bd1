"""95 % intervals. Each function returns an `Estimate`, with no value if it was given nothing.

`tail` is the chance that the truth lies beyond each end. It is smaller for a figure that is looked at several times.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from rig.measure.arrays import Floats
from rig.measure.measurement import Estimate, wrapped_deg

__all__ = ["exact", "mean", "proportion", "quantile", "rate", "standard_deviation"]

Z = 1.959964
TAIL = 0.025
LEAST_TRIALS = 10
LEAST_BLOCKS = 5
UNSEEN_EVENTS = 3.69  # Poisson's upper bound for a count of none
_RESAMPLES = 1000
# A block that the sample lacks may have this many times the largest count seen. With 1, a device at its limit would
# pass on 6 % of seeds, given 16 waking sleepers.
_UNSEEN_BLOCK = 2


def exact(value: float, n: int, least: int = 1) -> Estimate:
    """A count or an extreme of what was observed, over `n` chances. It speaks of this run alone."""
    return Estimate(value=value, interval=(value, value), n=n, too_few=n < least) if n else Estimate()


def mean(values: ArrayLike, systematic: float = 0.0, least: int = LEAST_TRIALS, tail: float = TAIL) -> Estimate:
    """Student's interval for independent values, widened in quadrature by an error that they share."""
    x = np.asarray(values, dtype=float)
    if len(x) < 2:
        return Estimate(value=float(x[0]) if len(x) else None, n=len(x), too_few=True)
    half = math.hypot(special.stdtrit(len(x) - 1, 1 - tail) * x.std(ddof=1) / math.sqrt(len(x)), systematic)
    return Estimate(value=x.mean(), interval=(x.mean() - half, x.mean() + half), n=len(x), too_few=len(x) < least)


def standard_deviation(values: ArrayLike) -> Estimate:
    """Bonett's interval (2006), which unlike the chi-square one allows for the heavy tails that delays have."""
    x = np.asarray(values, dtype=float)
    n = len(x)
    if n < 5 or np.ptp(x) == 0:
        deviation = float(x.std(ddof=1)) if n > 1 else None
        return Estimate(value=deviation, interval=(0, 0) if n >= 5 else None, n=n, too_few=n < LEAST_TRIALS)
    trim = int(n / (2 * math.sqrt(n - 4))) if n > 5 else 2
    centre = np.sort(x)[trim : n - trim].mean()
    kurtosis = n * np.sum((x - centre) ** 4) / np.sum((x - x.mean()) ** 2) ** 2
    correction = n / (n - Z)
    spread = Z * correction * math.sqrt((kurtosis - (n - 3) / n) / (n - 1))
    low, high = np.sqrt(correction * x.var(ddof=1) * np.exp([-spread, spread]))
    return Estimate(value=x.std(ddof=1), interval=(low, high), n=n, too_few=n < LEAST_TRIALS)


def quantile(values: ArrayLike, share: float, tail: float = TAIL) -> Estimate:
    """From order statistics. With too few values the true quantile may lie beyond the extreme one."""
    x = np.sort(np.asarray(values, dtype=float))
    if not len(x):
        return Estimate()
    below = special.bdtr(np.arange(len(x) + 1), len(x), share)
    low, high = int(np.searchsorted(below, tail)) - 1, int(np.searchsorted(below, 1 - tail))
    interval = x[max(low, 0)], x[min(high, len(x) - 1)]
    return Estimate(value=np.quantile(x, share), interval=interval, n=len(x), too_few=low < 0 or high >= len(x))


def proportion(hits: int, n: int, tail: float = TAIL) -> Estimate:
    """Wilson's interval."""
    if not n:
        return Estimate()
    z = round(float(special.ndtri(1 - tail)), 6)
    centre, half = (hits + z**2 / 2) / (n + z**2), z * math.sqrt(hits * (n - hits) / n + z**2 / 4) / (n + z**2)
    interval = 0.0 if hits == 0 else centre - half, 1.0 if hits == n else centre + half
    return Estimate(value=hits / n, interval=interval, n=n, too_few=n < LEAST_TRIALS)


def rate(count: int, exposure: float, tail: float = TAIL) -> Estimate:
    """Events for each unit of exposure, with the exact Poisson interval."""
    if exposure <= 0:
        return Estimate()
    low, high = special.gammaincinv(count, tail) if count else 0.0, special.gammaincinv(count + 1, 1 - tail)
    return Estimate(value=count / exposure, interval=(low / exposure, high / exposure), n=count)


def clustered_rate_ceiling(counts: ArrayLike, exposures: ArrayLike, tail: float = TAIL) -> float:
    """The upper end for a rate whose events come mostly from a few of the blocks, which a small sample often lacks.

    It is a gamma's quantile, with the count's mean and variance after one more block, busier than any that was seen.
    """
    events, exposure = np.asarray(counts, dtype=float), np.asarray(exposures, dtype=float)
    residuals = events - events.sum() * exposure / exposure.sum()
    spread = len(events) * residuals.var(ddof=1) if len(events) > 1 else 0.0
    unseen = max(_UNSEEN_BLOCK * events.max(), 1.0)
    total, variance = events.sum() + unseen, max(spread, events.sum()) + unseen**2
    return float(special.gammaincinv(total**2 / variance, 1 - tail) * variance / total / exposure.sum())


def resampled(block_count: int, statistic: Callable[[Floats], Floats], n: int, tail: float = TAIL) -> Estimate:
    """A bootstrap over whole blocks. `statistic` takes rows of weights, one weight a block, and gives a value a row.

    The percentiles are moved outwards as Student's t would, since the plain ones are too narrow for few blocks.
    """
    if not block_count:
        return Estimate()
    with np.errstate(invalid="ignore", divide="ignore"):
        value = statistic(np.ones((1, block_count)))[0]
        if block_count < 2 or not np.isfinite(value):
            return Estimate(value=value, n=n, too_few=True)
        rng, shares = np.random.default_rng(0), np.full(block_count, 1 / block_count)
        rows = (rng.multinomial(block_count, shares, 100).astype(float) for _ in range(_RESAMPLES // 100))
        values = np.concatenate([statistic(weights) for weights in rows])
    outer = special.ndtr(special.stdtrit(block_count - 1, tail) * math.sqrt(block_count / (block_count - 1)))
    low, high = np.quantile(values[np.isfinite(values)], [outer, 1 - outer])
    return Estimate(value=value, interval=(low, high), n=n, too_few=block_count < LEAST_BLOCKS)


def block_ratio(numerators: ArrayLike, denominators: ArrayLike, n: int, tail: float = TAIL) -> Estimate:
    """A ratio of two sums over blocks."""
    top, bottom = np.asarray(numerators, dtype=float), np.asarray(denominators, dtype=float)
    return resampled(len(top), lambda weights: weights @ top / (weights @ bottom), n, tail)


def block_median(values: Floats, blocks: NDArray[np.intp], tail: float = TAIL) -> Estimate:
    """The median of values that each belong to a block."""
    order = np.argsort(values)
    ids, members = np.unique(blocks[order], return_inverse=True)
    ranked = values[order]

    def median(weights: Floats) -> Floats:
        running = np.cumsum(weights[:, members], axis=1)
        half = running[:, -1:] / 2
        lower, upper = ranked[np.argmax(running >= half, axis=1)], ranked[np.argmax(running > half, axis=1)]
        return np.asarray((lower + upper) / 2)

    return resampled(len(ids), median, len(values), tail)


def widest(estimate: Estimate, other: tuple[float, float] | None, too_few: bool = False) -> Estimate:
    """The estimate, with an interval that also covers another. A bootstrap alone is blind to what it never saw."""
    ends = [*(estimate.interval or ()), *(other or ())]
    interval = (min(ends), max(ends)) if ends and estimate.value is not None else None
    return estimate.model_copy(update={"interval": interval, "too_few": estimate.too_few or too_few})


def at_least(estimate: Estimate) -> Estimate:
    """For a figure that is only a lower bound. It can fail a limit, and passes none."""
    return estimate.model_copy(update={"parts": (estimate, estimate.model_copy(update={"too_few": True}))})


def within(estimate: Estimate, lowest: float, highest: float) -> Estimate:
    """With its interval cut to the values that the figure can take."""
    interval = estimate.interval and (max(estimate.interval[0], lowest), min(estimate.interval[1], highest))
    return estimate.model_copy(update={"interval": interval})


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` less `second`, for independent estimates."""
    if first.value is None or second.value is None:
        return Estimate(n=first.n)
    value, interval = first.value - second.value, None
    if first.circular:
        value = wrapped_deg(value)
    if first.interval is not None and second.interval is not None:
        down = math.hypot(first.value - first.interval[0], second.interval[1] - second.value)
        up = math.hypot(first.interval[1] - first.value, second.value - second.interval[0])
        interval = value - down, value + up
    too_few = first.too_few or second.too_few
    return Estimate(value=value, interval=interval, n=first.n, too_few=too_few, circular=first.circular)


def worst(estimates: Iterable[Estimate], badness: Callable[[float], float] = abs) -> Estimate:
    """A combined figure. It shows the part whose value is worst, or is missing, and `judge` holds every part."""
    parts = tuple(estimates)
    shown = max(parts, key=lambda e: math.inf if e.value is None else badness(e.value), default=Estimate())
    return shown.model_copy(update={"parts": parts})
