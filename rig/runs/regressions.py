"""The figures of a candidate against those of the last release. Unlike `compare`, this allows for their number."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from scipy import special

from rig.checks.catalogue import NEVER_COMPARED, quantity
from rig.measure import intervals
from rig.measure.measurement import Estimate, Limits, Measurement, judge
from rig.runs.compare import Change, change_of
from rig.runs.comparison_figures import StoredRun

FALSE_ALARMS = 0.01  # the chance that an unchanged device shows a regression in any figure of a run


def changes_between(before: StoredRun, after: StoredRun) -> list[Change]:
    """For each figure that the old run has a value of, and that the new one set out to measure."""
    old, new = before.record.measurements, after.record.measurements
    names = [name for name in new if name in old and old[name].value is not None and name not in NEVER_COMPARED]
    changes = [change_of(name, before, after) for name in names]
    return [
        _with_chance_counts(replace(each, old=_under_limits_of(new[each.name], old[each.name]))) for each in changes
    ]


def readings_of(changes: Sequence[Change], after: StoredRun) -> dict[str, str]:
    """As `Change.reading`, but a change must stand out among all of them. Ruling out a loss needs no such allowance."""
    readings = {}
    for change in changes:
        blocks = len(after.findings.blocks[change.name]) if change.paired else None
        widened = _bonferroni_widened(len(changes), change, blocks)
        reading, (low, high) = replace(change, estimate=widened).reading, widened.interval or (0, 0)
        if reading in ("", "may be worse") or (reading == "no longer passes" and change.known and low <= 0 <= high):
            by_chance = "may be chance" if change.reading else ""
            reading = "may be worse" if change.may_exceed_margin else by_chance
        readings[change.name] = reading
    return readings


def unsettled(changes: Sequence[Change], readings: Mapping[str, str], after: StoredRun) -> Iterator[str]:
    """Finding no regression means nothing where a figure could not have shown one."""
    profile = after.record.profile
    stood_in_for = {quantity(each.name).stands_in_for for each in changes if each.known and each.margin is not None}
    excused = {*profile.waived, *stood_in_for.intersection(profile.may_stay_open)}
    # A required limit that no longer passes stops a pass by itself.
    if lost := [
        name for name in profile.may_stay_open if readings.get(name) == "no longer passes" and name not in excused
    ]:
        yield f"These passed in the last release, and no longer do: {', '.join(lost)}"
    # A figure with no limit is not held to its margin, unless there is a sign of loss.
    unheld = [c for c in changes if c.margin is None and quantity(c.name).margin is not None]
    if suspect := [c.name for c in unheld if c.reading == "regression" and readings[c.name] != "regression"]:
        yield f"A loss is likely, though not clear, for {', '.join(suspect)}: play more"
    needed = [change for change in changes if change.margin is not None and change.name not in excused]
    if unknown := [change.name for change in needed if not change.known]:
        yield f"These are missing, or rest on too few events to compare: {', '.join(unknown)}"
    if wide := [f"{c.name} (margin {c.margin:g})" for c in needed if c.known and c.may_exceed_margin]:
        yield f"A loss beyond the margin is not ruled out for {', '.join(wide)}: play more, and the same in both runs"


def _under_limits_of(new: Measurement, old: Measurement) -> Measurement:
    """So that a limit that was tightened is no regression."""
    limits = None if new.limits is None else Limits(min=new.limits[0], max=new.limits[1])
    return judge(old, old.unit, limits, old.check)


def _with_chance_counts(change: Change) -> Change:
    """A count is exact for its run. But where such events do happen or are allowed, one more may be chance."""
    old, new = change.old, change.new
    if old is None or new is None or old.value is None or new.value is None or new.unit != "count":
        return change
    allowed = new.limits is not None and new.limits[1] != 0
    if min(old.value, new.value) < 0 or not (old.value or allowed):
        return change
    chance = intervals.difference(intervals.rate(round(new.value), 1), intervals.rate(round(old.value), 1))
    return replace(change, estimate=intervals.widest(change.estimate, chance.interval))


def _bonferroni_widened(count: int, change: Change, blocks: int | None) -> Estimate:
    """The 95 % interval of a change, stretched for Bonferroni's bound. Student's t stretches it more for few events."""
    estimate = change.estimate
    if estimate.value is None or estimate.interval is None:
        return estimate
    events = blocks or max(each.n for each in (change.old, change.new) if each is not None)
    freedom = max(events, intervals.LEAST_BLOCKS) - 1
    stretch = special.stdtrit(freedom, FALSE_ALARMS / count) / special.stdtrit(freedom, 0.025)
    low, high = (estimate.value + stretch * (end - estimate.value) for end in estimate.interval)
    return intervals.widest(estimate, (low, high))
