"""`portirig train`: a detector, or with `--staging` the stager, from synthetic sleepers or labelled recordings."""

import argparse
from pathlib import Path

from rig.cli import labelled, model_output, options, sources, train_stager
from rig.cli.card_origin import card_origin
from rig.errors import InputError, require_extra

DEFAULT_SLEEPERS = 2000
DEFAULT_STEPS = 2500  # more fit the sleepers a little better, and real EEG no better
DEFAULT_LATENCY_MS = 325.0  # under the limit of 350, which a whole interval must clear


def add_arguments(parser: argparse.ArgumentParser) -> None:
    labelled.add_arguments(
        parser,
        f"{DEFAULT_SLEEPERS}, or none with recordings; with --staging, {train_stager.DEFAULT_SLEEPERS} in either case",
    )
    parser.add_argument(
        "--network",
        type=Path,
        metavar="FILE",
        help="the network to train: a description, or a model's card (default: the paper's network)",
    )
    parser.add_argument(
        "--steps",
        type=options.positive(int, labelled.MOST_STEPS),
        default=DEFAULT_STEPS,
        metavar="N",
        help="the most training steps (default: %(default)s)",
    )
    options.add_seed(parser, "for weights, batches and split")
    parser.add_argument(
        "--latency-ms",
        type=options.positive(float),
        metavar="MS",
        help=f"choose the threshold to keep the detection latency within this (default: {DEFAULT_LATENCY_MS:g})",
    )
    parser.add_argument(
        "--bfloat16", action="store_true", help="train in bfloat16, a third faster on processors that support it"
    )
    model_output.add_argument(parser)
    train_stager.add_arguments(parser)
    sources.add_moda_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import print_grid
    from rig.cli.progress import ProgressLine, clear_line
    from rig.description import PAPER
    from rig.training.corpus import gather
    from rig.training.recipe import USUAL, read_design

    if args.staging:
        return train_stager.run(args)
    if args.hypnogram or args.size:
        raise InputError(f"--{'size' if args.size else 'hypnogram'} needs --staging")
    args.latency_ms = args.latency_ms or DEFAULT_LATENCY_MS
    out = model_output.path_from(args, "spindle.tflite")
    design = read_design(args.network) if args.network else (PAPER, USUAL)
    recordings, backgrounds, notes = labelled.read(args, DEFAULT_SLEEPERS)
    if args.sleepers:
        require_extra("tensorflow", "train", InputError)  # before minutes go on making them
    progress = ProgressLine()
    corpus = gather(recordings, args.sleepers or 0, backgrounds, args.seed, args.mains, progress.show, *design)

    from rig.training.pipeline import train  # TensorFlow is slow to load and talks on stderr, so input is checked first

    for note in notes:
        progress.say(f"Note: {note}")
    card = train(
        corpus,
        out,
        steps=args.steps,
        seed=args.seed,
        latency_ms=args.latency_ms,
        bfloat16=args.bfloat16,
        origin=card_origin(args),
        report=progress.show,
    )
    clear_line()
    rows = [
        [kind, *(f"{value:g}" if value is not None else "" for value in card["validation"][kind].values())]
        for kind in ("float", "int8")
    ]
    columns = ["Weights", "F1", "Precision", "Recall", "Onset to sound, ms", "Detection latency, ms", "Spindles"]
    print_grid(f"On the validation subjects, at threshold {card['threshold']}", columns, rows)
    model_output.announce(out)
    return 0
