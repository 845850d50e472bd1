"""`portirig train --staging`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rig.cli import labelled, model_output
from rig.cli.card_origin import card_origin
from rig.errors import InputError, require_extra

if TYPE_CHECKING:
    from rig.training.staging.examples import Staged

DEFAULT_SLEEPERS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("staging")
    group.add_argument("--staging", action="store_true", help="train the dual-task network that stages sleep")
    group.add_argument(
        "--hypnogram",
        type=Path,
        action="append",
        metavar="FILE",
        help="the stages of each SIGNAL, in order (default: those in the recording)",
    )
    group.add_argument("--size", choices=("coral", "published"), help="the network's size (default: coral)")


def _staged(args: argparse.Namespace) -> list["Staged"]:
    from rig.training.staging.reading import read_staged

    people = labelled.person_names(args)
    absent = [None] * len(people)
    reading = {"rate_hz": args.rate, "channel": args.channel, "unit": args.unit, "kinds": args.kind}
    return [
        read_staged(path, person, hypnogram=hypnogram, labels=[labels] if labels else [], **reading)
        for path, person, hypnogram, labels in zip(
            args.signals, people, args.hypnogram or absent, args.labels or absent, strict=True
        )
    ]


def run(args: argparse.Namespace) -> int:
    from device_under_test.staging import STAGES
    from rig.cli.console import print_grid
    from rig.cli.progress import ProgressLine, clear_line
    from rig.training.staging.corpus import check_usable, gather

    for option in ("network", "background", "latency_ms", "bfloat16", "moda", "mass", "subjects", "phase", "split"):
        if getattr(args, option):
            raise InputError(f"--{option.replace('_', '-')} is for the spindle detector, and cannot go with --staging")
    out = model_output.path_from(args, "staging.tflite")
    recordings = _staged(args)
    for staged in recordings:
        check_usable(staged)
    args.sleepers, args.size = args.sleepers or DEFAULT_SLEEPERS, args.size or "coral"
    require_extra("tensorflow", "train", InputError)
    progress = ProgressLine()
    corpus = gather(recordings, args.sleepers, args.seed, args.mains, progress.show)

    from rig.training.staging.pipeline import train

    for note in (note for staged in recordings for note in staged.recording.notes):
        progress.say(f"Note: {note}")
    card = train(
        corpus, out, steps=args.steps, size=args.size, seed=args.seed, origin=card_origin(args), report=progress.show
    )
    clear_line()
    scores = card["validation"]
    rows = [[stage, *map(str, counts)] for stage, counts in zip(STAGES, scores["confusion"], strict=True)]
    print_grid(f"Epochs of {card['validated_on']}", ["True", *(f"Said {stage}" for stage in STAGES)], rows)
    five, two = ("undefined" if scores[name] is None else scores[name] for name in ("stage_kappa", "nrem_kappa"))
    print(f"\nKappa: {five} for five stages, {two} for N2 and N3 against the rest")
    model_output.announce(out)
    return 0
