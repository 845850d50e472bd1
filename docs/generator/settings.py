"""Every key of `--set`, of a profile, of a bench file and of a network's description, from the pydantic models."""

import json
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pydantic import BaseModel

from docs.generator.markdown import code, document, either, table
from rig.bench.bench import Wiring
from rig.checks.profile import Profile
from rig.description import Convolution, Description
from rig.drivers.ad5686r import Ad5686r
from rig.drivers.board import BoardSettings
from rig.drivers.bpod import WavePlayer
from rig.drivers.gpio_probe import GpioProbe
from rig.drivers.keysight import Keysight
from rig.drivers.labgrid import LabgridSettings
from rig.drivers.plan import BenchFile
from rig.drivers.rigol import Rigol
from rig.drivers.sound_card import SoundCard
from rig.drivers.supply import SupplySettings
from rig.drivers.switch_box import SwitchBoxSettings
from rig.loopback.settings import LoopbackSettings
from rig.mode import Mode
from rig.setup import DeviceSettings
from rig.sim.settings import SimSettings
from rig.training.recipe import Recipe

_INTRODUCTION = """\
`--set SECTION.KEY=VALUE` changes one setting, and may be repeated. The sections are [`device`](#device),
[`sim`](#simulator), [`loopback`](#loopback-bench), [`profile`](#profile) and [`bench`](#bench-file). A value is read as
TOML, or else as text. An unknown key, or a value out of range, exits 2. Units are in the keys' names.

```sh
portirig qualify --set device.mains_hz=50 --set profile.limits.stimulus_f1.min=0.6
```"""
_BENCH_TABLES = ("wiring", "dac", "probe", "board", "electrodes", "supply", "labgrid", "mode")
_KINDS = {"string": "text", "integer": "whole number", "array": "list", "object": "table"}


def page() -> str:
    return document("Settings", _blocks())


def _blocks() -> Iterator[str]:
    yield _INTRODUCTION
    yield "## Device"
    yield (
        "Only the keys that you give reach the firmware, so its own defaults are under test. See also "
        "[aiming](../phase.md#aiming), [staging](../staging.md), [adaptation](../adaptation.md) and "
        "[channel selection](../channels.md)."
    )
    yield _keys(DeviceSettings, "device.")
    yield "## Simulator"
    yield "The simulated hardware, on `sim` and on `loopback`. The code that measures cannot read these."
    yield _keys(SimSettings, "sim.")
    yield "## Loopback bench"
    yield "Which instruments [are emulated](../bench-file.md#the-loopback-bench), and what is wrong with them."
    yield _keys(LoopbackSettings, "loopback.")
    yield "## Profile"
    yield (
        "The keys of [a profile](../release.md#profiles), or `--set profile.KEY`. A file may also have `based_on`, "
        "the name of a shipped profile to start from."
    )
    yield _keys(Profile)
    yield "## Mode"
    yield "The `[mode]` table of a profile or a bench file: [what the firmware is meant to do](../modes.md)."
    yield _keys(Mode)
    yield "## Bench file"
    yield "The keys of [a bench file](../bench-file.md), or `--set bench.KEY`. It may also have a [`[mode]`](#mode)."
    yield _keys(BenchFile, without=_BENCH_TABLES)
    yield "### `[wiring]`"
    yield _keys(Wiring, required=["divider"])  # by `BenchPlan`; the model's default serves the emulators
    for title, role, name, driver in (
        ("Bpod DAC", "dac", "bpod", WavePlayer),
        ("AD5686R DAC", "dac", "ad5686r", Ad5686r),
        ("Rigol probe", "probe", "rigol", Rigol),
        ("Keysight probe", "probe", "keysight", Keysight),
        ("Sound card probe", "probe", "sound_card", SoundCard),
        ("GPIO probe", "probe", "gpio", GpioProbe),
    ):
        yield from (f"### {title}", f'`[{role}]` with `driver = "{name}"`:')
        yield _keys(driver.Settings)
    for name, about, model in (
        ("board", "How to reach [the board](../board.md). A real one needs only `host`.", BoardSettings),
        ("electrodes", "[The switch box](../switch-box.md), if there is one.", SwitchBoxSettings),
        ("supply", "[The supply or meter](../supply.md), if there is one.", SupplySettings),
        ("labgrid", "For [a bench from labgrid](../bench-file.md#several-benches-with-labgrid).", LabgridSettings),
    ):
        yield from (f"### `[{name}]`", about, _keys(model))
    yield "## Network"
    yield (
        "The keys of [`train --network FILE`](../networks.md). Lengths are in samples at 250 Hz, and the defaults "
        f"are the paper's network, which has {len(Description().convolutions)} equal convolutions."
    )
    yield _keys(Description)
    yield from ("### `[[convolutions]]`", _keys(Convolution), "### `[recipe]`", _keys(Recipe))


def _keys(
    model: type[BaseModel], prefix: str = "", without: Collection[str] = (), required: Collection[str] = ()
) -> str:
    schemas, rows = model.model_json_schema()["properties"], []
    for name, field in model.model_fields.items():
        if name in without:
            continue
        if not field.description:
            raise ValueError(f"{model.__name__}.{name} needs a description")
        needed = field.is_required() or name in required
        default = "Required" if needed else _default(field.get_default(call_default_factory=True))
        rows.append([code(prefix + name), default, _values(schemas[name]), field.description])
    return table(["Key", "Default", "Values", "Meaning"], rows)


def _default(value: object) -> str:
    if value in (None, "", (), [], {}) or isinstance(value, BaseModel):
        return ""
    if isinstance(value, tuple) and isinstance(value[0], BaseModel):
        return "See below"
    if isinstance(value, float):
        return f"{value:g}"
    return str(value) if type(value) is int else code(value if isinstance(value, str) else json.dumps(value))


def _values(schema: Mapping[str, Any]) -> str:
    """In words, from the field's JSON Schema."""
    if "anyOf" in schema:
        return either([_values(each) for each in schema["anyOf"] if each.get("type") != "null"])
    if "enum" in schema:
        return either(list(map(code, schema["enum"])))
    if (kind := schema.get("type", "object")) == "boolean":
        return "`true` or `false`"
    above, least, most = (schema.get(key) for key in ("exclusiveMinimum", "minimum", "maximum"))
    if least is not None:
        return f"≥ {least:.10g}" if most is None else f"{least:.10g} to {most:.10g}"
    if above is not None:
        return f"> {above:.10g}" + ("" if most is None else f", up to {most:.10g}")
    return str(_KINDS.get(kind, kind))
