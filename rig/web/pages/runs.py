"""The list of runs."""

from nicegui import run, ui

from rig.errors import InputError
from rig.web.jobs import Jobs
from rig.web.listed_run import ListedRun, printable
from rig.web.pages.frame import BADGE, LIST_REFRESH_S, RUN_LINK, Row, date_text, frame, show_rows, status_cells, table
from rig.web.run_list import RunList

_LABELS = {
    "name": "Run",
    "status": "Verdict",
    "command": "Command",
    "firmware": "Firmware",
    "bench": "Bench",
    "started": "Started, UTC",
    "report": "",
}
_CELLS = {
    "name": RUN_LINK + '<div class="small narrow-only">{{ props.row.summary }}</div>',
    "status": BADGE + '<div class="small">{{ props.row.remark }}</div>',
    "report": '<a v-if="props.row.report" :href="`/runs/${props.row.key}/report.html`">{{ props.row.report }}</a>',
}
_FILTER = """(rows, text) => rows.filter(row => text.toLowerCase().split(" ").every(
    word => [row.name, row.note, row.status, row.remark, row.summary].join(" ").toLowerCase().includes(word)))"""
_WIDE_ONLY = ("command", "firmware", "bench", "started", "report")


class RunsPage:
    def __init__(self, runs: RunList, jobs: Jobs, listed: list[ListedRun]) -> None:
        self._runs, self._jobs = runs, jobs
        frame("Runs")
        with ui.row().classes("bar"):
            search = ui.input("Search").props("dense outlined clearable")
            ui.button("Compare", on_click=self._compare).props("no-caps unelevated")
            self._count = ui.label().classes("small")
        self._problem = ui.label().classes("problem")
        self._table = table(_LABELS, _CELLS, _WIDE_ONLY, selection="multiple", pagination=50)
        search.on_value_change(lambda event: self._table.set_filter(event.value or ""))
        self._table.props[":filter-method"] = _FILTER
        self._listed: list[ListedRun] | None = None
        self._show(listed)
        ui.timer(LIST_REFRESH_S, self._refresh, immediate=False)

    async def _refresh(self) -> None:
        self._show(await run.io_bound(self._runs.scan) or [])

    def _show(self, listed: list[ListedRun]) -> None:
        if listed == self._listed:
            return
        self._listed, folder = listed, printable(str(self._runs.folder))
        self._count.text = f"Runs in {folder}: {len(listed):,}. " + (
            "Tick two to compare them." if listed else "Start one under Control, or give a command --out in there."
        )
        show_rows(self._table, [_row(each) for each in listed])

    def _compare(self) -> None:
        try:
            job = self._jobs.compare([str(row.get("key")) for row in self._table.selected])
        except InputError as error:
            self._problem.text = printable(str(error))
            return
        assert job.out is not None
        ui.navigate.to(f"/runs/{self._runs.key_of(job.out)}")


def _row(listed: ListedRun) -> Row:
    ended = listed.status not in ("running", "damaged")
    remarks = {
        "of the change alone": listed.command == "compare",
        "simulated": listed.simulated,
        "releasable": listed.releasable,
        "unfinished": ended and not listed.complete,
    }
    facts = {
        "command": listed.kind,
        "firmware": listed.firmware,
        "bench": listed.bench,
        "started": date_text(listed.started),
    }
    return {
        "key": listed.key,
        "name": listed.name,
        "note": listed.reason if listed.status == "damaged" else f"{listed.settings} {listed.note}",
        **status_cells(listed.status),
        "remark": ", ".join(remark for remark, holds in remarks.items() if holds),
        **facts,
        "summary": " · ".join(filter(None, facts.values())),
        "report": "Report" if ended and listed.has_report else "",
    }
