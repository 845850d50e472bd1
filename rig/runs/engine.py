"""The life of a run of any kind: its folder is claimed, its events are told and logged, and its verdict is written."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rig.bench.capture import Capture
from rig.checks import Brief
from rig.checks.profile import Profile
from rig.config import validate
from rig.interrupts import signals_as_interrupts
from rig.measure.findings import Findings
from rig.records.atomic import write_text
from rig.records.folder import RunFolder
from rig.records.live import remove_live
from rig.records.record import CheckResult, Header, Outcome, Record, now
from rig.report.files import findings_in_order, write_reports
from rig.runs.countdown import Countdown
from rig.runs.endings import ending
from rig.runs.events import CheckEnded, CheckProgress, CheckStarted, Concluded, Event, Listener, Measured, Notice
from rig.runs.live_feed import LiveFeed
from rig.runs.log import RunLog
from rig.runs.runner import Runner, events_of
from rig.setup import Setup

__all__ = ["Run", "publish", "publish_findings"]


class Run:
    """Make one with `Run.open`, add results through `runner` or `store`, and end it with `conclude`."""

    def __init__(self, folder: RunFolder, listeners: Sequence[Listener] = ()) -> None:
        self.folder = folder
        self.log = RunLog(folder.log)
        self.countdown = Countdown(real_time=folder.header.bench_name != "sim")
        self._live = LiveFeed(folder, self.countdown)
        self._listeners: list[Listener] = [self.log, self._live, *listeners]

    @classmethod
    @contextmanager
    def open(
        cls, out: Path, header: Header, *, resume: bool = False, listeners: Sequence[Listener] = ()
    ) -> Iterator["Run"]:
        """Whatever stops the run, its record lists the attempt and is not a pass."""
        validate(Profile, header.profile.model_dump(), "profile")  # a copy with changes has skipped the limits
        with signals_as_interrupts(), RunFolder.claim(out, header, resume=resume) as folder:
            run = cls(folder, listeners)
            try:
                run._introduce()
                yield run
            except (Exception, KeyboardInterrupt) as error:
                stop = Outcome(**ending(error))
                with suppress(OSError):  # a full disk, most likely the cause itself
                    folder.end_attempt(stop)
                    folder.checkpoint()
                    run.log.write("attempt", f"{stop.status}: {stop.reason}")
                raise
            finally:
                remove_live(out)

    def emit(self, event: Event) -> None:
        # Coverage belongs to no one check, so it is told again as each adds to it.
        if isinstance(event, CheckEnded) and event.result.lines_run:
            so_far = self.folder.judged().measurements.get("line_coverage")
            if so_far is not None:
                self.emit(Measured("line_coverage", so_far))
        for listener in self._listeners:
            listener(event)

    def runner(
        self,
        setup: Setup,
        brief: Brief,
        *,
        jobs: int = 1,
        progress: CheckProgress | None = None,
        on_capture: Callable[[Capture], None] | None = None,
    ) -> Runner:
        """Use it in a `with`."""
        shared: dict[str, Any] = {"listeners": [self.emit], "countdown": self.countdown, "live": self._live}
        return Runner(setup, brief, self.folder, jobs=jobs, progress=progress, on_capture=on_capture, **shared)

    def store(self, result: CheckResult) -> None:
        """A result that no runner made."""
        self.folder.store(result)
        for event in events_of(result, self.folder.header.profile, self.folder.header.doubts):
            self.emit(event)

    def conclude(self, **more: Any) -> tuple[Record, Findings]:
        """Judge what the folder holds, and write the reports and the record. `more` are further fields of that."""
        record, findings = publish(self.folder, _final_record(self.folder).model_copy(update=more))
        with suppress(OSError):  # the verdict stands, even if the log has no room for it
            self.emit(Concluded(record))
        return record, findings

    def _introduce(self) -> None:
        folder, header = self.folder, self.folder.header
        about = f"{len(folder.attempts)} of {header.command} {header.run_id}, by portiloop-rig {header.rig_version}"
        self.log.write("attempt", about)
        if folder.resumed:
            self.emit(Notice(f"Resuming the unfinished run in {folder.path}"))
        elif folder.not_resumed:
            differences = ", ".join(folder.not_resumed)
            self.emit(Notice(f"Starting afresh: the unfinished run, now in earlier/, differs in {differences}"))


def _final_record(folder: RunFolder) -> Record:
    folder.end_attempt()
    return folder.judged()


def publish(folder: RunFolder, record: Record | None = None) -> tuple[Record, Findings]:
    """Judge the checks that the folder holds, unless given the record, and write the record and the reports."""
    record = record or _final_record(folder)
    findings = findings_in_order(record, folder.results())
    write_reports(folder.path, record, findings)
    folder.write_record(record)
    return record, findings


def publish_findings(
    out: Path,
    header: Header,
    findings: Findings,
    *,
    simulated: bool = False,
    sheets: Mapping[str, str] | None = None,
    listeners: Sequence[Listener] = (),
) -> Record:
    """For a command that measures without running checks. Its profile's limits on these findings apply.

    `sheets` are further files for the run's folder, by name.
    """
    name = header.command
    profile = Profile(name=header.profile.name, checks=[name], limits=header.profile.limits)
    with Run.open(out, header.model_copy(update={"profile": profile}), listeners=listeners) as run:
        run.emit(CheckStarted(name))
        for file, text in (sheets or {}).items():
            write_text(out / file, text)
        run.store(finished(name, findings, simulated=simulated))
        return run.conclude()[0]


def finished(name: str, findings: Findings, **fields: Any) -> CheckResult:
    """The result of work that has just ended."""
    usual = {"status": "finished", "measures": tuple(findings.estimates), "ended": now()}
    return CheckResult(name=name, findings=findings, **(usual | fields))
