"""Options that several commands share."""

import argparse
import math
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rig.profile import Profile
    from rig.setup import Setup

Number = TypeVar("Number", int, float)
MOST_JOBS = 1024


def positive(kind: type[Number], most: float = math.inf) -> Callable[[str], Number]:
    def parse(text: str) -> Number:
        try:
            if (value := kind(text)) > most:
                raise argparse.ArgumentTypeError(f"{text[:40]} is over the limit of {most:,}")
            if 0 < value < math.inf:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive {'whole number' if kind is int else 'number'}")

    return parse


def seed(text: str) -> int:
    with suppress(ValueError):
        if int(text) >= 0:
            return int(text)
    raise argparse.ArgumentTypeError(f"{text[:40]!r} is not a whole number of 0 or more")


def folder(text: str) -> Path:
    if not text:  # as an unset shell variable gives
        raise argparse.ArgumentTypeError("the name is empty")
    return Path(text)


def add_seed(parser: argparse._ActionsContainer, purpose: str) -> None:
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help=f"{purpose} (default: 0)")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=folder, metavar="DIR", help="where the results go (default: a new folder in runs/)"
    )
    parser.add_argument("--note", default="", metavar="TEXT", help="your own remark, kept in the record")


def add_fresh(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--fresh", action="store_true", help="start again even if DIR holds this run, unfinished")


def out_folder(args: argparse.Namespace) -> Path:
    """The default is named but not made, so that a refusal leaves nothing behind."""
    if args.out is None:
        stem = f"{args.subcommand}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in range(1, 1000))
        args.out = next(name for name in names if not name.exists())
    return Path(args.out)


def add_device(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bench and device")
    group.add_argument("--bench", default="sim", metavar="sim|loopback|FILE", help="default: sim")
    add_seed(group, "for the signals and the simulator")
    group.add_argument(
        "--model",
        type=Path,
        action="append",
        metavar="FILE|NAME",
        help="a TFLite detector, or a shipped one: early; or a stager; twice for one of each",
    )
    group.add_argument("--firmware", type=Path, metavar="DIR", help="a copy of device_under_test/ to test in its place")
    group.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="such as device.threshold=0.8 or sim.audio_ms=6"
    )
    group.add_argument(
        "--jobs", type=positive(int, MOST_JOBS), metavar="N", help="processes for the simulator (default: all cores)"
    )


def setup_from(args: argparse.Namespace, *more_settings: str) -> "Setup":
    from rig.setup import Setup
    from rig.sim.settings import SimSettings

    setup = Setup.choose(args.bench, args.seed, args.firmware, args.model, [*args.set, *more_settings])
    SimSettings.of(setup)  # refuses a wrong key now, before anything is written
    return setup


def jobs_from(args: argparse.Namespace) -> int:
    from rig.parallel import core_count

    return int(args.jobs or core_count())


def add_optional_profile(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", metavar="NAME|FILE", help="apply this profile's limits (default: only measure)")


def limits_from(args: argparse.Namespace, measured: tuple[str, ...], setup: "Setup | None" = None) -> "Profile":
    """The limits that `--profile` and `--set profile.…` put on what this command measures."""
    from rig.profile import Profile, load_profile, narrowed, overridden
    from rig.runs.modes import in_mode, with_demands

    overrides = None if setup is None else setup.overrides.get("profile")
    whole = overridden(Profile(), overrides) if args.profile is None else load_profile(args.profile, overrides)
    if args.profile is None:  # then it only measures, whatever the mode
        profile = whole.for_measurements(measured)
    else:
        whole = with_demands(whole, virtual=False) if setup is None else in_mode(whole, setup)
        profile = narrowed(whole, measured, args.subcommand)
    return profile.model_copy(update={"trials": whole.trials})


def add_eeg_handling(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--clip", action="store_true", help="cut peaks beyond the bench's range, and leave them unscored"
    )
    parser.add_argument("--no-traces", action="store_true", help="keep no stretch of the EEG, as for restricted data")


def add_rate(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--rate", type=positive(float), metavar="HZ", help="for a file that does not state it")


def add_channel(parser: argparse._ActionsContainer) -> None:
    """Which channel of a recording, and in what unit."""
    parser.add_argument("--channel", metavar="NAME", help="a name, a number from 1, or a difference such as C3-A2")
    parser.add_argument("--unit", metavar="V|mV|uV", help="for a file that does not state it, or states it wrongly")


def add_mains(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--mains", type=int, choices=(50, 60), default=60, help="in the recordings, Hz (default: 60)")


def add_reading(parser: argparse.ArgumentParser) -> None:
    """How to read a recording."""
    parser.add_argument("--labels", type=Path, action="append", default=[], metavar="FILE", help="several are united")
    add_rate(parser)
    add_channel(parser)
    parser.add_argument("--until", type=positive(float), metavar="SECONDS", help="play only up to this time")
    add_choosing(parser)


def add_choosing(parser: argparse.ArgumentParser) -> None:
    """Which rows of the labels count, and which time."""
    group = parser.add_argument_group("labels and stages")
    group.add_argument(
        "--kind", action="append", default=[], metavar="NAME", help="the events that are spindles, if not named so"
    )
    group.add_argument("--label-channel", metavar="NAME", help="whose labels count (default: as --channel)")
    group.add_argument("--subject", metavar="NAME", help="for a table that holds several people or nights")
    group.add_argument(
        "--scorer", action="append", default=[], metavar="NAME", help="for a table that holds several; they are united"
    )
    group.add_argument("--hypnogram", type=Path, metavar="FILE", help="default: the recording's or the labels' stages")
    group.add_argument("--stages", action="append", default=[], metavar="N2,N3", help="score only these")
