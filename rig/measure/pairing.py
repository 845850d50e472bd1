"""Which sound answers which trigger, when some triggers are silent and some sounds are extra."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rig.measure.arrays import Floats, Indices

__all__ = ["Pairing", "pair"]


LONGEST_DELAY_S = 2.0
_EARLIEST_S = -0.0005  # a sound with no delay at all may be timed a sample before its trigger
_LEAST_TOLERANCE_S = 0.05  # wide enough for a stall or a missed audio period to count as a late answer
_CANDIDATES = 32


@dataclass(frozen=True, eq=False)
class Pairing:
    """Indices into the two lists: `triggers[i]` was answered by `sounds[i]`, with a delay inside `window_s`."""

    triggers: Indices
    sounds: Indices
    delays_s: Floats
    silent: Indices
    extra: Indices
    window_s: tuple[float, float]


def pair(triggers_s: ArrayLike, sounds_s: ArrayLike, window_s: tuple[float, float] | None = None) -> Pairing:
    """Pair two sorted lists of times by delay, never by count, so that one fault cannot shift the pairs after it.

    The usual delay is the commonest one up to 2 s, or the shortest of those about as common. Each trigger takes the
    free sound nearest to it, within 50 ms or six deviations of the delays, or within `window_s` if that is given.
    """
    triggers, sounds = np.asarray(triggers_s, dtype=float), np.asarray(sounds_s, dtype=float)
    low_s, high_s = window_s or (_EARLIEST_S, LONGEST_DELAY_S)
    firsts = np.searchsorted(sounds, triggers + low_s)
    counts = np.minimum(np.searchsorted(sounds, triggers + high_s, side="right") - firsts, _CANDIDATES)
    which = np.repeat(np.arange(len(triggers)), counts)
    answer = np.arange(counts.sum()) + np.repeat(firsts - (np.cumsum(counts) - counts), counts)
    delays_s = sounds[answer] - triggers[which]

    pairs: dict[int, int] = {}
    if len(delays_s):
        reach_s = min(float(np.median(np.diff(triggers))) if len(triggers) > 1 else np.inf, LONGEST_DELAY_S) / 2
        usual_s, tolerance_s = _usual_delay(delays_s, which, reach_s)
        if window_s is None:
            low_s, high_s = max(low_s, usual_s - tolerance_s), usual_s + tolerance_s
        taken = set()
        for i in np.argsort(np.abs(delays_s - usual_s), kind="stable"):
            if low_s <= delays_s[i] <= high_s and which[i] not in pairs and answer[i] not in taken:
                pairs[which[i]] = answer[i]
                taken.add(answer[i])
    answered, heard = np.array(sorted(pairs.items()), dtype=np.intp).reshape(-1, 2).T
    silent, extra = np.setdiff1d(np.arange(len(triggers)), answered), np.setdiff1d(np.arange(len(sounds)), heard)
    return Pairing(answered, heard, sounds[heard] - triggers[answered], silent, extra, (low_s, high_s))


def _usual_delay(delays_s: Floats, triggers: Indices, reach_s: float) -> tuple[float, float]:
    """The delay, and how far from it a sound still counts. `reach_s` is half the time between triggers."""
    ordered_s, width_s = np.sort(delays_s), min(_LEAST_TOLERANCE_S, reach_s)
    support = np.searchsorted(ordered_s, ordered_s + width_s, side="right") - np.arange(len(ordered_s))
    # Even triggers fit a delay and that delay plus their period equally well, but for chance.
    first = int(np.argmax(support >= max(0.75 * support.max(), support.max() - 2 * np.sqrt(support.max()))))
    first += int(np.argmax(support[first : first + support[first]]))
    usual_s = float(np.median(ordered_s[first : first + support[first]]))

    # Each trigger's nearest sound gives the spread, which is wider than the cluster where a detector thinks first.
    order = np.lexsort((np.abs(delays_s - usual_s), triggers))
    nearest_s = delays_s[order][np.diff(triggers[order], prepend=-1) > 0]
    nearest_s = nearest_s[np.abs(nearest_s - usual_s) <= reach_s]
    usual_s = float(np.quantile(nearest_s, 0.5, method="lower"))
    deviation_s = 1.4826 * float(np.quantile(np.abs(nearest_s - usual_s), 0.5, method="lower"))
    return usual_s, min(max(_LEAST_TOLERANCE_S, 6 * deviation_s), reach_s)
