"""Minutes of the whole agent: what each sample costs, and whether that or its memory grows."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import StandIns
from rig.checks.check import Brief, Check
from rig.checks.common.eeg import spindles_at
from rig.checks.watching.runs import ALL_JUDGES, SPINDLES_APART_S
from rig.checks.watching.watched import NEEDS, Watched, errors, watched
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Quantity, count

_BUDGET_YARDSTICKS = 2.0  # for each sample; the shipped agent and its stand-ins take 1.2 to 1.4
_DEADLINE_MS = 500.0  # the longest, so that a costly way of holding a sound shows in a single one
_FIRST_REPORT_S = 240  # of the agent's memory; the soak needs two from its first hour

MEASURES = {
    "statements_per_sample": Quantity(
        "", "Python statements run per sample, in the firmware's busiest 10 s", "lower", negligible=30
    ),
    "inferences_per_sample": Quantity("", "Inferences per sample; 8 in 42 by design", "lower", negligible=0.005),
    "processor_budgets": Quantity("", "Processor time over its budget, rounded up; a reference loop sets the budget"),
    "agent_memory_growth": Quantity(
        "MB", "Growth of the agent's live objects, from the run's first third to its last", "lower", negligible=0.03
    ),
    "endurance_errors": count("Wrong samples, sounds or reports in a run of minutes, with a long gap in spindles"),
}


def plan(brief: Brief) -> list[Injection]:
    duration_s = max(brief.seconds(COST), 30.0)
    starts_s = np.arange(3, 15, SPINDLES_APART_S)
    signal = spindles_at(np.r_[starts_s, duration_s - 16 + starts_s], duration_s, brief.seeds("cost", 1)[0], "minutes")
    return [Injection(signal, {"deadline_ms": _DEADLINE_MS}, align=False, stand_ins=StandIns(weigh=True))]


def _reports_its_memory(run: Watched) -> Iterator[str]:
    """On a board, the soak has only the agent's word for it."""
    reported, total = np.reshape(run.facts.get("memory_mb") or [], (-1, 2)), len(run.conversions)
    if len(reported) != len(run.board["resident_mb"]) or not np.allclose(
        reported[:, 1], run.board["resident_mb"], rtol=0.05
    ):
        yield "the memory that it reports is not its resident size"
    if total > _FIRST_REPORT_S * SAMPLE_RATE_HZ + 1 and not (1 < len(reported) <= 20 and reported[-1, 0] == total):
        yield f"it reports its memory {len(reported)} times, and should a few times and at its end"


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (run,) = watched(captures, plan(brief))
    readings = {
        name: np.array([each[name] for each in run.facts["weighings"]])
        for name in ("samples", "statements", "inferences", "yardsticks", "memory_mb")
    }
    samples = np.diff(readings["samples"])
    estimates = {"endurance_errors": errors([run], _reports_its_memory, *ALL_JUDGES)}
    if len(samples) < 2:
        return Findings(estimates=estimates)

    def figure(value: float) -> Estimate:
        return intervals.exact(round(value, 3), len(samples)).noting("on stand-ins")

    # The least of several readings, since a report's buffer comes and goes.
    first_mb, _, last_mb = (part.min() for part in np.array_split(readings["memory_mb"], 3))
    estimates |= {
        "statements_per_sample": figure(np.max(np.diff(readings["statements"]) / samples)),
        "inferences_per_sample": figure(np.max(np.diff(readings["inferences"]) / samples)),
        "processor_budgets": figure(
            math.ceil(np.median(np.diff(readings["yardsticks"]) / samples) / _BUDGET_YARDSTICKS)
        ),
        "agent_memory_growth": figure(last_mb - first_mb),
    }
    return Findings(estimates=estimates)


COST: Check = Check("cost", MEASURES, plan, analyse, minutes=4.1, requires=NEEDS, on_stand_ins=True)
