"""`portirig latency`: the constant delay by hand, with running statistics and sweeps."""

import argparse

from rig.cli import options

MOST_POINTS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--trials", type=options.positive(int), metavar="N", help="test pulses (default: 200 on sim, otherwise 50)"
    )
    parser.add_argument("--sweep", metavar="KEY=A,B,...", help="repeat for each value of a --set key")
    parser.add_argument("--profile", default="standard", metavar="NAME|FILE", help="where the limits come from")
    options.add_device(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.checks.delay import DELAY
    from rig.cli.console import conclude
    from rig.cli.progress import ProgressBar
    from rig.errors import InputError
    from rig.runs.latency import measure_latency

    setup = options.setup_from(args)
    points = {}
    if args.sweep is not None:
        key, equals, values = args.sweep.partition("=")
        if not equals or not values:
            raise InputError(f"--sweep {args.sweep}: write KEY=A,B,...")
        if values.count(",") >= MOST_POINTS:
            raise InputError(f"--sweep {key}: over the limit of {MOST_POINTS:,} points")
        points = {f"{key}={value}": options.setup_from(args, f"{key}={value}") for value in values.split(",")}
    profile = options.limits_from(args, tuple(DELAY.measures), setup)
    usual = args.bench == "sim" or "trials" in setup.overrides.get("profile", {}) or args.profile != "standard"
    profile = profile.model_copy(update={"trials": args.trials or (profile.trials if usual else 50)})
    bar = ProgressBar()
    record, findings = measure_latency(
        setup, profile, options.out_folder(args), sweep=points, note=args.note, say=bar.set_status, listeners=[bar]
    )
    return conclude(record, args.out, findings.tables)
