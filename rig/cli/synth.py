"""`portirig synth`: a synthetic sleeper, or a whole night of theirs, as EDF+."""

import argparse
import io
from pathlib import Path
from typing import TYPE_CHECKING, cast

from rig.cli import options
from rig.cli.out_file import check_out_file
from rig.errors import InputError

if TYPE_CHECKING:
    from signal_gen.recording import Recording

DEFAULT_MINUTES, NIGHT_MINUTES, LONGEST_MINUTES = 30, 480, 14_400


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--minutes",
        type=options.positive(float),
        metavar="M",
        help=f"the length, to the nearest second (default: {DEFAULT_MINUTES}, or {NIGHT_MINUTES} with --night)",
    )
    options.add_seed(parser, "that draws the subject")
    parser.add_argument("--cohort", choices=("younger", "older"), help="the age group (default: drawn from the seed)")
    parser.add_argument(
        "--stage", choices=("n2", "wake", "rem"), help="the sleep stage (default: n2, the only one with spindles)"
    )
    parser.add_argument("--slow-oscillations", action="store_true", help="label slow oscillations in place of spindles")
    parser.add_argument("--night", action="store_true", help="write a night through all stages, with its hypnogram")
    parser.add_argument(
        "--night-number", type=options.positive(int), metavar="K", help="which night of that subject (default: 1)"
    )
    parser.add_argument(
        "--montage",
        action="append",
        metavar="NAME",
        help="with --night: central (the default), frontal, f3-f4, forehead, ear, or a pair such as C4-M1; "
        "repeat it or use commas for several channels",
    )
    parser.add_argument(
        "--population", metavar="NAME", help="with --night: healthy (the default), older, apnoea, insomnia or rbd"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE.edf", help="the file to write (default: synthetic-N.edf, unless it exists)"
    )


def run(args: argparse.Namespace) -> int:
    from rig.records.atomic import replacing
    from signal_gen.edf_writer import write_edf
    from signal_gen.sleeper import synthesize, synthesize_slow_oscillations

    minutes = args.minutes or (NIGHT_MINUTES if args.night else DEFAULT_MINUTES)
    if minutes > LONGEST_MINUTES or not (duration_s := round(60 * minutes)):
        raise InputError(f"--minutes must come to between one second and {LONGEST_MINUTES} minutes, not {minutes:g}")
    if args.night and args.stage:
        raise InputError("--stage cannot go with --night, which passes through every stage")
    if args.slow_oscillations and (args.night or args.stage):
        raise InputError("--slow-oscillations cannot go with --night or --stage")
    for option in "night_number", "montage", "population":
        if getattr(args, option) is not None and not args.night:
            raise InputError(f"--{option.replace('_', '-')} needs --night")
    which_night = f"-night-{args.night_number or 1}" if args.night else ""
    out = args.out or Path(f"synthetic-{args.seed}{which_night}.edf")
    if args.out is None and out.exists():
        raise InputError(f"{out}: exists already; name it with --out to replace it")
    check_out_file(out, ".edf")
    if args.night:
        return _write_night(args, duration_s, out)
    if args.slow_oscillations:
        recording = synthesize_slow_oscillations(duration_s, args.seed, cohort=args.cohort)
    else:
        recording = synthesize(duration_s, args.seed, cohort=args.cohort, stage=args.stage or "n2")
    with replacing(out) as file:
        write_edf(recording, cast(io.BufferedWriter, file))
    _tell(out, recording)
    return 0


def _tell(out: Path, recording: "Recording") -> None:
    assert recording.spindles_s is not None
    labels = f"{len(recording.spindles_s)} {recording.events.replace('_', ' ')}"
    print(f"{out}: {recording.duration_s:.0f} s of {recording.name} ({recording.cohort}), {labels}")


def _write_night(args: argparse.Namespace, duration_s: int, out: Path) -> int:
    from rig.records.atomic import replacing
    from signal_gen.night import STAGES, derivation, synthesize_montages
    from signal_gen.night.edf import write_montages

    names = [name for given in args.montage or () for name in given.split(",")]
    montages = {"EEG " + "-".join(derivation(name)): name for name in names} or {"EEG": "central"}
    nights = synthesize_montages(
        duration_s,
        args.seed,
        list(montages.values()),
        night_number=args.night_number or 1,
        population="healthy" if args.population is None else args.population,
        cohort=args.cohort,
    )
    with replacing(out) as file:
        write_montages(dict(zip(montages, nights, strict=True)), cast(io.BufferedWriter, file))
    night = nights[0]
    _tell(out, night.recording)
    if names:
        print("Channels:", ", ".join(montages))
    print("Epochs of 30 s:", ", ".join(f"{stage} {night.stages.count(stage)}" for stage in STAGES))
    return 0
