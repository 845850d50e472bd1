"""The options that name labelled recordings and synthetic sleepers to train on."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rig.cli import options, sources
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.training.people import People
    from signal_gen.recording import Recording

MOST_SLEEPERS, MOST_STEPS = 100_000, 10_000_000


def add_arguments(parser: argparse.ArgumentParser, usual_sleepers: str) -> None:
    parser.add_argument("signals", type=Path, nargs="*", metavar="SIGNAL", help="labelled recordings (default: none)")
    parser.add_argument(
        "--labels",
        type=Path,
        action="append",
        metavar="FILE",
        help="the labels of each SIGNAL, in order (default: those in the recording)",
    )
    parser.add_argument(
        "--person",
        action="append",
        metavar="NAME",
        help="who each SIGNAL is from, in order (default: all different people)",
    )
    options.add_rate(parser)
    options.add_channel(parser)
    parser.add_argument(
        "--kind",
        action="append",
        default=[],
        metavar="NAME",
        help="the event name that marks a spindle, if it has another",
    )
    options.add_mains(parser)
    parser.add_argument(
        "--sleepers",
        type=options.positive(int, MOST_SLEEPERS),
        metavar="N",
        help=f"synthetic sleepers to train on (default: {usual_sleepers})",
    )
    parser.add_argument(
        "--background",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="unlabelled real sleep, used as the background of some synthetic sleepers",
    )


def _read(args: argparse.Namespace, path: Path, labels: Path | None = None, kinds: Sequence[str] = ()) -> "Recording":
    from signal_gen.readers import read_recording

    return read_recording(
        path, labels=[labels] if labels else [], rate_hz=args.rate, channel=args.channel, unit=args.unit, kinds=kinds
    )


def require_one_for_each_signal(args: argparse.Namespace, *names: str) -> None:
    for option in names:
        if (given := getattr(args, option, None)) and len(given) != len(args.signals):
            raise InputError(f"give --{option} once for each SIGNAL: {len(given)} for {len(args.signals)}")


def person_names(args: argparse.Namespace) -> list[str]:
    """Whose each SIGNAL is."""
    require_one_for_each_signal(args, "labels", "hypnogram", "person", "cohort")
    if len({path.resolve() for path in args.signals}) < len(args.signals):
        raise InputError("a SIGNAL is named twice, which could put it on both sides of the split")
    stems = [path.stem for path in args.signals]
    return list(args.person or (stems if len(set(stems)) == len(stems) else map(str, args.signals)))


def read(args: argparse.Namespace, usual_sleepers: int) -> tuple[list["Recording"], list["Recording"], list[str]]:
    """The labelled recordings, the backgrounds, and what the readers have to say of them. It settles `sleepers`."""
    from dataclasses import replace

    people = person_names(args)
    labels, cohorts = args.labels or [None] * len(people), getattr(args, "cohort", None) or [""] * len(people)
    recordings = [
        replace(_read(args, path, label_file, args.kind), subject=person, cohort=cohort)
        for path, label_file, person, cohort in zip(args.signals, labels, people, cohorts, strict=True)
    ]
    notes = [note for recording in recordings for note in recording.notes]
    if (moda := sources.moda_from(args)) is not None:
        recordings += moda.recordings
        notes += moda.notes
        if moda.missing:
            notes.append(f"{len(moda.missing)} of the chosen MODA subjects are missing")
    backgrounds = [_read(args, path) for path in args.background]
    args.sleepers = args.sleepers or (None if recordings else usual_sleepers)
    if backgrounds and not args.sleepers:
        raise InputError("--background is for synthetic sleepers; with recordings, ask for some with --sleepers")
    return recordings, backgrounds, notes + [note for background in backgrounds for note in background.notes]


def people_from(args: argparse.Namespace, usual_sleepers: int, test_sleepers: int) -> tuple["People", list[str]]:
    """And the readers' notes."""
    from rig.training.people import People

    recordings, backgrounds, notes = read(args, usual_sleepers)
    return People.checked(recordings, args.sleepers or 0, test_sleepers, backgrounds, args.mains), notes
