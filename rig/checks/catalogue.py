"""Every measurement that the rig makes, gathered from the checks that declare them."""

from rig.checks.profile import Profile
from rig.checks.registry import CHECKS
from rig.measure.measurement import Limits
from rig.measure.quantity import Quantity, count

_OF_OTHER_RUNS = {
    "device_failures": count("Checks in which the firmware crashed, hung or gave no usable data"),
    "defects_missed": count("Seeded defects that no measurement pointed at"),
    "mutation_score": Quantity("", "Share of random mutants of the firmware that a check failed", "higher"),
    "false_alarms": count("Limits that the firmware fails with no defect seeded"),
    "regressions": count("Measurements that now fail, or whose whole interval of change is worse than negligible"),
    "trigger_to_sound": Quantity(
        "ms", "Mean time from a trigger to its sound, in a capture", "lower", negligible=0.25, margin=1
    ),
    "unread_frames": count("Conversions that the next one overwrote before they were read"),
    "line_coverage": Quantity("%", "Share of the firmware's statements that ran, where the simulator counted them"),
}
# These speak of the rig's own counting and not of the device, so two runs are not compared on them.
NEVER_COMPARED = ("line_coverage", "regressions")
_UNDECLARED = Quantity("", "")


def quantities() -> dict[str, Quantity]:
    """Where several checks declare a name, the first holds: the rig's own come before other packages'."""
    found = dict(_OF_OTHER_RUNS)
    for check in CHECKS.values():
        found = dict(check.quantities) | found
    return {name: _UNDECLARED for check in CHECKS.values() for name in check.measures} | found


def quantity(name: str) -> Quantity:
    """A user's own measurement has an empty one. A later sweep point's, `NAME (POINT)`, has that of NAME."""
    name = name.partition(" (")[0]
    declared = (check.quantities[name] for check in CHECKS.values() if name in check.quantities)
    return _OF_OTHER_RUNS.get(name) or next(declared, _UNDECLARED)


def limits_in_force(profile: Profile) -> dict[str, Limits]:
    """The profile's limits, and those that its stand-ins take over from the figures that it lets stay open."""
    declared = (item for name in profile.checks if name in CHECKS for item in CHECKS[name].quantities.items())
    taken_over = {
        name: profile.limits[about.stands_in_for]
        for name, about in declared
        if about.stands_in_for in profile.limits and about.stands_in_for in profile.may_stay_open
    }
    return taken_over | profile.limits
