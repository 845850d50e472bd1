"""The commands and their options, from the parsers. argparse's own help varies with the terminal and with Python."""

import argparse
import importlib
import re
from collections.abc import Iterator

from docs.generator.markdown import code, document, either, section_link, sentence, table
from rig.cli.main import GROUPS

_INTRODUCTION = """\
`portirig COMMAND --help` prints the same options. [Exit codes](../measurements.md#verdicts) are the same for every
command, [settings](settings.md) lists the keys of `--set`, and [records](../records.md) the files in `--out`."""

# The page that explains each command.
_EXPLAINED_IN = {
    "qualify": "[Profiles and checks](../release.md)",
    "latency": "[Measure latency by hand](../guides/latency.md)",
    "replay": "[Replay and score](../replay.md)",
    "serve": "[The web view](../web.md)",
    "report": "[Records](../records.md#rebuilding-and-rejudging)",
    "compare": "[Records](../records.md#comparing)",
    "doctor": "[Building a bench](../bench.md#checking-and-calibrating)",
    "calibrate": "[Building a bench](../bench.md#checking-and-calibrating)",
    "board": "[Your own firmware](../own-firmware.md)",
    "selftest": "[What the checks catch](../selftest.md)",
    "inspect": "[Recordings](../recordings.md#inspect)",
    "score": "[Replay and score](../replay.md)",
    "analyze": "[Captures](../captures.md)",
    "synth": "[Synthetic EEG](../synthetic-eeg.md), [nights](../nights.md), [montages](../montages.md)",
    "train": "[The detector](../model.md#training-your-own), [the stager](../staging-model.md#training-your-own)",
    "adapt": "[Adaptation](../adaptation.md#fine-tuning-between-nights), [transfer](../transfer.md)",
    "explain": "[Networks](../networks.md#why-a-sound-came)",
    "search": "[Searching for a detector](../search.md)",
    "study": "[Variants](../networks.md#the-papers-variants), [nights](../adaptation.md#the-study), "
    "[transfer](../transfer.md#the-study)",
}
_LIMITS = """\
## Limits on input

Beyond these, a command exits 2 before it plays anything. [Recordings](../recordings.md#limits) and
[captures](../captures.md#limits) have limits of their own."""


def page() -> str:
    blocks = [_INTRODUCTION]
    sections: list[str] = []
    for heading, group in GROUPS.items():
        rows = [[section_link(f"portirig {name}"), summary, _EXPLAINED_IN[name]] for name, summary in group.items()]
        blocks.append(table([sentence(heading)[:-1], "Does", "See"], rows))
        for name, summary in group.items():
            parser = argparse.ArgumentParser(prog=f"portirig {name}", description=summary)
            importlib.import_module(f"rig.cli.{name}").add_arguments(parser)
            sections += _command(parser.prog, parser)
    return document("Commands", [*blocks, *sections, _LIMITS, _limits()])


def _command(name: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f"## `{name}`"
    yield sentence(parser.description or name)
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, subcommand in action.choices.items():
                yield from _command(f"{name} {word}", subcommand)
            return
    shown = [action for action in parser._actions if _is_shown(action)]
    needed = [_usage(action) for action in shown if action.required or not action.option_strings]
    yield f"```text\n{' '.join([name, '[OPTIONS]', *needed])}\n```"
    plain = [action for action in shown if not any(action in g._group_actions for g in parser._action_groups[2:])]
    yield table(["Argument", "Meaning"], map(_row, sorted(plain, key=lambda action: bool(action.option_strings))))
    for group in parser._action_groups[2:]:  # the first two are argparse's own
        yield table(
            [sentence(group.title or "more")[:-1], "Meaning"], map(_row, filter(_is_shown, group._group_actions))
        )
    for exclusive in parser._mutually_exclusive_groups:
        yield f"Give only one of {either([code(action.option_strings[0]) for action in exclusive._group_actions])}."


def _is_shown(action: argparse.Action) -> bool:
    return action.dest != "help" and action.help != argparse.SUPPRESS


def _values(action: argparse.Action) -> list[str]:
    """The forms that its value can take."""
    if action.nargs == 0:
        return [""]
    if isinstance(action.metavar, tuple):
        return [" ".join(action.metavar)]
    forms = action.metavar.split("|") if action.metavar else list(map(str, action.choices or [action.dest.upper()]))
    if isinstance(action.nargs, int):
        return [" ".join([form] * action.nargs) for form in forms]
    return forms


def _usage(action: argparse.Action) -> str:
    text = " ".join([*action.option_strings[:1], "|".join(_values(action))])
    return {"?": f"[{text}]", "*": f"[{text} ...]", "+": f"{text} ..."}.get(str(action.nargs), text)


def _row(action: argparse.Action) -> list[str]:
    first, *others = _values(action)
    if action.option_strings and action.nargs == "?":
        first = f"[{first}]"
    name = either([code(" ".join([*action.option_strings, first]).strip()), *map(code, others)])
    meaning = re.sub(r"(?<![\w-])--[a-z][a-z-]*", r"`\g<0>`", (action.help or "") % vars(action))
    return [name + (" (repeatable)" if isinstance(action, argparse._AppendAction) else ""), meaning]


def _limits() -> str:
    from rig.checks.profile import MOST_MINUTES, MOST_TRIALS
    from rig.cli.labelled import MOST_SLEEPERS, MOST_STEPS
    from rig.cli.latency import MOST_POINTS
    from rig.cli.options import MOST_JOBS
    from rig.config import MOST_BYTES, MOST_DEPTH

    rows = [
        ("Bytes in a profile, bench file, calibration or model card", MOST_BYTES),
        ("Levels of nesting in one of those", MOST_DEPTH),
        ("`latency --trials`", MOST_TRIALS),
        ("Points of a `--sweep`", MOST_POINTS),
        ("Minutes of one check, or of `compare`", MOST_MINUTES),
        ("`--jobs`", MOST_JOBS),
        ("`train --sleepers`", MOST_SLEEPERS),
        ("`train --steps`", MOST_STEPS),
    ]
    return table(["What", "At most"], [[what, f"{most:,}"] for what, most in rows])
