"""The entry point. It imports only the chosen command, so that `portirig --help` answers at once."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from typing import NoReturn

from rig.errors import BenchFault, DeviceFailure, InputError, NotSupported
from rig.interrupts import signals_as_interrupts

# Each command is a module of this package, with add_arguments(parser) and run(args) -> exit code.
GROUPS = {
    "test a device": {
        "qualify": "run a profile's checks on a bench and give a verdict",
        "latency": "measure the constant delay and split it into its parts",
        "replay": "play recordings through the device and score its sounds",
    },
    "look at runs": {
        "serve": "watch and control runs in a browser",
        "report": "rebuild or rejudge a run from its stored captures",
        "compare": "compare runs, or two models on the same signal",
    },
    "set up and check the bench": {
        "doctor": "check each link of a bench in turn",
        "calibrate": "measure a bench's divider gain and channel skew",
        "board": "run any Python program on the virtual board",
        "selftest": "seed defects and show which measurement catches each",
    },
    "work with recordings and captures": {
        "inspect": "show what the rig understands of a recording or capture",
        "score": "score a list of sound onsets against labels",
        "analyze": "measure trigger to sound in an exported capture",
        "synth": "write a synthetic sleeper as EDF+",
    },
    "train and study models": {
        "train": "train a detector and export it as int8 TFLite",
        "adapt": "fine-tune a detector to one person, or the stager to another montage",
        "explain": "show which samples made a detector's score at some moment",
        "search": "search for detectors that trade F1 against size, on a Dask cluster",
        "study": "compare methods over many runs, on a Dask cluster",
    },
}
COMMANDS = {name: summary for group in GROUPS.values() for name, summary in group.items()}
EXIT_CODES = "exit codes: 0 passed or measured, 1 device failed, 2 bad input, 3 bench fault, 4 inconclusive"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\n")


def _overview() -> str:
    """The commands under their headings. argparse itself can only list them as one group."""
    lines = ["Test and simulation rig for the Portiloop.", "For a command's options: portirig COMMAND --help"]
    for heading, group in GROUPS.items():
        lines += ["", f"{heading}:", *(f"  {name:<11} {summary}" for name, summary in group.items())]
    return "\n".join(lines)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="portirig",
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description=_overview(),
        epilog=EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="store_true", help="print the version")
    commands = parser.add_subparsers(dest="subcommand", metavar="COMMAND", prog=parser.prog, help=argparse.SUPPRESS)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, description=summary, epilog=EXIT_CODES)
        if argv and argv[0] == name:
            module = importlib.import_module(f"rig.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    args = parser.parse_args(argv)
    if args.version:
        from importlib.metadata import version

        print(f"portiloop-rig {version('portiloop-rig')}")
        parser.exit()
    if args.subcommand is None:
        parser.error("name a command; portirig --help lists them")
    return args


def _complain(message: object, exit_code: int) -> int:
    print("portirig:", " ".join(str(message).splitlines()), file=sys.stderr)
    return exit_code


def main(argv: Sequence[str] | None = None) -> int:
    args = _parse(sys.argv[1:] if argv is None else argv)
    try:
        with signals_as_interrupts():
            return int(args.run(args))
    except DeviceFailure as error:
        print(error.log, file=sys.stderr)
        return _complain(error, 1)
    except InputError as error:
        return _complain(error, 2)
    except BenchFault as error:
        return _complain(f"bench fault: {error}", 3)
    except OSError as error:
        return _complain(f"{error.filename or 'the host'}: {error.strerror or error}", 3)
    except NotSupported as error:
        return _complain(f"not run: {error}", 4)
    except KeyboardInterrupt:
        return _complain("interrupted", 4)
    except Exception as error:
        # Python's own exit code for a crash is 1, which would blame the device for a bug in the rig.
        sys.excepthook(type(error), error, error.__traceback__)
        return _complain("the rig itself failed; this says nothing about the device", 3)
