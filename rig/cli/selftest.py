"""`portirig selftest`: what the rig catches."""

import argparse

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", default="release", metavar="NAME|FILE", help="the checks and limits to test")
    parser.add_argument(
        "--mutants",
        type=options.positive(int),
        metavar="N",
        help="in place of the listed defects, draw N mechanical edits of the firmware by --seed, and score the checks",
    )
    parser.add_argument("--only", action="append", default=[], metavar="NAME", help="run only this defect or mutant")
    parser.add_argument("--full", action="store_true", help="also run the hours-long checks on every defect")
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    return _listed_defects(args) if args.mutants is None else _mutants(args)


def _listed_defects(args: argparse.Namespace) -> int:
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


def _mutants(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar
    from rig.measure.wording import with_interval
    from rig.profile import load_profile
    from rig.selftest.mutation_score import diffs_of, score_mutants

    setup = options.setup_from(args)
    record, findings, survivors = score_mutants(
        setup,
        load_profile(args.profile, setup.overrides.get("profile")),
        options.out_folder(args),
        args.mutants,
        only=args.only,
        note=args.note,
        jobs=options.jobs_from(args),
        listeners=[ProgressBar()],
    )
    score = record.measurements["mutation_score"]
    print(f"\nKilled {score.n - len(survivors)} of {score.n} mutants (simulated): {with_interval(score)}")
    if survivors:
        print(f"\n{diffs_of(survivors)}", end="", flush=True)
    return conclude(record, args.out, findings.tables)
