"""`portirig score`: sounds from any source, against labels."""

import argparse
from pathlib import Path

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help="the labelled events; several files are merged",
    )
    parser.add_argument(
        "--stimuli",
        type=Path,
        required=True,
        metavar="FILE",
        help="the sounds: a list of onsets, a column of flags, or a Portiloop recording",
    )
    parser.add_argument(
        "--stimulus-kind",
        action="append",
        default=[],
        metavar="NAME",
        help="the event name that marks a sound, if it has another",
    )
    parser.add_argument(
        "--signal", type=Path, metavar="FILE", help="the EEG to measure phase on, if no other file holds it"
    )
    parser.add_argument("--channel", metavar="NAME", help="the channel to use, in a table or signal with several")
    parser.add_argument("--unit", metavar="V|mV|uV", help="the unit of --signal, if it does not state one")
    parser.add_argument(
        "--events",
        choices=("spindles", "slow_oscillations"),
        help="the events whose phase is measured (default: from --kind)",
    )
    parser.add_argument(
        "--mark-to-sound-ms",
        type=float,
        default=0.0,
        metavar="MS",
        help="the delay from each listed time to its sound, used for the phase",
    )
    parser.add_argument(
        "--rate",
        type=options.positive(float),
        metavar="HZ",
        help="the sampling rate of the flags or --signal, if not stated",
    )
    parser.add_argument("--until", type=options.positive(float), metavar="SECONDS", help="score only up to this time")
    parser.add_argument(
        "--constant-delay-ms",
        type=float,
        default=64.0,
        metavar="MS",
        help="the delay to subtract for detection_latency (default: 64)",
    )
    options.add_choosing(parser)
    options.add_optional_profile(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.runs.score import MEASURED, Reading, score

    record, _ = score(
        args.labels,
        args.stimuli,
        options.out_folder(args),
        until_s=args.until,
        constant_delay_ms=args.constant_delay_ms,
        reading=Reading(
            kinds=tuple(args.kind),
            stimulus_kinds=tuple(args.stimulus_kind),
            channel=args.label_channel or args.channel,
            subject=args.subject,
            scorers=tuple(args.scorer),
            rate_hz=args.rate,
            hypnogram=args.hypnogram,
            stages=tuple(args.stages),
            signal=args.signal,
            signal_channel=args.signal and args.channel,
            unit=args.unit,
            events=args.events,
            mark_to_sound_ms=args.mark_to_sound_ms,
        ),
        limits=options.limits_from(args, MEASURED),
        note=args.note,
    )
    return conclude(record, args.out)
