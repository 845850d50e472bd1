"""The options of the commands that train on a Dask cluster."""

import argparse
from collections.abc import Callable
from typing import Any

from rig.cli import options
from rig.errors import InputError, require_extra


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--quick", action="store_true", help="a smaller version, which takes under ten minutes on two cores"
    )
    options.add_seed(parser, "for the people and batches")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--scheduler", metavar="ADDRESS", help="the scheduler of a Dask cluster (default: a local one)")
    where.add_argument(
        "--jobs", type=options.positive(int, options.MOST_JOBS), metavar="N", help="local workers (default: all cores)"
    )
    options.add_fresh(parser)
    options.add_output(parser)


def _check(args: argparse.Namespace) -> None:
    if args.scheduler == "":  # as an unset shell variable gives
        raise InputError("--scheduler: the address is empty")
    if args.scheduler is not None and args.jobs is not None:  # argparse misses this on both sides of a study's name
        raise InputError("--jobs is for a local cluster, and cannot go with --scheduler")
    if args.scheduler is None:
        require_extra("tensorflow", "search", InputError)  # the workers would each find this out


def carry_out(args: argparse.Namespace, run: Callable[..., Any]) -> int:
    """`run` is `run_study` or `run_search`, with its first argument given. Returns the exit code."""
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar

    _check(args)
    progress = ProgressBar()
    record, findings = run(
        options.out_folder(args),
        scheduler=args.scheduler,
        jobs=args.jobs,
        fresh=args.fresh,
        report=progress.show,
        listeners=[progress],
    )
    return conclude(record, args.out, findings.tables)
