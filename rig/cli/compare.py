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
        "--minutes", type=options.positive(float), default=120, metavar="M", help="if synthetic (default: 120)"
    )
    options.add_reading(parser)
    options.add_eeg_handling(parser)
    sources.add_moda_arguments(parser)
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.runs.compare import compare

    if len(args.runs) < 2:
        raise InputError(f"{args.runs[0]}: compare needs at least two runs, or two models")
    out = options.out_folder(args)
    if out.resolve() in [(path.parent if path.name == "record.json" else path).resolve() for path in args.runs]:
        raise InputError(f"{out}: it holds one of the runs; choose another --out")
    models = [path for path in args.runs if path.suffix.lower() == ".tflite"]
    if models and (len(models), len(args.runs)) != (2, 2):
        raise InputError("compare takes either runs, or exactly two models")
    record, findings = compare(_play_both(args, out) if models else args.runs, out, args.note)
    return conclude(record, out, findings.tables)


def _play_both(args: argparse.Namespace, out: Path) -> list[Path]:
    from rig.checks import Brief
    from rig.checks.common.eeg import sleepers
    from rig.cli.console import ProgressLine
    from rig.cli.replay import chosen_eeg
    from rig.profile import Profile
    from rig.runs.replay import replay
    from rig.runs.runner import raise_if_cut_short

    setups = [options.setup_from(argparse.Namespace(**{**vars(args), "model": model})) for model in args.runs]
    folders = [out / "a", out / "b"]
    data: dict[str, object] = {}
    for setup, folder in zip(setups, folders, strict=True):
        if args.signal is None and args.moda is None:
            recordings = sleepers(Brief.of(setup, Profile()), "detection", 60 * args.minutes)
        else:
            recordings, data = chosen_eeg(args, setup)
        handling = {"clip": args.clip, "traces": not args.no_traces, "jobs": options.jobs_from(args)}
        record, _ = replay(setup, recordings, folder, data=data, progress=ProgressLine(), **handling)
        raise_if_cut_short(record.checks.values())
    return folders
