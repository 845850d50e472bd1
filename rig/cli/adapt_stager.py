"""`portirig adapt --stager`."""

import argparse
from dataclasses import replace
from typing import Any

from rig.cli import labelled, model_output, options, own_nights
from rig.errors import InputError, require_extra

METHODS = ("fine_tune", "scratch", "batch_norm", "adversarial", "pseudo_labels", "two_labelled")
OWN_OPTIONS = ("method", "steps", "source", "source_channel")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the stager")
    group.add_argument("--stager", action="store_true", help="adapt the stager, to nights of two people or more")
    group.add_argument(
        "--method",
        choices=METHODS,
        help="how to adapt (default: fine_tune); batch_norm, adversarial and pseudo_labels need no stages",
    )
    group.add_argument(
        "--steps",
        type=options.positive(int, labelled.MOST_STEPS),
        metavar="N",
        help="training steps (default: 300, or 2000 from scratch)",
    )
    own_nights.add_source(group)


def _print_scores(card: dict[str, Any]) -> None:
    from rig.cli.console import print_grid
    from rig.measure.measurement import Estimate
    from rig.measure.wording import with_interval

    if scores := card["validation"]:
        rows = [[when, *(with_interval(Estimate(**each)) for each in both.values())] for when, both in scores.items()]
        title = f"Kappa on people held out: {', '.join(card['held_out'])}"
        print_grid(title, ["Model", "Five stages", "N2 and N3 against the rest"], rows, "With 95 % intervals.")
        if (scores["after"]["stage_kappa"]["value"] or 0) < (scores["before"]["stage_kappa"]["value"] or 0):
            print("Warning: it stages these people worse than the model that it began from.")
    else:
        print("Nobody was held out, so nothing shows that it is better. Replay a scored night of someone else.")
    if share := card["gate_open_on_a_dead_line"]:
        print(f"Warning: on a line with no EEG it says N2 or N3 for {share:.1%} of the time, which opens the gate.")


def run(args: argparse.Namespace) -> int:
    from rig.cli.progress import ProgressLine, clear_line
    from rig.training.transfer.arms import WITHOUT_LABELS
    from rig.training.transfer.files import find_nights
    from rig.training.transfer.request import SHIPPED_STAGER, request

    out = model_output.path_from(args, "staging.tflite")
    nights, progress = find_nights(args.signals, args.channel, args.rate, args.unit), ProgressLine()
    if args.hypnogram:
        if args.method in WITHOUT_LABELS:
            raise InputError(f"--method {args.method} reads no hypnogram; leave out --hypnogram")
        if any(path.is_dir() for path in args.signals) or len(args.hypnogram) != len(nights):
            raise InputError("give --hypnogram once for each SIGNAL file; in a folder, each goes beside its recording")
        nights = [replace(night, hypnogram=path) for night, path in zip(nights, args.hypnogram, strict=True)]
    asked = request(
        nights,
        args.method or METHODS[0],
        model=args.model or SHIPPED_STAGER,
        source=own_nights.source_from(args),
        steps=args.steps,
        seed=args.seed,
        mains_hz=args.mains,
        report=progress.show,
    )
    require_extra("tensorflow", "train", InputError)
    for note in asked.notes:
        progress.say(f"Note: {note}")

    from rig.training.transfer.adapting import adapt_stager  # TensorFlow is slow to load, so input is checked first

    card = adapt_stager(asked, out, progress.show)
    clear_line()
    _print_scores(card)
    model_output.announce(out)
    return 0
