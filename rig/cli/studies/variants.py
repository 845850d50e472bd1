"""`portirig study variants`."""

import argparse
from typing import TYPE_CHECKING, Any

from rig.cli import labelled, options, sources

if TYPE_CHECKING:
    from rig.studies.runner import Study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    labelled.add_arguments(parser, "2000, or 200 with --quick; none with recordings")
    parser.add_argument(
        "--cohort",
        action="append",
        choices=("younger", "older"),
        help="the cohort of each SIGNAL, in order (default: none)",
    )
    parser.add_argument(
        "--seeds",
        type=options.positive(int, 1000),
        metavar="N",
        help="seeds for each variant (default: 10, or 3 with --quick)",
    )
    parser.add_argument(
        "--steps",
        type=options.positive(int, labelled.MOST_STEPS),
        metavar="N",
        help="training steps for each network (default: 2500, or 150 small ones with --quick)",
    )
    sources.add_moda_arguments(parser)


def plan(args: argparse.Namespace) -> "Study[Any, Any]":
    from rig.studies.variants import plan

    size = plan.QUICK if args.quick else plan.FULL
    size = size._replace(seeds=args.seeds or size.seeds, steps=args.steps or size.steps)
    people, notes = labelled.people_from(args, size.sleepers, size.test_sleepers)
    return plan.plan(people, size, args.seed, args.note, notes)
