"""`portirig search`: detectors that trade F1 against size, found on a Dask cluster."""

import argparse
import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rig.cli import cluster_options, labelled, options, sources
from rig.errors import InputError, import_extra


class Size(NamedTuple):
    sleepers: int
    test_sleepers: int
    steps: int


FULL, QUICK = Size(2000, 300, 1500), Size(200, 50, 120)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    labelled.add_arguments(parser, f"{FULL.sleepers}, or {QUICK.sleepers} with --quick; none with recordings")
    parser.add_argument(
        "--trials", type=options.positive(int, 100_000), default=50, metavar="N", help="networks to try (default: 50)"
    )
    parser.add_argument(
        "--sampler", choices=("pmbo", "random", "tpe"), default="pmbo", help="the search method (default: pmbo)"
    )
    parser.add_argument(
        "--steps",
        type=options.positive(int, labelled.MOST_STEPS),
        metavar="N",
        help=f"training steps for each trial (default: {FULL.steps}, or {QUICK.steps} with --quick)",
    )
    parser.add_argument(
        "--latency-ms",
        type=options.positive(float),
        metavar="MS",
        help="a detection latency limit for choosing each threshold (default: none)",
    )
    parser.add_argument(
        "--space", type=Path, metavar="FILE", help="a TOML file of ranges to search, in place of the defaults"
    )
    parser.add_argument(
        "--network",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a description or a card to try first (default: the paper's network)",
    )
    cluster_options.add(parser)
    sources.add_moda_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from rig.training.recipe import read_design

    first, size = [read_design(path) for path in args.network], QUICK if args.quick else FULL
    for library in ("optuna", "sklearn"):
        import_extra(library, "search", InputError)

    from rig.studies.search.run import Search, run_search
    from rig.studies.search.space import USUAL_SPACE, read_space

    space = read_space(args.space) if args.space else USUAL_SPACE
    people, notes = labelled.people_from(args, size.sleepers, size.test_sleepers)
    steps, latency_ms = args.steps or size.steps, args.latency_ms or math.inf
    search = Search(people, args.trials, steps, args.seed, args.sampler, latency_ms, space, first, notes)
    return cluster_options.carry_out(args, partial(run_search, search, note=args.note))
