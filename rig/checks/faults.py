"""Faults that the firmware cannot work with: it must end, say why, and leave the board at rest."""

import errno
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import Mishap, StandIns
from rig.checks.check import Brief, Check
from rig.checks.watching.program import left_safe
from rig.checks.watching.runs import held_past_the_stop, on_pulses
from rig.checks.watching.watched import NEEDS, Watched, errors, watched
from rig.measure.findings import Findings
from rig.measure.quantity import count

# Python's own complaints about a program, which tell its user nothing of the cause.
_PROGRAMMING_ERROR = re.compile(
    r"(Attribute|Index|Key|Name|Type|UnboundLocal|ZeroDivision)Error|struct\.error|ValueError: .* is not in list"
)
_EXIT_CODES = {"unsupported": 2, "unavailable": 3}


@dataclass(frozen=True)
class _Fault:
    board: StandIns
    within_s: float = 1.0  # of power-on
    refusal: tuple[str, str] | None = None  # the message's kind, and what it must name
    device: dict[str, Any] = field(default_factory=dict)
    names_the_model: bool = False
    at_its_stop: bool = False  # the fault shows only once it has been asked to stop


_FAULTS = {
    "unknown settings": _Fault(StandIns(), refusal=("unsupported", "colour, pitch"), device={"pitch": 1, "colour": 1}),
    "no SPI device": _Fault(StandIns(missing_device="spi"), refusal=("unavailable", " /dev/spidev0.0")),
    "no GPIO chip": _Fault(StandIns(missing_device="gpio"), refusal=("unavailable", "/dev/gpiochip0")),
    "no such marker line": _Fault(StandIns(options={"board": {"marker_line": 999}}), refusal=("unavailable", "999")),
    "no sound card": _Fault(StandIns(missing_device="sound"), refusal=("unavailable", "sound")),
    "a sound card that stays busy": _Fault(StandIns(sound_card_busy_s=60), 10.0, ("unavailable", "busy")),
    "no converter": _Fault(StandIns(chip_id=0x00)),
    "another chip": _Fault(StandIns(chip_id=0x3F)),
    "a channel that the chip lacks": _Fault(StandIns(chip_id=0x3C), device={"channel": 5}),
    "channel 0": _Fault(StandIns(), device={"channel": 0, "all_channels": True}),
    **{
        f"bit {bit} of register {address:#04x} does not hold": _Fault(StandIns(flipped_bits={address: 1 << bit}))
        for address, bit in ((0x01, 0), (0x03, 1), (0x03, 7), (0x06, 4), (0x14, 0), (0x15, 5))
    },
    "no model file": _Fault(StandIns(model="absent"), names_the_model=True),
    "a file that is no model": _Fault(StandIns(model="not_a_model"), names_the_model=True),
    "a model that is not quantized": _Fault(StandIns(model="float_window"), names_the_model=True),
    "a model with a third input": _Fault(StandIns(model="third_input"), names_the_model=True),
    "a model with an unknown operation": _Fault(StandIns(model="unknown_op"), names_the_model=True),
    "an Edge TPU model without pycoral": _Fault(
        StandIns(model="edge_tpu", runtimes=("tflite_runtime",)), names_the_model=True
    ),
    "no runtime": _Fault(StandIns(runtimes=())),
    "DRDY stops": _Fault(StandIns(mishaps=(Mishap(0.4, "drdy_stops"),)), 5.4),
    "the sound card fails": _Fault(StandIns(mishaps=(Mishap(0.3, "sound_card_fails"),)), 2.0),
    "the sound card fails on pyalsaaudio 0.11": _Fault(
        StandIns(pyalsaaudio="0.11", mishaps=(Mishap(0.3, "sound_card_fails"),)), 2.0
    ),
    "the sound card fails before the last sound": _Fault(
        StandIns(mishaps=(Mishap(1.65, "sound_card_fails"),)), at_its_stop=True
    ),
    "an SPI transfer fails": _Fault(StandIns(mishaps=(Mishap(0.4, "spi_error"),)), 1.4),
    "Ctrl-C": _Fault(StandIns(mishaps=(Mishap(0.4, "ctrl_c"),)), 1.4),
}

MEASURES = {
    "unhandled_faults": count("Times that the firmware ignores a fault, hides its cause or leaves the board running")
}


def _injection(name: str, fault: _Fault) -> Injection:
    board = replace(fault.board, may_end=True)
    if fault.at_its_stop:
        return held_past_the_stop(name, board)
    return on_pulses(name, board, round(fault.within_s / 0.8) + 1 if board.mishaps else 2, **fault.device)


def plan(brief: Brief) -> list[Injection]:
    return [_injection(name, fault) for name, fault in _FAULTS.items()]


def _handled(run: Watched) -> Iterator[str]:
    fault, board = _FAULTS[run.capture.name], run.board
    due_s = min(board["powered_on_s"] + fault.within_s, board["asked_to_stop_s"])
    if board["ended_s"] is None or (board["ended_s"] > due_s and not fault.at_its_stop):
        yield f"it still runs {fault.within_s:g} s after power-on"
        return
    yield from left_safe(run)
    if not fault.board.mishaps and (run.capture.device.sample_count or run.sounds):
        yield "it takes samples or sounds all the same"
    log = run.facts["log"].strip().splitlines()
    if fault.refusal is not None:
        (kind, named), said = fault.refusal, [message[1:3] for message in board["messages"]]
        if board["exit_code"] != _EXIT_CODES[kind] or [each[0] for each in said] != [kind] or named not in said[0][1]:
            yield f"it says {said} and exits with {board['exit_code']}, and not {kind}, naming {named.strip()}"
    elif run.has("ctrl_c"):
        if sum(line.startswith("Traceback") for line in log) > 1:
            yield "more than one of its processes ends in an exception"
    elif run.has("spi_error") and os.strerror(errno.EIO) not in run.facts["log"]:
        yield "its log does not have the kernel's error"
    elif board["exit_code"] == 0 or not log or any(_PROGRAMMING_ERROR.match(line) for line in log):
        error = next(filter(_PROGRAMMING_ERROR.match, log), "it reports no error")
        yield f"it exits with {board['exit_code']}, and gives no cause: {error}"
    elif fault.names_the_model and ".tflite" not in log[-1]:
        yield f"its error does not name the model's file: {log[-1]}"


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    return Findings(estimates={"unhandled_faults": errors(watched(captures, plan(brief)), _handled)})


FAULTS = Check("faults", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
