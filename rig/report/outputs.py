"""Writing a run's record and all that is derived from it."""

from collections.abc import Sequence
from pathlib import Path

from rig.measure.findings import Findings
from rig.profile import Profile
from rig.records.atomic import write_text
from rig.records.folder import RunFolder
from rig.records.judging import build_record
from rig.records.record import CheckResult, Header, Record, now
from rig.report.html import render_html
from rig.report.junit import render_junit
from rig.report.sheets import measurements_csv

__all__ = ["publish", "publish_findings"]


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


def publish(folder: RunFolder, record: Record | None = None) -> tuple[Record, Findings]:
    """Judge the checks that the folder holds, unless given the record, and write the record and the reports."""
    results = folder.results()
    record = record or build_record(folder.header, results)
    findings = findings_in_order(record, results)
    write_reports(folder.path, record, findings)
    folder.write_record(record)
    return record, findings


def publish_findings(out: Path, header: Header, findings: Findings, *, simulated: bool = False) -> Record:
    """For a command that measures without running checks. Its profile's limits on these findings apply."""
    measures = tuple(findings.estimates)
    profile = Profile(name=header.profile.name, checks=[header.command], limits=header.profile.limits)
    with RunFolder.claim(out, header.model_copy(update={"profile": profile})) as folder:
        fields = {"measures": measures, "findings": findings, "simulated": simulated, "ended": now()}
        folder.store(CheckResult.model_validate({"name": header.command, "status": "finished", **fields}))
        return publish(folder)[0]
