"""`portirig synth`: a synthetic sleeper as EDF+."""

import argparse
import io
from pathlib import Path
from typing import cast

from rig.cli import options
from rig.cli.out_file import check_out_file
from rig.errors import InputError

LONGEST_MINUTES = 14_400


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--minutes", type=options.positive(float), default=30.0, metavar="M", help="to the nearest second (default: 30)"
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="which subject (default: 0)")
    parser.add_argument("--cohort", choices=("younger", "older"), help="default: drawn from the seed")
    parser.add_argument(
        "--stage", choices=("n2", "wake", "rem"), default="n2", help="only n2, the default, has spindles"
    )
    parser.add_argument("--out", type=Path, metavar="FILE.edf", help="default: synthetic-N.edf, if there is none yet")


def run(args: argparse.Namespace) -> int:
    from rig.records.atomic import replacing
    from signal_gen.edf_writer import write_edf
    from signal_gen.sleeper import synthesize

    if args.minutes > LONGEST_MINUTES or not (duration_s := round(60 * args.minutes)):
        raise InputError(
            f"--minutes must come to between one second and {LONGEST_MINUTES} minutes, not {args.minutes:g}"
        )
    out = args.out or Path(f"synthetic-{args.seed}.edf")
    if args.out is None and out.exists():
        raise InputError(f"{out}: exists already; name it with --out to replace it")
    check_out_file(out, ".edf")
    recording = synthesize(duration_s, args.seed, cohort=args.cohort, stage=args.stage)
    with replacing(out) as file:
        write_edf(recording, cast(io.BufferedWriter, file))
    assert recording.spindles_s is not None
    print(f"{out}: {duration_s} s of {recording.name} ({recording.cohort}), {len(recording.spindles_s)} spindles")
    return 0
