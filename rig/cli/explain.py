"""`portirig explain`: which samples made a detector's score at some moment."""

import argparse
from pathlib import Path

from rig.cli import options, sources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("signal", type=Path, metavar="SIGNAL", help="a recording; it needs no labels")
    parser.add_argument(
        "--at",
        type=options.positive(float),
        action="append",
        required=True,
        metavar="SECONDS",
        help="a time at which a sound came, or should have",
    )
    parser.add_argument(
        "--model", default="default", metavar="FILE", help="a detector, or a shipped one's name (default: default)"
    )
    parser.add_argument(
        "--seconds",
        type=options.positive(float, 60),
        default=8.0,
        metavar="S",
        help="how much signal before each time to explain (default: 8)",
    )
    parser.add_argument(
        "--threshold",
        type=options.positive(float, 1),
        metavar="SCORE",
        help="the detection threshold (default: the model's)",
    )
    options.add_mains(parser)
    options.add_reading(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.model import named_model
    from rig.studies.explain import explain

    recording, data = sources.recording_from(args)
    record, findings = explain(
        recording,
        named_model(args.model),
        args.at,
        options.out_folder(args),
        seconds=args.seconds,
        threshold=args.threshold,
        mains_hz=args.mains,
        data=data,
        note=args.note,
    )
    return conclude(record, args.out, findings.tables)
