"""`portirig serve`: a folder of runs in a browser."""

import argparse
from pathlib import Path

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=options.folder, metavar="FOLDER", help="the folder of runs; new runs go there too"
    )
    parser.add_argument(
        "--port", type=int, default=8064, metavar="N", help="the port, or 0 for any free one (default: 8064)"
    )
    parser.add_argument(
        "--host", default="127.0.0.1", metavar="ADDRESS", help="the address to listen on (default: 127.0.0.1)"
    )
    group = parser.add_argument_group("what the page may run; all but --firmware may be repeated")
    for flag, metavar, about in (
        ("--bench", "sim|loopback|FILE", "a bench to offer (default: sim and loopback)"),
        ("--profile", "NAME|FILE", "a profile to offer (default: the built-in ones)"),
        ("--recording", "'FILE [OPTION...]'", "a recording to replay, besides the EDF and BDF files in FOLDER"),
    ):
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=about)
    group.add_argument("--firmware", type=Path, metavar="DIR", help="a copy of device_under_test/ to test in its place")
    group.add_argument(
        "--model", type=Path, action="append", default=[], metavar="FILE|NAME", help="a detector, a stager, or both"
    )


def run(args: argparse.Namespace) -> int:
    from rig.web.offer import Offer
    from rig.web.server import serve

    offer = Offer.of(args.folder.resolve(), args.bench, args.profile, args.recording, args.firmware, args.model)
    serve(offer, args.host, args.port, lambda line: print(line, flush=True))
    return 0
