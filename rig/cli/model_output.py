"""For the commands that write a model and its card."""

import argparse
from pathlib import Path

from rig.cli import options
from rig.cli.out_file import check_out_file


def add_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="FILE.tflite", help="its card goes beside it (default: in runs/)")


def path_from(args: argparse.Namespace, usual_name: str) -> Path:
    out: Path = args.out or options.out_folder(args) / usual_name
    check_out_file(out, ".tflite")
    return out


def announce(out: Path) -> None:
    print(f"\nModel: {out}\nCard: {out.with_suffix('.json')}")
