"""How a model was trained, for its card. Files go by name alone, since cards are shared with others."""

import argparse
import shlex
from pathlib import Path


def card_origin(args: argparse.Namespace) -> dict[str, object]:
    from rig.records.sources import described_for_card

    files = [*args.signals, *(args.labels or ()), *(args.hypnogram or ()), *args.background]
    return {"command": _command(args), "files": described_for_card(files)}


def _command(args: argparse.Namespace) -> str:
    words = ["portirig", "train", *(path.name for path in args.signals)]
    left_out = {"signals", "out", "run", "subcommand", *([] if args.moda else ["split_seed"])}
    for option, given in vars(args).items():
        if option in left_out or given is None or given is False:
            continue
        flag = f"--{option.replace('_', '-')}"
        for value in given if isinstance(given, list) else [given]:
            words += [flag] if value is True else [flag, _text(value)]
    return shlex.join(words)


def _text(value: object) -> str:
    if isinstance(value, Path):
        return value.name
    return f"{value:g}" if isinstance(value, float) else str(value)
