"""The `[electrodes]` table, and a switch box that is driven by a command of the user's."""

import shlex
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from rig.config import Section
from rig.errors import BenchFault

__all__ = ["Command", "SwitchBox", "SwitchBoxSettings"]

# A list of words, or text that is split as a shell would split it. No shell runs it.
Command = Annotated[
    list[str],
    Field(min_length=1),
    BeforeValidator(lambda value: shlex.split(value) if isinstance(value, str) else value),
]


class SwitchBoxSettings(Section):
    port: str | None = Field(
        None,
        min_length=1,
        description="The relay board's device file, best under `/dev/serial/by-id/`, or a pyserial URL",
    )
    command: Command | None = Field(None, description="In place of `port`: the command that drives a box of your own")
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for each answer")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.port is None) == (self.command is None):
            raise ValueError("give either the relay board's port, or a command")
        return self


class SwitchBox:
    """Runs `COMMAND OFFSET_MV connected|open` in `folder`."""

    def __init__(self, settings: SwitchBoxSettings, folder: Path) -> None:
        self._settings, self._folder = settings, folder
        self.set(0.0, True)  # a rig that was killed may have left it switched

    def set(self, offset_mv: float, connected: bool) -> None:
        self._at_rest = False
        words = [*(self._settings.command or ()), f"{offset_mv:g}", "connected" if connected else "open"]
        name, timeout_s = f"the switch box's command ({shlex.join(words)})", self._settings.timeout_s
        try:
            done = subprocess.run(
                words, cwd=self._folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s
            )
        except subprocess.TimeoutExpired:
            raise BenchFault(f"timed out after {timeout_s:g} s, waiting for {name}") from None
        except OSError as error:
            raise BenchFault(f"cannot run {name}: {error.strerror}") from error
        if done.returncode:
            said = done.stderr.decode(errors="replace").strip()[-200:]
            raise BenchFault(f"{name} exited with {done.returncode}: {said}")
        self._at_rest = offset_mv == 0 and connected

    def describe(self) -> dict[str, Any]:
        return {"driver": "command", "command": self._settings.command}

    def close(self) -> None:
        if not self._at_rest:
            with suppress(BenchFault):
                self.set(0.0, True)
