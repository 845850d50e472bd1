"""A detector's network as data. One description builds, trains and exports it, and goes into its model's card.

The defaults repeat the firmware's on purpose: a check that read them from there could not catch a wrong one.
"""

import json
import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from rig.config import Section, read_settings, read_toml, validate
from rig.errors import InputError

Input = Literal["signal", "envelope", "power"]
MOST_PARAMETERS = 5_000_000


class Convolution(Section):
    """An unpadded convolution and a ReLU, then a max-pool that moves by `stride`."""

    channels: int = Field(31, ge=1, le=512, strict=True, description="Its output channels")
    kernel: int = Field(7, ge=1, le=128, strict=True, description="The length of its kernel")
    pool: int = Field(7, ge=1, le=128, strict=True, description="The length of the max-pool")
    stride: int = Field(1, ge=1, le=16, strict=True, description="The max-pool's step")


class Description(Section):
    """Lengths are in samples at 250 Hz. The defaults are the paper's final network.

    The signal and the envelope each have convolutions and a GRU of their own. The newest `power` goes to the head.
    """

    window: int = Field(54, ge=2, le=1000, strict=True, description="The samples of one inference")
    stride: float = Field(5.25, ge=2, le=50, strict=True, description="The samples between two inferences, on average")
    dilation: int = Field(
        42,
        ge=2,
        le=500,
        strict=True,
        description="The samples between two windows of one hidden state. It must be a whole number of strides, and a"
        " multiple of the product of the convolutions' strides",
    )
    convolutions: tuple[Convolution, ...] = Field(
        (Convolution(),) * 3,
        min_length=1,
        max_length=8,
        description="A table for each layer: an unpadded convolution, a ReLU and a max-pool",
    )
    recurrent_size: int = Field(7, ge=2, le=512, strict=True, description="The size of the GRU")
    inputs: tuple[Input, ...] = Field(
        ("signal",),
        min_length=1,
        max_length=3,
        description="`signal` and `envelope`, in any order, each get their own convolutions and GRU. `power` can only"
        " follow them, in `study variants`",
    )
    head: Literal["classifier", "regressor"] = Field("classifier", description="The kind of output")
    filter_order: int = Field(
        20, ge=4, le=40, multiple_of=2, strict=True, description="The order of the 30 Hz FIR. It must be even"
    )
    filter_phase: Literal["linear", "minimum"] = Field(
        "linear", description="`minimum` has the same gain and less delay, but distorts the waveform"
    )

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if self.field > self.window:
            raise ValueError(f"the convolutions need a window of {self.field} samples, and it has {self.window}")
        if not math.isclose(self.dilation, self.states * self.stride, rel_tol=1e-3):
            raise ValueError(f"a dilation of {self.dilation} is not a whole number of strides of {self.stride:g}")
        if self.dilation % self.thinning:
            raise ValueError(f"the convolutions' strides multiply to {self.thinning}, which must divide the dilation")
        if not self.branches or "power" in self.inputs[: self.branches]:
            raise ValueError("the inputs must start with the signal or the envelope, and power can only follow them")
        if self.parameters > MOST_PARAMETERS:
            raise ValueError(f"{self.parameters:,} parameters are over the limit of {MOST_PARAMETERS:,}")
        return self

    @property
    def states(self) -> int:
        """The hidden states that take turns."""
        return round(self.dilation / self.stride)

    @property
    def branches(self) -> int:
        return sum(name != "power" for name in self.inputs)

    @property
    def thinning(self) -> int:
        """The samples between two positions that the convolutions leave."""
        return math.prod(stage.stride for stage in self.convolutions)

    @property
    def field(self) -> int:
        """The samples that one of those positions depends on."""
        span = 1
        for stage in reversed(self.convolutions):
            span = (span - 1) * stage.stride + stage.pool + stage.kernel - 1
        return span

    @property
    def positions(self) -> int:
        return (self.window - self.field) // self.thinning + 1

    @property
    def unused(self) -> int:
        """Samples that the strides leave over. They are the window's oldest, so that the newest is always heard."""
        return (self.window - self.field) % self.thinning

    @property
    def parameters(self) -> int:
        """With two biases for each gate, as PyTorch counts them."""
        branch, width = 0, 1
        for stage in self.convolutions:
            branch, width = branch + (stage.kernel * width + 1) * stage.channels, stage.channels
        branch += 3 * self.recurrent_size * (self.positions * width + self.recurrent_size + 2)
        return self.branches * branch + self.head_inputs + 1

    @property
    def head_inputs(self) -> int:
        return self.branches * self.recurrent_size + self.inputs.count("power")

    @property
    def operations(self) -> int:
        """Multiplications and pooling's comparisons in one inference."""
        branch, width, length = 0, 1, self.window - self.unused
        for stage in self.convolutions:
            length -= stage.kernel - 1
            branch += length * stage.kernel * width * stage.channels
            length, width = (length - stage.pool) // stage.stride + 1, stage.channels
            branch += length * (stage.pool - 1) * width
        branch += 3 * self.recurrent_size * (length * width + self.recurrent_size)
        return self.branches * branch + self.head_inputs

    def __str__(self) -> str:
        stages = ", ".join(f"{s.channels}×{s.kernel} pool {s.pool}/{s.stride}" for s in self.convolutions)
        return (
            f"window {self.window}, dilation {self.dilation}; {stages}; GRU {self.recurrent_size}; "
            f"{self.filter_phase}-phase FIR {self.filter_order}"
        )


PAPER = Description()


def description_in(card: dict[str, Any], source: object) -> Description:
    """A card with no table named `network` is the paper's."""
    network = card.get("network")
    return validate(Description, network, str(source), "network") if isinstance(network, dict) else PAPER


def read_tables(path: Path) -> dict[str, Any]:
    """A model's card, or a TOML or JSON file with `network` and `recipe`, or one with a network's keys alone."""
    if path.suffix.lower() != ".json":
        values = read_toml(path)
    else:
        text = read_settings(path)
        try:
            values = json.loads(text)
        except ValueError as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(values, dict) or not isinstance(values.get("network", {}), dict):
        raise InputError(f"{path}: a network's description must be a table")
    if "threshold" in values:
        return values
    loose = {key: value for key, value in values.items() if key not in ("network", "recipe")}
    return {**values, "network": loose | values.get("network", {})}
