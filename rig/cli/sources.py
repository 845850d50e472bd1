"""From options to the EEG that they name: one recording, or MODA subjects."""

import argparse
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rig.errors import InputError

if TYPE_CHECKING:
    from signal_gen.readers.moda import ModaSet
    from signal_gen.recording import Recording

# Each option that describes a signal file, and its parameter of read_recording.
_READING = {"rate": "rate_hz", "until": "until_s", "kind": "kinds", "scorer": "scorers"}
_READING |= {name: name for name in ("channel", "unit", "label_channel", "subject", "stages")}


def reading_options(args: argparse.Namespace) -> list[str]:
    """Those that were given."""
    return [f"--{name.replace('_', '-')}" for name in ("labels", "hypnogram", *_READING) if getattr(args, name)]


def recording_from(args: argparse.Namespace, for_staging: bool = False) -> "tuple[Recording, dict[str, Any]]":
    """The signal file as the options describe it, and what the record should say of it."""
    from rig.records.sources import described
    from signal_gen.readers import read_recording
    from signal_gen.readers.formats import files_read_with

    given = {key: getattr(args, name) for name, key in _READING.items() if getattr(args, name) not in (None, [])}
    recording = read_recording(
        args.signal, labels=args.labels, hypnogram=args.hypnogram, for_staging=for_staging, **given
    )
    named = [args.signal, *args.labels, *filter(None, [args.hypnogram])]
    return recording, {"files": described(files_read_with(named)), **given}


def add_moda_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("MODA")
    group.add_argument("--moda", type=Path, metavar="DIR", help="the MODA labels, as downloaded")
    group.add_argument("--mass", type=Path, metavar="DIR", help="the MASS recordings, or the EEGVect files")
    group.add_argument("--subjects", action="append", metavar="LIST", help="comma-separated names, or a file of them")
    group.add_argument("--phase", type=int, choices=(1, 2), help="1 for the younger cohort, 2 for the older")
    group.add_argument(
        "--split", choices=("train", "test"), help="train is four fifths of each cohort, and test the other fifth"
    )
    group.add_argument(
        "--split-seed", type=int, default=0, metavar="N", help="the random seed for --split (default: 0)"
    )


def moda_from(args: argparse.Namespace) -> "ModaSet | None":
    """The spans that the options choose, or None without --moda."""
    if args.moda is None:
        for option in ("mass", "subjects", "phase", "split"):
            if getattr(args, option) is not None:
                raise InputError(f"--{option} needs --moda, the folder of labels")
        return None
    from signal_gen.readers.moda import load_moda

    args.mass = args.mass or args.moda  # where MODA's own script leaves the EEGVect files

    subjects = None if args.subjects is None else [name for entry in args.subjects for name in _names(entry)]
    return load_moda(
        args.moda, args.mass, subjects=subjects, phase=args.phase, split=args.split, split_seed=args.split_seed
    )


def _names(entry: str) -> list[str]:
    from signal_gen.readers import read_text

    if re.fullmatch(r"[\d\s,;-]*", entry):
        return re.findall(r"[\d-]+", entry)
    if not (names := re.findall(r"\d\d-\d\d-\d{4}", re.sub(r"#.*", "", read_text(entry)))):
        raise InputError(f"{entry}: lists no subject; their names look like 01-02-0001")
    return names
