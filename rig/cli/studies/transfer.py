"""`portirig study transfer`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.cli import options, own_nights
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.studies.runner import Study

_NETWORKS = ("device", "tinysleepnet")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, nargs="?", metavar="FOLDER", help="scored EDF nights (default: synthetic)")
    parser.add_argument("--network", choices=_NETWORKS, help="study only this network (default: both)")
    parser.add_argument("--model", type=Path, metavar="FILE", help="the device's stager (default: the shipped one)")
    group = parser.add_argument_group("synthetic nights; each montage is paired with each population")
    for option, usual in (("montage", "f3-f4"), ("population", "healthy")):
        text = f"{option}s, as for synth, comma-separated (default: {usual}, if only the other option is given)"
        group.add_argument(f"--{option}", action="append", default=[], metavar="NAME", help=text)
    group = parser.add_argument_group("real nights")
    group.add_argument("--dreams", type=Path, metavar="DIR", help="the DREAMS excerpts, in place of a FOLDER")
    options.add_channel(group)
    options.add_mains(group)
    own_nights.add_source(group)


def plan(args: argparse.Namespace) -> "Study[Any, Any]":
    from rig.cli.progress import ProgressLine
    from rig.studies.transfer import plan
    from rig.studies.transfer.dreams import dreams_nights
    from rig.training.transfer.files import find_nights
    from rig.training.transfer.request import SHIPPED_STAGER

    size, networks = plan.QUICK if args.quick else plan.FULL, (args.network,) if args.network else _NETWORKS
    choices = plan.Choices(size, networks, args.model or SHIPPED_STAGER, args.seed, args.mains, args.note)
    montages, populations = (
        [n for each in given for n in each.split(",")] for given in (args.montage, args.population)
    )
    if args.folder is None and args.dreams is None:
        if given := [name for name in ("channel", "unit", "source", "source_channel") if getattr(args, name)]:
            raise InputError(f"--{given[0].replace('_', '-')} is for a FOLDER of your own nights")
        return plan.synthetic(choices, montages, populations)
    if montages or populations or (args.folder and args.dreams):
        raise InputError("study transfer takes one of: a FOLDER, --dreams, or --montage and --population")
    if args.dreams:
        nights, notes = dreams_nights(args.dreams)
    else:
        nights, notes = find_nights([args.folder], args.channel, unit=args.unit), []
    name = "DREAMS" if args.dreams else args.folder.resolve().name
    return plan.recorded(choices, name, nights, own_nights.source_from(args), notes, ProgressLine().show)
