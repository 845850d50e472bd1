"""From lists to NumPy."""

from __future__ import annotations

import struct
from typing import Any, Sequence

import numpy as np


def as_array(values: Sequence[float]) -> Any:
    """Read-only. Several times quicker than `np.array`, which inspects each item."""
    return np.frombuffer(struct.pack(f"{len(values)}d", *values))
