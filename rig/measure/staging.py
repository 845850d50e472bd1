"""Sleep stages against a hypnogram: Cohen's kappa, the confusion matrix, and smoothing after the night.

Stages are numbers, in the order of `STAGES`. An epoch that has none is `UNKNOWN`.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rig.measure import intervals
from rig.measure.arrays import Floats
from rig.measure.measurement import Estimate
from rig.measure.scoring import LEAST_SUBJECTS
from signal_gen.recording import EPOCH_S, STAGES

Stages = NDArray[np.intp]

UNKNOWN = -1
NREM = (STAGES.index("N2"), STAGES.index("N3"))
_BLOCK_EPOCHS = 10  # an error lasts for minutes, so epochs are resampled in runs
_LEAST_EPOCHS = 20

# For smoothing. tests/benchmarks/smoothing_tables.py counts both on synthetic nights, with the shipped stager.
_NEXT_STAGE = np.array(
    [
        [0.785, 0.161, 0.039, 0.001, 0.015],
        [0.022, 0.548, 0.332, 0.007, 0.091],
        [0.018, 0.015, 0.937, 0.02, 0.01],
        [0.009, 0.006, 0.051, 0.934, 0.001],
        [0.03, 0.023, 0.001, 0.001, 0.947],
    ]
)
_SAID_IN_STAGE = np.array(
    [
        [0.93, 0.059, 0.004, 0.002, 0.004],
        [0.203, 0.643, 0.101, 0.004, 0.048],
        [0.005, 0.021, 0.838, 0.127, 0.009],
        [0.001, 0.001, 0.079, 0.919, 0.001],
        [0.178, 0.109, 0.34, 0.004, 0.368],
    ]
)


def numbered(names: Sequence[str]) -> Stages:
    return np.array([STAGES.index(name) if name in STAGES else UNKNOWN for name in names], dtype=np.intp)


def by_epoch(times_s: Floats, stages: Stages, duration_s: float) -> Stages:
    """The last stage that was said by the end of each whole epoch. Before the first, a device is taken to say wake."""
    ends_s = EPOCH_S * np.arange(1, int((duration_s + 1e-6) // EPOCH_S) + 1)
    return np.asarray(np.r_[STAGES.index("W"), stages][np.searchsorted(times_s, ends_s, side="right")], dtype=np.intp)


def confusion(scored: Stages, said: Stages) -> NDArray[np.int64]:
    """A row for each stage of the hypnogram, and a column for each that was said."""
    known = scored != UNKNOWN
    return np.bincount(len(STAGES) * scored[known] + said[known], minlength=len(STAGES) ** 2).reshape(len(STAGES), -1)


def kappa(nights: Sequence[tuple[Stages, Stages]], *, nrem_only: bool = False) -> Estimate:
    """Pooled over pairs of a hypnogram and what was said. `nrem_only` is for N2 and N3 against the rest.

    The interval resamples nights or, where those are few, runs of five minutes. It is never narrower than Cohen's own.
    """
    step = None if len(nights) >= LEAST_SUBJECTS else _BLOCK_EPOCHS
    blocks = [
        confusion(scored[first:][:step], said[first:][:step])
        for scored, said in nights
        for first in range(0, len(scored), step or len(scored) or 1)
    ]
    tables = np.array([table for table in blocks if table.any()], dtype=float).reshape(-1, len(STAGES), len(STAGES))
    if nrem_only:
        groups = np.eye(2)[np.isin(np.arange(len(STAGES)), NREM).astype(int)]
        tables = groups.T @ tables @ groups
    whole, epochs = tables.sum(axis=0), int(tables.sum())
    if np.count_nonzero(whole.sum(axis=1)) < 2:
        return Estimate(n=epochs, note="the hypnogram has only one kind of epoch")
    chance = float(whole.sum(axis=0) @ whole.sum(axis=1)) / epochs**2
    low, high = intervals.proportion(round(whole.trace()), epochs).interval or (0, 1)
    estimate = intervals.resampled(len(tables), lambda weights: kappas(np.tensordot(weights, tables, 1)), epochs)
    floor = max((low - chance) / (1 - chance), -1), (high - chance) / (1 - chance)
    return intervals.widest(estimate, floor, epochs < _LEAST_EPOCHS)


def kappa_loss(before: Sequence[tuple[Stages, Stages]], after: Sequence[tuple[Stages, Stages]]) -> Estimate:
    """The pooled kappa of some nights, less that of the same nights in another condition. Nights are resampled."""
    first, second = (np.array([confusion(*night) for night in nights], dtype=float) for nights in (before, after))

    def loss(weights: Floats) -> Floats:
        return kappas(np.tensordot(weights, first, 1)) - kappas(np.tensordot(weights, second, 1))

    return intervals.resampled(len(first), loss, int(first.sum()))


def kappas(tables: Floats) -> Floats:
    """One for each of a stack of confusion matrices."""
    epochs = tables.sum(axis=(1, 2))
    chance = np.sum(tables.sum(axis=1) * tables.sum(axis=2), axis=1) / epochs**2
    return np.asarray((tables.trace(axis1=1, axis2=2) / epochs - chance) / (1 - chance))


def smoothed(said: Stages) -> Stages:
    """The likeliest stages behind these under a hidden Markov model, by Viterbi's algorithm. It looks ahead."""
    if not len(said):
        return said
    steps, evidence = np.log(_NEXT_STAGE), np.log(_SAID_IN_STAGE).T[said]
    likelihoods, came_from = evidence[0], []
    for epoch_evidence in evidence[1:]:
        came_from.append(np.argmax(likelihoods[:, None] + steps, axis=0))
        likelihoods = np.max(likelihoods[:, None] + steps, axis=0) + epoch_evidence
    path = [int(np.argmax(likelihoods))]
    for earlier in reversed(came_from):
        path.append(int(earlier[path[-1]]))
    return np.array(path[::-1], dtype=np.intp)
