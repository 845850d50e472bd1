"""Channel selection, written a second time and in another way, to hold the firmware against."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rig.measure.arrays import Floats
from rig.measure.nominal import SAMPLE_RATE_HZ
from signal_gen.recording import EPOCH_S

Pair = tuple[int, int]  # an input, and the one that it is taken against; 0 is the board's reference

NO_PAIR = (0, 0)
EPOCH = EPOCH_S * SAMPLE_RATE_HZ
_MOMENT = SAMPLE_RATE_HZ // 10
_GUARDED = 20 * _MOMENT
_BANDS_HZ = ((10, 20, 30, 40), (50, 60), (70, 80, 90, 100, 110, 120))


@dataclass(frozen=True)
class Selection:
    pairs: list[Pair]  # for each epoch, and for the one that is unfinished
    features_uv: Floats  # a row for each rating, in the order of making them
    signal_uv: Floats


def band_rms_uv(signal_uv: Floats) -> Floats:
    """A row for each tenth of a second, and a column for each band, from its sines and cosines."""
    moments_uv, times_s = signal_uv.reshape(-1, _MOMENT), np.arange(_MOMENT) / SAMPLE_RATE_HZ
    waves = [np.exp(2j * np.pi * np.outer(times_s, band_hz)) for band_hz in _BANDS_HZ]
    return np.column_stack([np.linalg.norm(moments_uv @ each, axis=1) * np.sqrt(2) / _MOMENT for each in waves])


def verdicts(tree: Any, features_uv: Floats) -> NDArray[np.bool_]:
    """Whether each row is good."""
    if isinstance(tree, bool):
        return np.full(len(features_uv), tree)
    is_low = features_uv[:, tree["feature"]] <= tree["limit_uv"]
    return np.where(is_low, verdicts(tree["below"], features_uv), verdicts(tree["above"], features_uv))


def select(
    inputs_uv: Mapping[int, Floats], scalp: Sequence[int], spare_reference: int | None, trees: Mapping[str, Any]
) -> Selection:
    """`scalp` has the inputs in order of preference."""
    count = len(inputs_uv[scalp[0]])
    potentials_uv = {0: np.zeros(count), **inputs_uv}
    pairs, rated = [(scalp[0], 0)], []

    def between(pair: Pair) -> Floats:
        return potentials_uv[pair[0]] - potentials_uv[pair[1]]

    def is_good(pair: Pair, end: int) -> bool:
        bands_uv = band_rms_uv(between(pair)[end - EPOCH : end])
        rated.append(np.r_[np.quantile(bands_uv, 0.25, axis=0), np.quantile(bands_uv, 0.75, axis=0)])
        return bool(verdicts(trees["epoch"], rated[-1][None])[0])

    signal_uv = between(pairs[0])
    for end in range(EPOCH, count + 1, EPOCH):
        references = [0] if spare_reference is None or is_good((spare_reference, 0), end) else [0, spare_reference]
        good = ((number, against) for against in references for number in scalp if is_good((number, against), end))
        pairs.append(next(good, NO_PAIR))
        new_uv = between(pairs[-1])
        signal_uv[end:] = new_uv[end:] + signal_uv[end - _MOMENT : end].mean() - new_uv[end - _MOMENT : end].mean()
    return Selection(pairs, np.array(rated), signal_uv)


def may_sound(signal_uv: Floats, samples: NDArray[np.int64], trees: Mapping[str, Any]) -> NDArray[np.bool_]:
    """Whether every moment was good in the two seconds that end with each sample."""
    stretches_uv = signal_uv[samples[:, None] - np.arange(_GUARDED)[::-1]]
    return np.asarray(verdicts(trees["moment"], band_rms_uv(stretches_uv)).reshape(-1, _GUARDED // _MOMENT).all(axis=1))
