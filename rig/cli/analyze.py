"""`portirig analyze`: trigger to sound, in what an oscilloscope, a logic analyser or a sound card exported."""

import argparse
import math
from pathlib import Path

from rig.cli import options
from rig.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    number = options.positive(float)
    parser.add_argument("capture", type=Path, metavar="CAPTURE", help="CSV, .sr or WAV, or a folder of single shots")
    parser.add_argument("--trigger", required=True, metavar="CHANNEL", help="a name, or a number from 1")
    parser.add_argument("--audio", required=True, metavar="CHANNEL", help="the sound, or a comparator on it")
    parser.add_argument(
        "--edge", choices=("rising", "falling"), default="rising", help="of the trigger (default: rising)"
    )
    parser.add_argument("--rate", type=number, metavar="HZ", help="for a file that does not state it")
    parser.add_argument(
        "--window", type=float, nargs=2, metavar="MS", help="least and greatest delay (default: about the commonest)"
    )
    parser.add_argument(
        "--quiet-ms", type=number, default=20.0, metavar="MS", help="the silence that parts two sounds (default: 20)"
    )
    options.add_optional_profile(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.captures.analysis import analyze
    from rig.captures.files import files_in, read_shots
    from rig.captures.findings import MEASURED, findings_of, reservations_of, trials_csv
    from rig.cli.console import conclude
    from rig.profile import load_profile
    from rig.records.atomic import write_text
    from rig.records.record import Header
    from rig.records.sources import described
    from rig.report.outputs import publish_findings

    if args.window and not -math.inf < args.window[0] < args.window[1] < math.inf:
        raise InputError("--window takes the least delay and then the greatest, in ms")
    window_s = args.window and (args.window[0] / 1e3, args.window[1] / 1e3)
    profile = options.limits_from(args, MEASURED)
    if (
        args.profile
        and "trigger_to_sound" not in profile.limits
        and "constant_delay" in load_profile(args.profile).limits
    ):
        raise InputError(f"{args.profile}: a capture gives no constant_delay; add a limit on trigger_to_sound")
    passed_over: list[str] = []
    shots = read_shots(args.capture, rate_hz=args.rate, notes=passed_over)
    rising = args.edge == "rising"
    analysis = analyze(shots, args.trigger, args.audio, rising=rising, quiet_s=args.quiet_ms / 1e3, window_s=window_s)

    chosen = {key: getattr(args, key) for key in ("trigger", "audio", "edge", "rate", "window", "quiet_ms")}
    data = {"files": described(files_in(args.capture)), **chosen, "notes": passed_over}
    reservations = reservations_of(analysis, judged=bool(profile.limits))
    header = Header(command="analyze", profile=profile, data=data, note=args.note, reservations=reservations)
    findings = findings_of(analysis)
    record = publish_findings(options.out_folder(args), header, findings)
    write_text(args.out / "trials.csv", trials_csv(analysis))
    return conclude(record, args.out, findings.tables)
