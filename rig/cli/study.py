"""`portirig study`: methods compared over many independent runs."""

import argparse
import importlib
from functools import partial

from rig.cli import cluster_options

# Each is a module of rig.cli.studies.
STUDIES = {
    "variants": "the variants of the detector's network in the paper's table I",
    "nights": "ways of adapting to the sleeper",
    "transfer": "ways of carrying a stager over to another montage or other people",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    cluster_options.add(parser)
    # The same options after the study's name. There they have no defaults, which would replace those given before it.
    after_name = argparse.ArgumentParser(add_help=False)
    cluster_options.add(after_name)
    for action in after_name._actions:
        action.default = argparse.SUPPRESS
    studies = parser.add_subparsers(dest="study", metavar="STUDY", required=True)
    for name, summary in STUDIES.items():
        study = studies.add_parser(name, help=summary, description=summary, parents=[after_name])
        module = importlib.import_module(f"rig.cli.studies.{name}")
        module.add_arguments(study)
        study.set_defaults(plan=module.plan)


def run(args: argparse.Namespace) -> int:
    from rig.studies.runner import run_study

    return cluster_options.carry_out(args, partial(run_study, args.plan(args)))
