import pytest

from rig.checks.requirements import requirements
from rig.measure import intervals
from rig.measure.measurement import Estimate, Limits, judge
from rig.profile import load_profile
from rig.records.fulfilment import judge_requirements

LIMITS = load_profile("release").limits


def test_every_limit_serves_a_requirement_and_every_requirement_has_its_limits():
    limits = {*LIMITS, *load_profile("night").limits, *load_profile("channels").limits}
    assert {name for each in requirements() for name in each.measurements} == limits


def figure(value, limits=LIMITS["gain"]):
    return judge(intervals.exact(value, 10), "", limits)


@pytest.mark.parametrize(
    ("figures", "status", "words"),
    [
        ({"gain": figure(1)}, "met", ""),
        ({"gain": figure(2, Limits(max=3))}, "met", "under another limit than that of release: gain"),
        ({"gain": figure(2)}, "failed", "gain is 2, limit 0.975 to 1.025"),
        ({"gain": figure(1), "gain (other)": figure(2)}, "failed", "gain (other) is 2, limit 0.975 to 1.025"),
        ({}, "not_exercised", "this run did not measure gain"),
        ({"gain": figure(1, None)}, "not_exercised", "gain has no limit in this run"),
        (
            {"gain": judge(Estimate(not_run=True, note="no wire"), "", LIMITS["gain"])},
            "not_exercised",
            "gain was not run (no wire)",
        ),
    ],
)
def test_a_requirement_is_met_only_if_each_of_its_figures_passes(figures, status, words):
    judged = judge_requirements({"polarity": figure(1, LIMITS["polarity"]), **figures})
    assert [(each.status, each.reason) for each in judged if each.id == "scale"] == [(status, words)]
