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
    parser.add_argument("--seed", type=seed, default=0, metavar="N", help=f"the random seed {purpose} (default: 0)")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=folder, metavar="DIR", help="where the results go (default: a new folder in runs/)"
    )
    parser.add_argument("--note", default="", metavar="TEXT", help="your own remark, kept in the record")


def add_fresh(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--fresh", action="store_true", help="start again, even if --out holds an unfinished run to resume"
    )


def out_folder(args: argparse.Namespace) -> Path:
    """The default is named but not made, so that a refusal leaves nothing behind."""
    if args.out is None:
        stem = f"{args.subcommand}-{time.strftime('%Y%m%d-%H%M%S')}"
        names = (Path("runs", f"{stem}-{number}" if number > 1 else stem) for number in range(1, 1000))
        args.out = next(name for name in names if not name.exists())
    return Path(args.out)


def add_device(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("bench and device")
    group.add_argument("--bench", default="sim", metavar="sim|loopback|FILE", help="the bench to run on (default: sim)")
    add_seed(group, "for the signals and the simulator")
    group.add_argument(
        "--model",
        type=Path,
        action="append",
        metavar="FILE|NAME",
        help="a TFLite detector or stager, or a shipped detector's name (early); repeat it to give one of each",
    )
    group.add_argument("--firmware", type=Path, metavar="DIR", help="a copy of device_under_test/ to test in its place")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a setting, such as device.threshold=0.8 or sim.audio_ms=6",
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
        "--clip", action="store_true", help="clip peaks beyond the bench's range, and leave them unscored"
    )
    parser.add_argument("--no-traces", action="store_true", help="store no EEG excerpts, for restricted data")


def add_rate(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--rate", type=positive(float), metavar="HZ", help="the sampling rate, if the file does not state it"
    )


def add_channel(parser: argparse._ActionsContainer) -> None:
    """Which channel of a recording, and in what unit."""
    parser.add_argument(
        "--channel", metavar="NAME", help="the channel: a name, a number from 1, or a difference such as C3-A2"
    )
    parser.add_argument("--unit", metavar="V|mV|uV", help="the signal's unit, if the file gives none or a wrong one")


def add_mains(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--mains",
        type=int,
        choices=(50, 60),
        default=60,
        help="the mains frequency in the recordings, in Hz (default: 60)",
    )


def add_labels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="the labelled events; several files are merged",
    )


def add_reading(parser: argparse.ArgumentParser) -> None:
    """How to read a recording."""
    add_labels(parser)
    add_rate(parser)
    add_channel(parser)
    parser.add_argument("--until", type=positive(float), metavar="SECONDS", help="play only up to this time")
    add_choosing(parser)


def add_choosing(parser: argparse.ArgumentParser) -> None:
    """Which rows of the labels count, and which time."""
    group = parser.add_argument_group("labels and stages")
    group.add_argument(
        "--kind",
        action="append",
        default=[],
        metavar="NAME",
        help="the event name that marks a spindle, if it has another",
    )
    group.add_argument("--label-channel", metavar="NAME", help="use the labels of this channel (default: --channel)")
    group.add_argument(
        "--subject", metavar="NAME", help="use this subject's rows, in a table of several people or nights"
    )
    group.add_argument(
        "--scorer",
        action="append",
        default=[],
        metavar="NAME",
        help="use this scorer's labels; those of several are merged",
    )
    group.add_argument(
        "--hypnogram",
        type=Path,
        metavar="FILE",
        help="the sleep stages (default: those in the recording or the labels)",
    )
    group.add_argument("--stages", action="append", default=[], metavar="N2,N3", help="score only these sleep stages")
