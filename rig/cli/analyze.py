"""`portirig analyze`: trigger to sound, in what an oscilloscope, a logic analyser or a sound card exported."""

import argparse
from pathlib import Path

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    number = options.positive(float)
    parser.add_argument("capture", type=Path, metavar="CAPTURE", help="CSV, .sr or WAV, or a folder of single shots")
    parser.add_argument(
        "--trigger", required=True, metavar="CHANNEL", help="the trigger's channel: a name, or a number from 1"
    )
    parser.add_argument(
        "--audio",
        required=True,
        metavar="CHANNEL",
        help="the channel with the sound, or with a comparator's output for it",
    )
    parser.add_argument(
        "--edge", choices=("rising", "falling"), default="rising", help="the trigger's active edge (default: rising)"
    )
    options.add_rate(parser)
    parser.add_argument(
        "--window",
        type=float,
        nargs=2,
        metavar="MS",
        help="the shortest and longest delay (default: around the most common one)",
    )
    parser.add_argument(
        "--quiet-ms",
        type=number,
        default=20.0,
        metavar="MS",
        help="the least silence that separates two sounds (default: 20)",
    )
    options.add_optional_profile(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.runs.analyze import MEASURED, analyze_capture

    record, findings = analyze_capture(
        args.capture,
        args.trigger,
        args.audio,
        options.out_folder(args),
        edge=args.edge,
        rate_hz=args.rate,
        window_ms=args.window,
        quiet_ms=args.quiet_ms,
        limits=options.limits_from(args, MEASURED),
        note=args.note,
    )
    return conclude(record, args.out, findings.tables)
