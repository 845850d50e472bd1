"""Which of the firmware's statements ran."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rig.measure import intervals
from rig.measure.measurement import Estimate
from rig.records.record import CheckResult, FileCoverage
from rig.records.statements import Statements, flattened

if TYPE_CHECKING:
    from rig.bench.capture import Capture

Lines = Mapping[str, Sequence[int]]  # by path within the firmware tree


def code_run_in(captures: Sequence["Capture"]) -> dict[str, Any]:
    """As fields of a `CheckResult`."""
    facts = [capture.device.facts for capture in captures]
    return {
        "lines_run": _merged(each.get("lines_run") or {} for each in facts),
        "whole_agent": any(each.get("whole_agent") is True for each in facts),
    }


def coverage_of(statements: Statements | None, results: Sequence[CheckResult]) -> dict[str, FileCoverage] | None:
    """None if nothing was counted."""
    lines_run = _merged(result.lines_run for result in results)
    if statements is None or not lines_run:
        return None
    coverage = {}
    for path, block in statements.files.items():
        lines, ran = [statement.line for statement in flattened(block)], set(lines_run.get(path, ()))
        missed = [line for line in lines if line not in ran]
        coverage[path] = FileCoverage(statements=len(lines), ran=len(lines) - len(missed), not_run=sorted(set(missed)))
    return coverage


def line_coverage(coverage: Mapping[str, FileCoverage]) -> Estimate:
    total = sum(file.statements for file in coverage.values())
    return intervals.exact(100 * sum(file.ran for file in coverage.values()) / max(total, 1), total)


def _merged(counts: Iterable[Lines]) -> dict[str, list[int]]:
    merged: dict[str, set[int]] = {}
    for count in counts:
        for path, lines in count.items():
            merged.setdefault(path, set()).update(lines)
    return {path: sorted(lines) for path, lines in sorted(merged.items())}
