"""`portirig replay`: real or synthetic EEG through the whole loop."""

import argparse
from pathlib import Path

from rig.cli import options, sources
from rig.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("signal", type=Path, nargs="?", metavar="SIGNAL", help="a recording; or give --moda and --mass")
    parser.add_argument("--labels", type=Path, action="append", default=[], metavar="FILE", help="several are united")
    parser.add_argument("--rate", type=options.positive(float), metavar="HZ", help="for a file that does not state it")
    parser.add_argument("--channel", metavar="NAME", help="a name, a number from 1, or a difference such as C3-A2")
    parser.add_argument("--unit", metavar="V|mV|uV", help="for a file that does not state it, or states it wrongly")
    parser.add_argument("--until", type=options.positive(float), metavar="SECONDS", help="play only up to this time")
    parser.add_argument(
        "--save-signal", action="store_true", help="write the device's signal as device.bdf (always done off sim)"
    )
    options.add_optional_profile(parser)
    options.add_eeg_handling(parser)
    sources.add_moda_arguments(parser)
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import ProgressLine, conclude
    from rig.moda_runs import moda_data
    from rig.records.sources import described
    from rig.replay import MEASURED, replay
    from signal_gen.readers import read_recording

    if (args.signal is None) == (args.moda is None):
        raise InputError("replay takes either a SIGNAL, or --moda with --mass")
    if args.moda is not None and (args.labels or args.rate or args.channel or args.unit or args.until):
        raise InputError("--labels, --rate, --channel, --unit and --until are for a SIGNAL, not for --moda")
    setup = options.setup_from(args)
    limits = options.limits_from(args, MEASURED, setup)
    if (moda := sources.moda_from(args)) is not None:
        recordings, data = list(moda.recordings), moda_data(moda, args.moda, args.mass, setup.model)
    else:
        reading = {"rate_hz": args.rate, "channel": args.channel, "unit": args.unit, "until_s": args.until}
        recordings = [read_recording(args.signal, labels=args.labels, **reading)]
        data = {"files": described([args.signal, *args.labels]), **{k: v for k, v in reading.items() if v is not None}}
    record, findings = replay(
        setup,
        recordings,
        options.out_folder(args),
        limits=limits,
        data=data,
        clip=args.clip,
        traces=not args.no_traces,
        save_signal=args.save_signal or (args.bench != "sim" and not args.no_traces),
        note=args.note,
        jobs=options.jobs_from(args),
        progress=ProgressLine(),
    )
    return conclude(record, args.out, findings.tables)
