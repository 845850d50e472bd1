"""`portirig qualify`: a profile's checks, and a verdict."""

import argparse
import json
from typing import TYPE_CHECKING

from rig.cli import options, sources
from rig.errors import InputError

if TYPE_CHECKING:
    from rig.runs.bench_time import BenchTime
    from rig.runs.forecast import Forecast


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile",
        metavar="NAME|FILE",
        help="the checks and limits (default: standard, or the profile for the bench's device and its mode)",
    )
    parser.add_argument(
        "--minutes", type=options.positive(float), metavar="M", help="minutes of synthetic EEG for F1 and latency"
    )
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="play nothing: check the bench file, estimate the time, and list what cannot be run",
    )
    parser.add_argument("--json", action="store_true", help="with --dry-run: print that as JSON")
    parser.add_argument(
        "--against",
        type=options.folder,
        metavar="RUN",
        help="also compare with this run of the last release, using its seed",
    )
    parser.add_argument("--fail-fast", action="store_true", help="stop at the first check that fails")
    options.add_fresh(parser)
    options.add_eeg_handling(parser)
    sources.add_moda_arguments(parser)
    options.add_device(parser)
    options.add_output(parser)
    parser.set_defaults(seed=None)  # so that --against can tell a given 0 from none


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar
    from rig.runs.baseline import load_baseline, seed_for
    from rig.runs.moda import moda_data
    from rig.runs.modes import profile_for
    from rig.runs.qualify import dry_run, qualify, time_needed

    if args.json and not args.dry_run:
        raise InputError("--json goes with --dry-run; a run writes its figures to record.json")
    args.seed = (args.seed or 0) if args.against is None else seed_for(load_baseline(args.against), args.seed)
    setup = options.setup_from(args, *([f"profile.minutes.detection={args.minutes}"] if args.minutes else []))
    profile = profile_for(setup, args.profile)
    moda = sources.moda_from(args)
    data = {} if moda is None else moda_data(moda, args.moda, args.mass, setup.model)
    data |= {key: True for key in ("clip", "no_traces") if getattr(args, key)}
    if args.dry_run:
        show = _print_json if args.json else _print_times
        show(profile.name, dry_run(setup, profile, data, against=args.against), time_needed(setup, profile, data))
        return 0
    record, findings = qualify(
        setup,
        profile,
        options.out_folder(args),
        data=data,
        against=args.against,
        note=args.note,
        resume=not args.fresh,
        jobs=options.jobs_from(args),
        fail_fast=args.fail_fast,
        listeners=[ProgressBar()],
    )
    return conclude(record, args.out, findings.tables)


def _print_times(profile: str, ahead: "Forecast", needed: "BenchTime") -> None:
    from rig.cli.console import print_grid
    from rig.measure.wording import duration_text

    times_s = {name: (s, needed.longest_s[name]) for name, s in needed.expected_s.items()} | {"total": needed.totals_s}
    rows = [[name, *map(duration_text, pair_s)] for name, pair_s in times_s.items()]
    caption = "With all waiting for instruments and the host. A check plays on while its limits are not settled."
    print_grid(f"Bench time for {profile}", ["Check", "Expected", "Longest"], rows, caption)
    for line in ahead.lines():
        print(line)


def _print_json(profile: str, ahead: "Forecast", needed: "BenchTime") -> None:
    expected_s, longest_s = needed.totals_s
    checks = {name: {"bench_time_s": s, "longest_s": needed.longest_s[name]} for name, s in needed.expected_s.items()}
    told = {"bench_time_s": expected_s, "longest_s": longest_s, "not_run": ahead.required_not_run}
    print(json.dumps({"profile": profile, **told, "checks": checks, "notes": ahead.lines()}, indent=1))
