"""The `[board]` table of a bench file."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rig.bench.injection import SETTLE_S
from rig.config import Section, merged, read_toml, validate
from rig.errors import InputError
from rig.setup import OWN_FIRMWARE, Setup

DESCRIPTIVE = ("channel", "mains_hz")  # device settings that also say how a black-box firmware is set up
WIRED_KEYS = ("wires_only", "label", "lead_in_s")


class BoardSettings(Section):
    # Reaching it
    host: str | None = Field(
        None,
        pattern=r"^[\w.:%][\w.:%-]*$",
        description="The board's name or address. For LSL, an alias in SSH's configuration is not enough",
    )
    port: int | None = Field(None, ge=1, le=65535, description="The SSH port, if not SSH's own default")
    user: str = Field("mendel", pattern=r"^\w[\w.-]*$", description="The SSH user")
    key: Path | None = Field(None, description="An SSH key on this machine, if not SSH's own default")
    ssh_config: Path | None = Field(
        None, description="An SSH configuration on this machine, in place of the user's own"
    )
    python: str | None = Field(
        None, description="The board's interpreter: by default `python3`, or the rig's own on the virtual board"
    )
    folder: str = Field(
        ".portirig",
        description="Where the rig keeps firmware on the board, from the home folder. Trees older than a week are "
        "removed",
    )
    environment: tuple[str, ...] = Field((), description="`NAME=value` entries, set for the firmware")
    console: str | None = Field(
        None, description="A serial console. Its last lines are kept with each capture, failure and fault"
    )
    console_baud: int = Field(115_200, gt=0, description="The console's baud rate")
    power_cycle: str | None = Field(
        None,
        description="A shell command on this machine that cuts and restores the power. It runs once, as the last "
        "resort, when the bench is opened",
    )
    boot_timeout_s: float = Field(
        120,
        gt=0,
        description="With `power_cycle`: how long the board may take to answer, before that command and again after it",
    )
    start_timeout_s: float = Field(60, gt=0, description="How long to wait for the first sample")
    hang_timeout_s: float = Field(
        5, ge=1, description="How long the firmware may give no sample while the board still answers"
    )
    lsl: bool = Field(True, description="Whether the firmware publishes LSL streams and the rig records them")

    # The rig's own firmware
    marker_line: int = Field(0, ge=0, description="The GPIO line on which the rig's firmware marks a sound")
    audio_device: str = Field("hw:0,0", description="The ALSA device of the rig's firmware")

    # A black-box firmware: shell commands, run on the board
    start: str | None = Field(
        None,
        min_length=1,
        description="A shell command on the board that runs a black-box firmware in place of the rig's",
    )
    audible_start: str | None = Field(
        None, min_length=1, description="Where `start` runs a sham night: the same firmware with its sound on"
    )
    stop: str | None = Field(
        None,
        description="A shell command that stops the firmware, so that `start` may hand over to a service and end. "
        "Without one, the firmware gets SIGINT",
    )
    directory: str | None = Field(
        None,
        description="Where `start` and `stop` run: by default the home folder, or the bench file's on the virtual "
        "board. The record keeps its git revision",
    )

    # A device that the rig can neither start nor ask
    wires_only: bool = Field(
        False,
        strict=True,
        description="The device has no SSH or LSL. A real one then takes only `label` and `lead_in_s`",
    )
    label: str | None = Field(
        None, min_length=1, description="With `wires_only`: your name for the device, kept in the record"
    )
    lead_in_s: float = Field(
        SETTLE_S,
        ge=SETTLE_S,
        le=600,
        description="With `wires_only`: the unscored signal before each scored one. `--dry-run` counts only 10 s",
    )

    # The virtual board
    virtual: bool = Field(False, description="Use the virtual board, and the loopback bench's instruments")
    start_pin: Literal["auto", "high", "low"] = Field(
        "auto",
        description="The virtual board's START pin. `auto` is high until a black-box firmware sends START or STOP",
    )

    @field_validator("environment")
    @classmethod
    def _assignments(cls, values: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.match(r"[A-Za-z_]\w*=", value) for value in values):
            raise ValueError("each entry must be NAME=value")
        return values

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        given = self.model_fields_set - {"wires_only", "virtual"}
        if self.wires_only:
            # On the virtual board, the other keys say what runs behind the wires.
            if unused := sorted(given & {"host", "lsl"} if self.virtual else given - set(WIRED_KEYS)):
                raise ValueError(f"a device reached by wires only takes no {unused[0]}")
        elif unused := sorted(given & set(WIRED_KEYS)):
            raise ValueError(f"{unused[0]} belongs to a device with wires_only = true")
        elif self.host is None and not self.virtual:
            raise ValueError("give the board's host, or wires_only = true, or virtual = true")
        if self.start is None and any(each is not None for each in (self.audible_start, self.stop, self.directory)):
            raise ValueError("audible_start, stop and directory belong to a black-box firmware, which needs start")
        if "start_pin" in self.model_fields_set and not self.virtual:
            raise ValueError("start_pin sets the virtual board's pin; on a real board, set the switch SW1")
        return self

    @property
    def black_box(self) -> bool:
        return self.start is not None or self.wires_only

    @property
    def streams(self) -> bool:
        """Whether the rig gets any of the firmware's samples."""
        return not self.wires_only and (self.lsl or not self.black_box)

    @property
    def variables(self) -> dict[str, str]:
        return {name: value for name, _, value in (entry.partition("=") for entry in self.environment)}

    @classmethod
    def read(cls, table: Mapping[str, Any], source: str) -> Self:
        """Check the table. Paths on this machine are taken from the folder of the bench file `source`."""
        settings = validate(cls, dict(table), source, "board")
        base = Path(source).absolute().parent if Path(source).is_file() else Path.cwd()
        located: dict[str, Any] = {}
        for name in ("key", "ssh_config"):
            if (given := getattr(settings, name)) is not None:
                located[name] = base / given.expanduser()
                if not located[name].is_file():
                    raise InputError(f"{source}: board.{name}: no such file as {located[name]}")
        if settings.host is None and settings.start is not None:
            located["directory"] = str(base / Path(settings.directory or "").expanduser())
            if not Path(located["directory"]).is_dir():
                raise InputError(f"{source}: board.directory: no such folder as {located['directory']}")
        if settings.host is None and "/" in (settings.python or ""):
            located["python"] = str(base / Path(settings.python or "").expanduser())
        return settings.model_copy(update=located)

    def refuse_unused(self, setup: Setup) -> None:
        """An option that cannot reach a black-box firmware must not look as if it had."""
        unused = [f"--set device.{key}" for key in setup.overrides.get("device", {}) if key not in DESCRIPTIVE]
        if setup.stager is not None:
            unused.insert(0, "--model")
        if setup.firmware != OWN_FIRMWARE:
            unused.append("--firmware")
        if self.wires_only and not self.virtual and not setup.model.is_relative_to(setup.firmware):
            unused.append("--model")
        if self.wires_only and unused:
            raise InputError(f"{unused[0]} cannot reach a device with board.wires_only; set that on the device itself")
        if self.black_box and unused:
            raise InputError(f"{unused[0]} cannot reach a black-box firmware; change board.start instead")


def usual_profile(setup: Setup) -> str:
    """The one that suits the bench file's kind of device."""
    tables = {} if setup.bench in ("sim", "loopback") else read_toml(Path(setup.bench))
    board = merged(tables, setup.overrides.get("bench", {})).get("board")
    if not isinstance(board, dict):
        return "standard"
    return "wires" if board.get("wires_only") else "blackbox" if "start" in board else "standard"
