"""Writing the files that are derived from a run's record."""

from collections.abc import Sequence
from pathlib import Path

from rig.measure.findings import Findings
from rig.records.atomic import write_text
from rig.records.record import CheckResult, Record
from rig.report.html import render_html
from rig.report.junit import render_junit
from rig.report.sheets import measurements_csv


def findings_in_order(record: Record, results: Sequence[CheckResult]) -> Findings:
    by_name = {result.name: result.findings for result in results}
    findings = Findings()
    for name in record.checks:
        findings |= by_name.get(name, Findings())
    return findings


def write_reports(folder: Path, record: Record, findings: Findings, *, traces: bool = True) -> None:
    plots = [plot for plot in findings.plots if traces or not plot.shows_signal]
    write_text(folder / "report.html", render_html(record, findings.tables, plots))
    write_text(folder / "measurements.csv", measurements_csv(record))
    write_text(folder / "junit.xml", render_junit(record))
