"""How a network is trained, apart from its shape."""

from pathlib import Path

from pydantic import Field

from rig.config import Section, validate
from rig.description import Description, description_in, read_tables
from rig.errors import InputError


class Recipe(Section):
    learning_rate: float = Field(6e-3, gt=0, le=1, description="The peak learning rate")
    batch_s: float = Field(
        132, ge=16, le=2000, description="The signal in a batch, so that every network sees as much of it"
    )
    label_lead_ms: float = Field(
        0,
        ge=-200,
        le=300,
        description="Move each labelled onset earlier by this much in training. Scoring uses the true labels",
    )
    rise_ms: float = Field(
        200, ge=40, le=440, description="From this long after an onset, a low score counts in full in the loss"
    )
    late_weight: float = Field(0.4, ge=0, le=1, description="The loss's weight on a spindle after its first 0.9 s")


USUAL = Recipe()


def read_design(path: Path) -> tuple[Description, Recipe]:
    """A network that the firmware can run, and how to train it: from a description, or from a model's card."""
    tables = read_tables(path)
    if "power" in (shape := description_in(tables, path)).inputs:
        raise InputError(f"{path}: the firmware does not compute the power ratio; only study variants takes it")
    return shape, validate(Recipe, tables.get("recipe", {}), str(path), "recipe")
