"""One run, as it goes on and once it has ended."""

import os
import time
from pathlib import Path

from nicegui import ui

from rig.measure.wording import duration_text
from rig.records.live import LiveState, Played
from rig.web.following import CheckRow, Follower
from rig.web.jobs import Job
from rig.web.listed_run import ListedRun, printable
from rig.web.pages.figure_rows import figure_rows, figure_table
from rig.web.pages.files import FILES
from rig.web.pages.frame import BADGE, Chart, Row, date_text, frame, heading, show_rows, status_cells, table, tone_of
from rig.web.run_list import RunList

_REFRESH_S = 0.5
_SILENCE_S = 5.0  # a run may be busy off the bench, or stuck
_CHECK_LABELS = {"name": "Check", "status": "State", "share": "Progress", "left": "Time left"}
_CHECK_CELLS = {
    "name": '<code>{{ props.row.name }}</code><div class="small">{{ props.row.reason }}</div>',
    "status": BADGE,
    "share": '<q-linear-progress :value="props.row.share" size="8px" instant-feedback />',
}
_PLAYING = "The firmware's decisions, in step with the injected signal to a fraction of a second."
_PLAYED = "The sounds that the probe heard."


class LivePage:
    def __init__(self, runs: RunList, path: Path, job: Job | None, title: str = "") -> None:
        self._follower, self._job, key = Follower(runs, path), job, runs.key_of(path)
        frame(title or runs.name_of(path))
        with ui.element().classes("banner") as self._banner:
            self._status = ui.label().classes("status").props('role="status"')
            self._reason = ui.label().classes("reason")
            self._notes = ui.label().classes("lines")
            ui.label(runs.name_of(path)).classes("small")
            self._about = ui.label().classes("small")
            self._note = ui.label()
            self._progress = ui.linear_progress(show_value=False, size="10px").props("instant-feedback")
        with ui.row().classes("bar"):
            self._stop = ui.button("Stop", color="negative", on_click=self._on_stop).props("no-caps unelevated")
            self._links = {name: ui.link(name, f"/runs/{key}/{name}") for name in FILES}
            self._links["report.html"].classes("button").set_text("Report")
            self._elsewhere = ui.label().classes("small")
        self._command_line = ui.label().classes("command-line")
        self._console = ui.label().classes("console")
        with ui.element().classes("plots"):
            self._playing, self._played = Chart(), Chart()
        with ui.element().classes("plots"):
            with ui.element():
                self._figures_heading, self._figures = heading("Figures"), figure_table()
            with ui.element():
                self._histogram = Chart()
                self._checks_heading, self._checks = heading("Checks"), table(_CHECK_LABELS, _CHECK_CELLS)
                self._notices = ui.label().classes("small lines")
        self._awaits_comparison = job is not None and job.command == "compare" and job.exit_code is None
        self._refresh()
        ui.timer(_REFRESH_S, self._refresh)
        ui.context.client.on_delete(self._follower.close)

    @property
    def running(self) -> bool:
        return self._follower.running

    def _on_stop(self) -> None:
        if self._job is not None:
            self._job.stop()
            self._refresh()

    def _refresh(self) -> None:
        follower = self._follower
        alive = self._job is not None and self._job.exit_code is None  # asked first, as the follower asks its lock
        follower.refresh()
        self._show_status(alive)
        self._show_actions(alive)
        if self._awaits_comparison and (report := self._links["report.html"]).visible:
            self._awaits_comparison = False
            ui.navigate.to(report.props["href"])
        mark = " (simulated)" if follower.record is not None and follower.record.simulated else ""
        self._playing.show(follower.playing, "Playing" + mark + ": {}", _PLAYING)
        self._played.show(follower.played, "Last played" + mark + ": {}", _PLAYED)
        self._histogram.show(follower.histogram, "{}" + mark)
        show_rows(self._figures, figure_rows(follower.figures()))
        show_rows(self._checks, [_check_row(each) for each in follower.checks()])
        self._figures_heading.set_visibility(self._figures.visible)
        self._checks_heading.set_visibility(self._checks.visible)
        self._notices.text = "" if follower.state is None else "\n".join(follower.state.notices)

    def _show_status(self, alive: bool) -> None:
        follower, job, record = self._follower, self._job, self._follower.record
        whole = None if follower.state is None else follower.state.whole
        if follower.running or alive:
            status, reason = (
                "running",
                "Stopping" if job is not None and job.stopping else _progress_text(follower.state),
            )
        elif record is not None:
            status, reason = record.verdict, printable(record.reason)
        elif follower.damage:
            status, reason = "damaged", follower.damage
        else:
            status, reason = "no record", "The folder holds no record now." if job is None else "It left no record."
        self._banner.classes(replace=f"banner {tone_of(status)}")
        self._status.text = status.upper() + (" (simulated)" if record is not None and record.simulated else "")
        self._reason.text = reason
        self._progress.value = _share(whole)
        self._progress.set_visibility(whole is not None)
        # Once its own run has ended, the folder may hold another.
        speaks = job is not None and (alive or record is None)
        self._command_line.text = job.command_line if job is not None and speaks else ""
        self._console.text = job.console() if job is not None and speaks and not alive else ""
        self._about.text = "" if record is None else _about(ListedRun.of(record, "", follower.path, ""), status)
        self._note.text = "" if record is None else printable(record.note)
        self._notes.text = "" if record is None else printable("\n".join(record.notes))

    def _show_actions(self, alive: bool) -> None:
        follower = self._follower
        self._stop.set_visibility(alive)
        self._stop.set_enabled(self._job is not None and not self._job.stopping)
        for name, link in self._links.items():
            current = name == "run.log" or not (follower.running or alive or follower.record is None)
            link.set_visibility(current and os.path.isfile(follower.path / name))
        process = "another process" if follower.state is None else f"process {follower.state.process}"
        self._elsewhere.text = (
            f"Started elsewhere, by {process}: stop it there." if follower.running and not alive else ""
        )


def _share(played: Played | None) -> float:
    return round(played.played_s / played.total_s, 3) if played is not None and played.total_s else 0.0


def _about(run: ListedRun, status: str) -> str:
    facts = [run.kind, run.bench and f"bench {run.bench}", run.firmware and f"firmware {run.firmware}", run.settings]
    facts.append(f"{date_text(run.started)} UTC")
    if status != "running":
        facts.append("releasable" if run.releasable else "does not qualify a release")
    return " · ".join(filter(None, facts))


def _progress_text(state: LiveState | None) -> str:
    if state is None or state.whole is None or not state.whole.total_s:
        return ""
    whole, silent_s = state.whole, time.time() - state.written_s
    left = "" if whole.left_s is None else f", about {duration_text(whole.left_s)} left"
    if silent_s > _SILENCE_S:
        left = f" at its last report, {duration_text(silent_s)} ago"
    return f"{_share(whole):.0%}{left}; {duration_text(whole.played_s)} of {duration_text(whole.total_s)} played"


def _check_row(check: CheckRow) -> Row:
    left_s = check.played.left_s if check.played is not None and check.status in ("running", "pending") else None
    return {
        "key": printable(check.name),
        "name": printable(check.name),
        "reason": "" if check.reason == check.status else check.reason,
        **status_cells(check.status),
        "share": 1.0 if check.status == "finished" else _share(check.played) if check.status == "running" else 0.0,
        "left": duration_text(left_s) if left_s else "",
    }
