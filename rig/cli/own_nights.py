"""The options that name a source of the user's own, for `adapt --stager` and `study transfer`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rig.errors import InputError

if TYPE_CHECKING:
    from rig.training.transfer.files import NightFile


def add_source(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--source", type=Path, metavar="DIR", help="scored nights to adapt from (default: synthetic)")
    group.add_argument("--source-channel", metavar="NAME", help="the channel of the --source nights")


def source_from(args: argparse.Namespace) -> list["NightFile"]:
    from rig.training.transfer.files import find_nights

    if args.source is None and args.source_channel is not None:
        raise InputError("--source-channel needs --source")
    return [] if args.source is None else find_nights([args.source], args.source_channel, unit=args.unit)
