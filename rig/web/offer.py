"""What the server may run, and the command line for a choice among that. The browser gives only names and numbers."""

import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeVar, get_args

from pydantic import Field

from rig.benches import read_plan
from rig.checks.profile import MOST_TRIALS
from rig.config import Section
from rig.drivers.plan import BenchPlan
from rig.errors import InputError
from rig.profile import BUILT_IN, load_profile
from rig.setup import Setup
from rig.web.listed_run import printable

Command = Literal["latency", "qualify", "replay", "doctor"]
COMMANDS: tuple[Command, ...] = get_args(Command)
Value = TypeVar("Value")

_VIRTUAL_BENCHES = ("sim", "loopback")
_RECORDING_SUFFIXES = (".edf", ".bdf")  # these need no options, and can hold their labels


class Choice(Section):
    """The control page's form. `bench`, `profile` and `recording` are names in the `Offer`."""

    command: Command
    bench: str
    profile: str | None = None
    recording: str | None = None
    trials: int | None = Field(None, ge=1, le=MOST_TRIALS)
    threshold: float | None = Field(None, ge=0, le=1)
    channel: int | None = Field(None, ge=1, le=8)
    volume: float | None = Field(None, ge=0, le=1)
    note: str = Field("", max_length=1000, pattern=r"^[^\x00]*$")


@dataclass(frozen=True)
class Offer:
    """Make one with `Offer.of`. Each mapping goes from the name on the page to what the command line gets."""

    folder: Path
    benches: Mapping[str, str]
    profiles: Mapping[str, str]
    any_profile: bool  # none was given, so a command may also use its default
    given_recordings: Mapping[str, Sequence[str]]
    device_options: Sequence[str]
    plans: Mapping[str, BenchPlan]  # of the bench files

    @classmethod
    def of(
        cls,
        folder: Path,
        benches: Sequence[str] = (),
        profiles: Sequence[str] = (),
        recordings: Sequence[str] = (),
        firmware: Path | None = None,
        models: Sequence[Path] = (),
    ) -> "Offer":
        """Checks them all. Each of `recordings` is a file, or a file followed by its options for `replay`."""
        setups = [Setup.choose(bench, firmware=firmware, model=models) for bench in benches or _VIRTUAL_BENCHES]
        for profile in profiles:
            load_profile(profile)
        replays = [_replay_arguments(text) for text in recordings]
        options = [] if firmware is None else _option("--firmware", firmware)
        return cls(
            folder,
            _by_name((bench, bench) for bench in benches or _VIRTUAL_BENCHES),
            _by_name((each, each) for each in profiles or sorted(path.stem for path in BUILT_IN.glob("*.toml"))),
            not profiles,
            _by_name((shlex.join(arguments), arguments) for arguments in replays),
            [*options, *_option("--model", *models)],
            _by_name((setup.bench, read_plan(setup)) for setup in setups if setup.bench not in _VIRTUAL_BENCHES),
        )

    def recordings(self) -> dict[str, Sequence[str]]:
        """Those that were given, and the EDF and BDF files at the top of the folder."""
        files = [path for path in sorted(self.folder.glob("*")) if path.suffix.lower() in _RECORDING_SUFFIXES]
        plain = (path for path in files if path.is_file() and not path.is_symlink())
        return {**_by_name((path.name, [str(path)]) for path in plain), **self.given_recordings}

    def arguments(self, choice: Choice, out: Path) -> list[str]:
        """For `portirig`."""
        bench = _chosen("bench", choice.bench, self.benches)
        arguments: list[str] = [choice.command]
        if choice.command == "replay":
            arguments += _chosen("recording", choice.recording, self.recordings())
        arguments += [*_option("--bench", bench), *self.device_options]
        arguments += _option("--set", *_settings(choice, self.plans.get(choice.bench)))
        if choice.command == "doctor":
            return arguments
        if choice.profile is not None or not self.any_profile:
            arguments += _option("--profile", _chosen("profile", choice.profile, self.profiles))
        if choice.command == "latency" and choice.trials is not None:
            arguments += _option("--trials", choice.trials)
        return [*arguments, *(_option("--note", choice.note) if choice.note else []), *_option("--out", out)]

    def holder(self, bench: str) -> str | None:
        """Who holds its lock on this host."""
        return self.plans[bench].holder() if bench in self.plans else None


def _option(flag: str, *values: object) -> list[str]:
    """Once for each value. One that looks like an option is joined to its flag, so that it stays a value."""
    texts = map(str, values)
    return [word for text in texts for word in ([f"{flag}={text}"] if text.startswith("-") else [flag, text])]


def _settings(choice: Choice, plan: BenchPlan | None) -> list[str]:
    values = {f"device.{key}": getattr(choice, key) for key in ("threshold", "channel", "volume")}
    # The signal must go to the input that the detector reads.
    if plan is not None:
        values["bench.wiring.channel"] = choice.channel
    if plan is None or plan.virtual:
        values["sim.channel"] = choice.channel
    return [f"{key}={value}" for key, value in values.items() if value is not None]


def _chosen(kind: str, name: str | None, offered: Mapping[str, Value]) -> Value:
    if name is None or name not in offered:
        raise InputError(f"choose a {kind} among those that the server was given: {', '.join(offered) or 'none'}")
    return offered[name]


def _by_name(pairs: Iterable[tuple[str, Value]]) -> dict[str, Value]:
    return {printable(name): value for name, value in pairs}


def _replay_arguments(text: str) -> list[str]:
    try:
        arguments = [text] if os.path.isfile(text) else shlex.split(text)
    except ValueError as error:
        raise InputError(f"--recording {text}: {error}") from None
    if not arguments or not os.path.isfile(arguments[0]):
        raise InputError(f"{text}: no such recording; --recording takes a file, and then any options for replay")
    return arguments
