"""`portirig replay`: real or synthetic EEG through the whole loop."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.cli import options, sources
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.setup import Setup
    from signal_gen.recording import Recording


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("signal", type=Path, nargs="?", metavar="SIGNAL", help="a recording; or give --moda and --mass")
    options.add_reading(parser)
    parser.add_argument(
        "--save-signal",
        action="store_true",
        help="write the device's signal as device.bdf (always done on benches other than sim)",
    )
    options.add_fresh(parser)
    options.add_optional_profile(parser)
    options.add_eeg_handling(parser)
    sources.add_moda_arguments(parser)
    options.add_device(parser)
    options.add_output(parser)


def chosen_eeg(args: argparse.Namespace, setup: "Setup") -> "tuple[list[Recording], dict[str, Any]]":
    """The recordings that the options name, and what the record should say of them."""
    from rig.runs.moda import moda_data

    if (args.signal is None) == (args.moda is None):
        raise InputError(f"{args.subcommand} takes either a signal file, or --moda with --mass")
    if args.moda is not None and (given := sources.reading_options(args)):
        raise InputError(f"{', '.join(given)}: these are for a signal file, not for --moda")
    if (moda := sources.moda_from(args)) is not None:
        return list(moda.recordings), moda_data(moda, args.moda, args.mass, setup.model)
    recording, data = sources.recording_from(args, for_staging=setup.device.staging or setup.device.gate)
    return [recording], data


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar
    from rig.runs.replay import MEASURED, replay

    setup = options.setup_from(args)
    limits = options.limits_from(args, MEASURED, setup)
    recordings, data = chosen_eeg(args, setup)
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
        resume=not args.fresh,
        jobs=options.jobs_from(args),
        listeners=[ProgressBar()],
    )
    return conclude(record, args.out, findings.tables)
