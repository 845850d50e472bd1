"""`portirig compare`: runs against one another, or two models on the same signal."""

import argparse
from pathlib import Path

from rig.cli import options, sources
from rig.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "runs", type=Path, nargs="+", metavar="RUN|MODEL", help="runs, oldest first; or two .tflite files"
    )
    options.add_output(parser)
    group = parser.add_argument_group("the signal for two models (default: synthetic sleepers)")
    group.add_argument("--signal", type=Path, metavar="FILE", help="a recording")
    group.add_argument(
        "--minutes",
        type=options.positive(float),
        default=120,
        metavar="M",
        help="minutes of synthetic EEG (default: 120)",
    )
    options.add_reading(parser)
    options.add_eeg_handling(parser)
    sources.add_moda_arguments(parser)
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.model import named_model
    from rig.runs.compare import compare

    if len(args.runs) < 2:
        raise InputError(f"{args.runs[0]}: compare needs at least two runs, or two models")
    out = options.out_folder(args)
    if out.resolve() in [(path.parent if path.name == "record.json" else path).resolve() for path in args.runs]:
        raise InputError(f"{out}: it holds one of the runs; choose another --out")
    args.runs = [path if path.exists() else named_model(path) for path in args.runs]
    models = [path for path in args.runs if path.suffix.lower() == ".tflite"]
    if models and (len(models), len(args.runs)) != (2, 2):
        raise InputError("compare takes either runs, or exactly two models")
    record, findings = compare(_play_both(args, out) if models else args.runs, out, args.note)
    return conclude(record, out, findings.tables)


def _play_both(args: argparse.Namespace, out: Path) -> list[Path]:
    from rig.cli.progress import ProgressBar
    from rig.cli.replay import chosen_eeg
    from rig.runs.compare import play_for_comparison

    if args.signal is None and args.moda is None and (given := sources.reading_options(args)):
        print(f"Note: {', '.join(given)} describe a --signal. None is given, so they are not used.")
    setups = [options.setup_from(argparse.Namespace(**{**vars(args), "model": model})) for model in args.runs]
    handling = {"clip": args.clip, "traces": not args.no_traces, "jobs": options.jobs_from(args)}
    folders = []
    for setup, side in zip(setups, "ab", strict=True):
        recordings, data = (None, {}) if args.signal is None and args.moda is None else chosen_eeg(args, setup)
        more = {"data": data, "listeners": [ProgressBar()], **handling}
        folders.append(play_for_comparison(setup, recordings, args.minutes, out / side, **more))
    return folders
