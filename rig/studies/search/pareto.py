"""Comparing rows of two costs, both to be low."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def on_front(costs: ArrayLike) -> NDArray[np.bool_]:
    """Whether each row has no other that is as good in both costs, and better in one."""
    rows = np.reshape(costs, (-1, 2))
    beats = np.all(rows[:, None] <= rows, axis=2) & np.any(rows[:, None] < rows, axis=2)
    return np.asarray(~beats.any(axis=0))
