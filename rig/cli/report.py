"""`portirig report`: a run's figures and reports again, with no bench."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="RUN", help="a run's folder, or its record.json")
    parser.add_argument("--profile", metavar="NAME|FILE", help="judge under these limits, into a new record")
    parser.add_argument("--no-traces", action="store_true", help="show no EEG excerpts, for restricted data")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write (default: RUN, or with --profile a new folder in runs/)"
    )


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.cli.options import out_folder
    from rig.profile import load_profile
    from rig.runs.rebuild import rebuild

    profile = None if args.profile is None else load_profile(args.profile)
    in_place = args.out is None or args.out.resolve() == args.folder.resolve()
    record, findings, out = rebuild(
        args.folder, out_folder(args), profile=profile, in_place=in_place, traces=not args.no_traces
    )
    return conclude(record, out, findings.tables)
