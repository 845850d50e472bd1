"""`portirig doctor`: which wire, package or setting of a bench is at fault."""

import argparse
from contextlib import closing

from rig.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_device(parser)


def run(args: argparse.Namespace) -> int:
    from rig.errors import BenchFault
    from rig.runs.doctor import examine

    faulty = []
    with closing(examine(options.setup_from(args))) as findings:
        for link, status, detail in findings:
            print(f"{status:<12} {link}: {' '.join(detail.split())}", flush=True)
            if status == "fault":
                faulty.append(link)
    if faulty:
        raise BenchFault(f"see {', '.join(faulty)} above")
    return 0
