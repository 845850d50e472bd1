"""`portirig board`: any Python program on the virtual board."""

import argparse
from pathlib import Path
from typing import Any

from rig.cli import options, sources
from rig.errors import InputError, NotSupported

_SYNTHETIC_S = 120.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "program", nargs="+", metavar="COMMAND", help="the program to run, after --, such as: python firmware.py"
    )
    parser.add_argument(
        "--signal",
        type=Path,
        metavar="FILE",
        help="the recording to play (default: two minutes of a synthetic sleeper)",
    )
    options.add_labels(parser)
    options.add_rate(parser)
    parser.add_argument(
        "--channel", metavar="NAME", help="the file's channel; --set sim.channel=N chooses the board's input"
    )
    parser.add_argument("--unit", metavar="V|mV|uV", help="the signal's unit, if the file gives none or a wrong one")
    parser.add_argument("--until", type=options.positive(float), metavar="SECONDS", help="play only up to this time")
    options.add_choosing(parser)
    options.add_optional_profile(parser)
    board = parser.add_argument_group("virtual board")
    board.add_argument(
        "--start-pin",
        choices=("auto", "high", "low"),
        default="auto",
        help="the level of the START pin; auto is high until the program sends START",
    )
    board.add_argument(
        "--start-timeout",
        type=options.positive(float),
        default=60.0,
        metavar="SECONDS",
        help="how long to wait for the program to read a frame",
    )
    board.add_argument("--bench", choices=("loopback",), default="loopback", help=argparse.SUPPRESS)
    options.add_seed(board, "for the sleeper and the noise")
    board.add_argument("--model", type=Path, metavar="FILE", help="given to the program as $PORTIRIG_MODEL")
    board.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="change a setting, such as sim.inference_ms=0"
    )
    options.add_output(parser)
    parser.set_defaults(firmware=None)


def run(args: argparse.Namespace) -> int:
    from rig.bench.dac_range import limit_to_dac_range
    from rig.bench.injection import Injection
    from rig.cli.console import conclude
    from rig.loopback.board.virtual import board_settings
    from rig.measure.nominal import FULL_SCALE_UV
    from rig.runs.board import MEASURED, measure_program
    from signal_gen.sleeper import synthesize

    setup = options.setup_from(args)
    board_settings(setup, foreign=True)
    for section, values in setup.overrides.items():
        for key in values:
            if section not in ("sim", "profile") and (section, key) != ("device", "mains_hz"):
                raise InputError(f"--set {section}.{key}: board takes sim keys; the program's settings are its own")
    limits = options.limits_from(args, MEASURED, setup)
    data: dict[str, Any] = {}
    if args.signal is None:
        if given := [option for option in sources.reading_options(args) if option != "--until"]:
            raise InputError(f"{', '.join(given)}: these describe a --signal, and none is given")
        recording = synthesize(args.until or _SYNTHETIC_S, args.seed)
    else:
        recording, data = sources.recording_from(args)
        if not len(recording.scored_spans_s):
            print("\n".join(f"Note: {note}" for note in recording.notes))
            raise NotSupported(f"{args.signal}: nothing of the signal is left to score")
    record, findings = measure_program(
        args.program,
        limit_to_dac_range(Injection(recording), FULL_SCALE_UV).recording,
        setup,
        options.out_folder(args),
        limits=limits,
        data=data,
        note=args.note,
        start_pin=args.start_pin,
        start_timeout_s=args.start_timeout,
    )
    return conclude(record, args.out, findings.tables)
