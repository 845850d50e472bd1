"""What a model's card says of its network, as far as the firmware needs it. The defaults are the paper's."""

from __future__ import annotations

import json
from pathlib import Path
from typing import NamedTuple, Sequence

from .filters import FIR_ORDER


class Description(NamedTuple):
    """Lengths are in samples."""

    window: int = 54
    stride: float = 5.25  # between inferences, on average
    dilation: int = 42  # between the windows that one hidden state sees
    recurrent_size: int = 7  # for each input
    inputs: Sequence[str] = ("signal",)
    filter_order: int = FIR_ORDER
    filter_phase: str = "linear"


PAPER = Description()


def read_description(model_path: str) -> Description:
    """A model whose card has no `network`, or that has no card, is the paper's."""
    card = Path(model_path).with_suffix(".json")
    network = json.loads(card.read_text(encoding="utf-8")).get("network") if card.exists() else None
    if not isinstance(network, dict):
        return PAPER
    return Description(**{name: network[name] for name in Description._fields if name in network})
