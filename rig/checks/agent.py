"""The whole agent on stand-ins, from power-on to exit, and the simulator's fast path held against it.

Long signals take the fast path, which runs only the `Firmware` class. Their figures speak for the candidate only if
both paths make the same of the same conversions.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import Mishap, StandIns
from rig.bench.streams import IN_A_BLOCK
from rig.checks.check import Brief, Check
from rig.checks.watching import front_end, outputs, program
from rig.checks.watching.runs import on_pulses, on_spindles
from rig.checks.watching.watched import NEEDS, Watched, Write, errors, watched
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Quantity, count

_BOTH_WAYS = StandIns(also_in_blocks=True)
# Both frames of a sample, in the middle of a block.
_CORRUPT = StandIns(also_in_blocks=True, mishaps=tuple(Mishap(at_s, "corrupt_frame") for at_s in (0.6, 0.6, 1.1, 1.1)))
_SUMMING_ORDER = 1e-3  # how far two orders of the same sums may leave a signal apart

MEASURES = {
    "path_mismatch": count("Streams and sounds in which the simulator's fast path differs from the whole agent"),
    "path_delay": Quantity("ms", "The most that a sound of the whole agent is later or earlier than the fast path's"),
    "sample_errors": count("Ways in which the samples, or the counts of lost frames, differ from what was on the bus"),
    "stimulus_errors": count("Ways in which sounds and markers, from power-on to exit, do not follow the decisions"),
    "report_errors": count("Ways in which the agent's messages are late, too many, out of order or untrue"),
    "exit_errors": count("Ways in which the agent does not stop promptly, cleanly and with the board at rest"),
}


def plan(brief: Brief) -> list[Injection]:
    return [
        on_pulses("pulses", _BOTH_WAYS, 3),
        on_spindles("spindles", 10, brief.seeds("agent", 1)[0], _BOTH_WAYS),
        on_pulses("corrupt frames", _CORRUPT),
    ]


def _fast_sounds(run: Watched) -> list[Write]:
    return [sound for sound in map(Write.of, run.facts.get("fast_path", {}).get("sounds", [])) if sound.samples.any()]


def same_on_both_paths(run: Watched) -> Iterator[str]:
    for name in ("raw_uv", *IN_A_BLOCK):
        whole, fast = run.stream(name), run.stream(f"fast_{name}")
        if len(whole) != len(fast) or not np.allclose(whole, fast, rtol=0, atol=_SUMMING_ORDER):
            yield f"{name} differs"
    whole_sounds, fast_sounds = ([sound.audible.tolist() for sound in each] for each in (run.sounds, _fast_sounds(run)))
    if whole_sounds != fast_sounds:
        yield "the sounds differ"


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    runs = watched(captures, plan(brief)[: len(captures)])  # an earlier release's stored runs lack the last
    pairs = [pair for run in runs for pair in zip(run.sounds, _fast_sounds(run), strict=False)]
    later_ms = [1000 * (whole.onset_s - fast.onset_s) for whole, fast in pairs]
    return Findings(
        estimates={
            "path_mismatch": errors(runs, same_on_both_paths),
            "path_delay": intervals.exact(round(max(later_ms, key=abs, default=0), 3), len(later_ms)).noting(
                "on stand-ins"
            ),
            "sample_errors": errors(runs, front_end.samples, front_end.counts),
            "stimulus_errors": errors(runs, outputs.sounds),
            "report_errors": errors(runs, program.reports),
            "exit_errors": errors(runs, program.orderly_exit),
        }
    )


AGENT = Check("agent", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
