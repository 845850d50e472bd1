"""`portirig adapt`: a detector of one person's own, or with `--stager` a stager for another montage."""

import argparse
from pathlib import Path

from rig.cli import adapt_stager, labelled, model_output, options
from rig.errors import InputError, require_extra


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "signals",
        type=Path,
        nargs="+",
        metavar="SIGNAL",
        help="one person's sleep; needs no labels. With --stager, folders too",
    )
    parser.add_argument(
        "--model",
        type=Path,
        metavar="FILE",
        help="the model to adapt, made by train or adapt (default: the shipped one)",
    )
    parser.add_argument(
        "--hypnogram", type=Path, action="append", metavar="FILE", help="one for each SIGNAL: learn from N2 and N3 only"
    )
    options.add_rate(parser)
    options.add_channel(parser)
    options.add_mains(parser)
    options.add_seed(parser, "for the batches")
    model_output.add_argument(parser)
    adapt_stager.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import print_grid
    from rig.cli.progress import ProgressLine, clear_line
    from rig.model import named_model
    from rig.records.sources import described_for_card
    from rig.training.personal import adapt
    from signal_gen.readers import read_recording

    if args.stager:
        return adapt_stager.run(args)
    if given := [name for name in adapt_stager.OWN_OPTIONS if getattr(args, name) is not None]:
        raise InputError(f"--{given[0].replace('_', '-')} needs --stager")
    labelled.require_one_for_each_signal(args, "hypnogram")
    out = model_output.path_from(args, "spindle.tflite")
    reading = {"rate_hz": args.rate, "channel": args.channel, "unit": args.unit}
    recordings = [
        read_recording(path, hypnogram=hypnogram, stages=["N2", "N3"] if hypnogram else [], **reading)
        for path, hypnogram in zip(args.signals, args.hypnogram or [None] * len(args.signals), strict=True)
    ]
    require_extra("tensorflow", "train", InputError)
    origin = {"files": described_for_card([*args.signals, *(args.hypnogram or ())])}
    model, progress = named_model(args.model or "default"), ProgressLine()
    card = adapt(recordings, model, out, mains_hz=args.mains, seed=args.seed, origin=origin, report=progress.show)
    clear_line()
    for note in (note for recording in recordings for note in recording.notes):
        progress.say(f"Note: {note}")
    rows = [
        [when, *(f"{figures[name]:g}" for name in ("f1", "precision", "recall", "spindles"))]
        for when, figures in card["against_a7"].items()
    ]
    print_grid(
        f"Against A7's labels, at threshold {card['threshold']}",
        ["Model", "F1", "Precision", "Recall", "Spindles"],
        rows,
        "It learnt from these labels, so judge it on another night.",
    )
    model_output.announce(out)
    return 0
