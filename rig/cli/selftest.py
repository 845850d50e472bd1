"""`portirig selftest`: what the rig catches."""

import argparse

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", default="release", metavar="NAME|FILE", help="the checks and limits on trial")
    parser.add_argument("--only", action="append", default=[], metavar="DEFECT", help="seed just this one; repeatable")
    parser.add_argument("--full", action="store_true", help="run the checks of many hours on every defect too")
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar
    from rig.profile import load_profile
    from rig.selftest.run import selftest

    setup = options.setup_from(args)
    record, findings = selftest(
        setup,
        load_profile(args.profile, setup.overrides.get("profile")),
        options.out_folder(args),
        only=args.only,
        full=args.full,
        note=args.note,
        jobs=options.jobs_from(args),
        listeners=[ProgressBar()],
    )
    return conclude(record, args.out, findings.tables)
