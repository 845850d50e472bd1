"""Corrupt and missed frames, a stepped clock and a restart: the time base must hold, and detection go on."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import Mishap, StandIns
from rig.checks.check import Brief, Check
from rig.checks.common.detector_output import time_to_detect
from rig.checks.watching.runs import ALL_JUDGES, on_pulses, on_spindles
from rig.checks.watching.watched import NEEDS, Watched, errors, watched
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import START_UP_S
from rig.measure.quantity import Quantity, count

_LONG_S = 11.0
# A status word starts with the bits 1100. These are its two neighbours, and a line stuck low and high.
_BAD_HEADS = (0xBF, 0xD0, 0x00, 0xFF)

MEASURES = {
    "recovery_errors": count("Wrong samples, counts or sounds after corrupt frames, stalls, clock steps and a restart"),
    "recovery_time": Quantity(
        "s", "Longest time from the last fault to a spindle that gets a sound", "lower", negligible=3
    ),
}


def plan(brief: Brief) -> list[Injection]:
    first, second = brief.seeds("recovery", 2)
    at_start = [Mishap(0, "corrupt_frame", 0x00)] * 3
    # Both frames of a sample, alone and in runs.
    corrupt = [
        Mishap(1 + 0.202 * n, "corrupt_frame", head) for n, head in enumerate(_BAD_HEADS * 2) for _ in range(1 + n // 3)
    ]
    # The kernel's queue of DRDY events overflows in 32 ms.
    stalls = [Mishap(0.8 + 0.3 * n, "reader_stall", s) for n, s in enumerate((0.003, 0.005, 0.011, 0.031, 0.101, 0.7))]
    steps = [
        Mishap(0.6, "wall_clock_step", 3600),
        Mishap(1.0, "wall_clock_step", -7200),
        Mishap(1.4, "wall_clock_step", 0.5),
    ]
    stutter = [Mishap(float(at_s), "reader_stall", 0.009) for at_s in np.arange(0.35, 2.7, 0.0137)]
    return [
        on_spindles(
            "corrupt frames after a restart", _LONG_S, first, StandIns(left_running=True, mishaps=(*at_start, *corrupt))
        ),
        on_spindles("missed frames", _LONG_S, second, StandIns(mishaps=tuple(stalls))),
        on_pulses(
            "steps of the wall clock", StandIns(mishaps=(*steps, Mishap(1.7, "reader_stall", 0.05))), deadline_ms=50
        ),
        on_pulses(
            "a reader that stutters", StandIns(event_clock="monotonic", mishaps=tuple(stutter)), 3, deadline_ms=50
        ),
        on_pulses(
            "a slow first read and a long stall, with frames that come at once",
            StandIns(prompt_frames=True, first_read_s=0.04, mishaps=(Mishap(0.9, "reader_stall", 0.1),)),
        ),
        on_pulses("an inference of 0.3 s", StandIns(mishaps=(Mishap(0.7, "slow_inference", 0.3),))),
    ]


def _recovery_time(run: Watched) -> Estimate:
    ((start_s, on_board_s),) = run.facts["playback_starts"]
    over_s = max(
        START_UP_S, *(m.after_power_on_s + m.amount * (m.kind == "reader_stall") for m in run.stand_ins.mishaps)
    )
    return time_to_detect(run.capture, run.board["powered_on_s"] + over_s - on_board_s + start_s)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    runs = watched(captures, plan(brief))
    time = intervals.worst(_recovery_time(run) for run in runs if run.setting("trigger_uv") is None)
    return Findings(
        estimates={"recovery_errors": errors(runs, *ALL_JUDGES), "recovery_time": time.noting("on stand-ins")}
    )


RECOVERY = Check("recovery", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
