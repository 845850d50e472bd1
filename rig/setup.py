"""What a run is made on: the bench, the firmware, the model, the seed and the settings."""

import fnmatch
import hashlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

import device_under_test
from device_under_test.settings import PUBLISHED_THRESHOLD
from rig.config import Section, parse_overrides, validate
from rig.description import PAPER
from rig.errors import InputError
from rig.model import check_model, description_of, is_stager, model_card, named_model

__all__ = ["Setup"]

OWN_FIRMWARE = Path(device_under_test.__file__).parent
DEFAULT_CHANNEL = 2  # as in the published software
_MODEL_IN_FIRMWARE = Path("model", "spindle.tflite")
_BOARD_FILES = ("acquisition.py", "agent.py", "coral.py", "streams.py")
# What tools leave in a working folder. Any other hidden file may be read by the firmware.
_LITTER = (
    *("__pycache__", ".git*", ".hg*", ".svn", ".venv*", ".tox", ".*_cache", ".hypothesis", ".coverage*"),
    *(".idea", ".vscode", ".ipynb_checkpoints", ".DS_Store", "._*", ".*.sw?", ".#*", ".nfs*"),
)
_IS_LITTER = re.compile("|".join(map(fnmatch.translate, _LITTER))).match
_Input = Annotated[int, Field(ge=1, le=8, strict=True)]


class DeviceSettings(Section):
    """`--set device.KEY`. Only those given reach the firmware, so that its own defaults are under test too."""

    threshold: float | None = Field(
        None,
        ge=0,
        description="The detector's score at which the device sounds. Unset, it comes from the `.json` beside the "
        "model, or is 0.75",
    )
    mains_hz: Literal[50, 60] = Field(60, description="The notch filter's frequency")
    channel: int = Field(DEFAULT_CHANNEL, ge=1, le=8, description="The input that the detector reads")
    vref_v: float = Field(4.5, gt=0, description="The reference voltage that the firmware assumes")
    deadline_ms: float | None = Field(
        None, ge=0, le=500, description="Hold each sound until this long after its sample"
    )
    volume: float = Field(0.5, ge=0, le=1, description="The sound's peak, as a share of full scale")
    phase_deg: float | None = Field(
        None, ge=-360, le=360, description="Aim each sound at this phase. 0 is the positive peak, and 180 the trough"
    )
    audio_ms: float = Field(4.0, ge=0, le=400, description="The sound card's delay, which an aimed sound allows for")
    staging: bool = Field(
        False, strict=True, description="Stage sleep twice a second, from past signal only. The first 4 s count as wake"
    )
    gate: bool = Field(
        False, strict=True, description="Sound only if the latest stage is N2 or N3. It turns staging on"
    )
    adapt: bool = Field(False, strict=True, description="Adapt the threshold to the sleeper")
    adapt_minutes: float = Field(60, ge=0.1, le=1440, description="The time between two reviews of the threshold")
    adapt_file: str | None = Field(
        None, min_length=1, description="A path on the device that keeps the learnt threshold for the next night"
    )
    select_channels: bool = Field(
        False,
        strict=True,
        description="Rate the inputs, and use a good one. With no spare, it only keeps a bad input silent",
    )
    spare_channels: list[_Input] = Field(
        default_factory=list,
        description="Inputs with other scalp electrodes, the best first, such as `[3, 5]`. `channel` comes before them",
    )
    spare_reference: _Input | None = Field(
        None, description="The input with an electrode that can replace the reference, such as the other mastoid"
    )

    @model_validator(mode="after")
    def _spares_are_spare(self) -> Self:
        inputs = [self.channel, *self.spare_channels, *filter(None, [self.spare_reference])]
        if len(inputs) > 1 and not self.select_channels:
            raise ValueError("a spare is used only with select_channels=true")
        if len(set(inputs)) < len(inputs):
            raise ValueError("channel, spare_channels and spare_reference must all be different inputs")
        return self


# An earlier release's firmware and records lack these, so they are passed on and stored only where they are given.
_LATER_SETTINGS = {"phase_deg", "audio_ms", "staging", "gate", "adapt", "adapt_minutes", "adapt_file"}
_LATER_SETTINGS |= {"select_channels", "spare_channels", "spare_reference"}


class Setup(Section):
    """Make one with `Setup.choose`, which checks everything."""

    bench: str  # "sim", "loopback" or the path of a bench file
    seed: int = Field(ge=0)
    firmware: Path
    model: Path
    overrides: dict[str, Any]  # from --set, by section
    stager: Path | None = None  # in place of the firmware's own

    @classmethod
    def choose(
        cls,
        bench: str = "sim",
        seed: int = 0,
        firmware: str | Path | None = None,
        model: str | Path | Sequence[str | Path] | None = None,
        settings: Iterable[str] = (),
    ) -> "Setup":
        """`settings` are `KEY=VALUE` texts, as given to `--set`. `model` is a detector, a stager, or one of each."""
        if bench not in ("sim", "loopback") and not Path(bench).is_file():
            raise InputError(f"{bench}: no such bench file; --bench takes sim, loopback or a TOML file")
        overrides = parse_overrides(settings)
        # A bench file may describe the virtual board, so it takes the simulator's settings too.
        known = {"device", "profile", "sim"} | (set() if bench == "sim" else {"bench", "loopback"})
        if unknown := sorted(overrides.keys() - known):
            key = f"{unknown[0]}.{next(iter(overrides[unknown[0]]))}"
            raise InputError(f"--set: unknown key {key}; on this bench keys start with {', '.join(sorted(known))}")
        tree = OWN_FIRMWARE if firmware is None else _firmware_tree(Path(firmware))
        given = [model] if isinstance(model, str | os.PathLike) else model or ()
        by_kind = {is_stager(path): path for path in map(named_model, given)}
        model_path, stager = by_kind.get(False, tree / _MODEL_IN_FIRMWARE), by_kind.get(True)
        if stager is not None:
            if not (tree / "staging.py").is_file():
                raise InputError(f"{stager}: is a stager, and the firmware in {tree} does not stage sleep")
            overrides.setdefault("device", {}).setdefault("staging", True)  # or it would be recorded, and never run
        values = {
            "bench": bench,
            "seed": seed,
            "firmware": tree,
            "model": model_path.absolute(),
            "overrides": overrides,
            "stager": stager and stager.absolute(),
        }
        setup = validate(cls, values, "options")
        setup.expected_behaviour()
        if (file := setup.device.adapt_file) and bench in ("sim", "loopback"):
            if Path(file).is_dir() or not Path(file).parent.is_dir():
                raise InputError(f"--set device.adapt_file: {file} is a folder, or lies in none that exists")
            if bench == "loopback" and not Path(file).is_absolute():
                raise InputError(f"--set device.adapt_file: give the whole path of {file}; the board runs elsewhere")
        check_model(model_path, on_this_host=bench in ("sim", "loopback"))
        if description_of(model_path) != PAPER and not setup.reads_cards:
            raise InputError(f"{tree}: this firmware runs only the paper's network, and {model_path.name} is another")
        return setup

    @property
    def reads_cards(self) -> bool:
        """An earlier firmware takes only the threshold from a model's card."""
        return (self.firmware / "description.py").is_file()

    @cached_property
    def device(self) -> DeviceSettings:
        return validate(DeviceSettings, self.overrides.get("device", {}), "--set", "device")

    def expected_behaviour(self) -> dict[str, Any]:
        """The device's settings with every default filled in, by the rig and not by the firmware."""
        expected = self.device.model_dump(exclude=_LATER_SETTINGS - self.device.model_fields_set)
        if expected["threshold"] is None:
            expected["threshold"] = model_card(self.model).get("threshold", PUBLISHED_THRESHOLD)
        if (network := description_of(self.model)) != PAPER:
            expected["network"] = network.model_dump(mode="json")
        return expected

    def model_settings(self) -> dict[str, str]:
        """For a firmware that runs on this host."""
        return {"model": str(self.model)} | ({"staging_model": str(self.stager)} if self.stager else {})

    def firmware_files(self) -> list[Path]:
        """What is deployed and hashed: the whole tree, with its model folder and what it links to."""
        return sorted(_files_under(self.firmware))

    def file_stamps(self) -> list[tuple[Path, int, int]]:
        """These change whenever the firmware, a model or the detector's card does."""
        files = [*self.firmware_files(), self.model, *filter(Path.is_file, [self.model.with_suffix(".json")])]
        files += [self.stager] if self.stager else []
        return [(path, (status := path.stat()).st_size, status.st_ctime_ns) for path in files]

    def board_files_changed(self) -> list[str]:
        """Those that differ from the rig's own, among the files that only a real or a virtual board runs."""
        pairs = ((self.firmware / name, OWN_FIRMWARE / name) for name in _BOARD_FILES)
        return [ours.name for theirs, ours in pairs if not theirs.is_file() or theirs.read_bytes() != ours.read_bytes()]

    def firmware_sha256(self) -> str:
        digest = hashlib.sha256()
        for path in self.firmware_files():
            digest.update(f"{path.relative_to(self.firmware).as_posix()}\0{sha256_of(path)}\n".encode())
        return digest.hexdigest()


def _files_under(folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    for path in folder.iterdir():
        if _IS_LITTER(path.name):
            continue
        if path.is_file():
            yield path
        elif path.is_dir() and path.resolve() not in (inside := (*above, folder.resolve())):
            yield from _files_under(path, inside)


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _firmware_tree(folder: Path) -> Path:
    for tree in (folder, folder / "device_under_test"):
        if (tree / "firmware.py").is_file():
            return tree.absolute()
    raise InputError(f"{folder}: not a firmware tree; --firmware takes a copy of the device_under_test folder")
