"""`portirig score`: sounds from any source, against labels."""

import argparse
from pathlib import Path

from rig.cli import options

_MEASURED = (
    *("stimulus_f1", "stimulus_precision", "stimulus_recall"),
    *("detection_latency", "onset_to_sound", "spindle_density"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--labels", type=Path, action="append", required=True, metavar="FILE", help="several are united"
    )
    parser.add_argument("--stimuli", type=Path, required=True, metavar="FILE", help="a CSV with a column onset_s")
    parser.add_argument("--until", type=options.positive(float), metavar="SECONDS", help="score only up to this time")
    parser.add_argument(
        "--constant-delay-ms", type=float, default=64.0, metavar="MS", help="for detection_latency (default: 64)"
    )
    options.add_optional_profile(parser)
    options.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from rig.cli.console import conclude
    from rig.records.record import Header
    from rig.records.sources import described
    from rig.report.outputs import publish_findings
    from rig.runs.score import from_a_simulation, score_files

    profile = options.limits_from(args, _MEASURED)
    findings = score_files(args.labels, args.stimuli, until_s=args.until, constant_delay_ms=args.constant_delay_ms)
    data = {"files": described([*args.labels, args.stimuli]), "until_s": args.until}
    header = Header(command="score", profile=profile, data=data, note=args.note)
    record = publish_findings(options.out_folder(args), header, findings, simulated=from_a_simulation(args.stimuli))
    return conclude(record, args.out)
