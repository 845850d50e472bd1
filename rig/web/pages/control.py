"""Starting and stopping commands."""

from typing import Any

from nicegui import ui

from rig.config import validate
from rig.errors import InputError
from rig.web.jobs import Job, Jobs, command_line
from rig.web.listed_run import printable
from rig.web.offer import COMMANDS, Choice, Offer
from rig.web.pages.frame import frame, heading, tone_of
from rig.web.run_list import RunList

_REFRESH_S = 1.0
_DEFAULT = "the command's default"
_BY_EXIT_CODE = {None: "running", 1: "fail", 2: "bad_input", 3: "bench_fault", 4: "inconclusive"}


class ControlPage:
    def __init__(self, offer: Offer, runs: RunList, jobs: Jobs) -> None:
        self._offer, self._runs, self._jobs = offer, runs, jobs
        frame("Control")
        profiles = [*([_DEFAULT] if offer.any_profile else []), *offer.profiles]
        with ui.element().classes("form"):
            self._fields: dict[str, Any] = {
                "command": _select("Command", list(COMMANDS)),
                "bench": _select("Bench", list(offer.benches)),
                "profile": _select("Profile", profiles),
                "recording": _select("Recording", list(offer.recordings())),
                "trials": _number("Trials"),
                "threshold": _number("Threshold, 0 to 1"),
                "channel": _number("Channel that is wired, 1 to 8"),
                "volume": _number("Volume, 0 to 1"),
                "note": ui.input("Note"),
            }
        for field in self._fields.values():
            field.props("dense outlined").on_value_change(self._refresh)
        ui.label("An empty field keeps its default. The same run from a shell:").classes("small")
        self._command_line = ui.label().classes("command-line")
        with ui.row().classes("bar"):
            self._start = ui.button("Start", on_click=self._on_start).props("no-caps unelevated")
            self._problem = ui.label().classes("problem")
        self._heading = heading("Started from this server")
        self._list = ui.column().classes("jobs")
        self._cards: dict[Job, _JobCard] = {}
        self._refresh()
        ui.timer(_REFRESH_S, self._refresh)

    def _choice(self) -> Choice:
        values = {name: field.value for name, field in self._fields.items() if field.visible}
        given = {name: value for name, value in values.items() if value}
        given |= {name: str(given[name]).replace(",", ".") for name in ("threshold", "volume") if name in given}
        if given.get("profile") == _DEFAULT:
            del given["profile"]
        return validate(Choice, given, "the form")

    def _refresh(self) -> None:
        command = self._fields["command"].value
        shown = {"recording": command == "replay", "trials": command == "latency"}
        for name, visible in (shown | dict.fromkeys(("profile", "note"), command != "doctor")).items():
            self._fields[name].set_visibility(visible)
        line = problem = ""
        try:
            choice = self._choice()
            line = command_line(self._offer.arguments(choice, self._jobs.new_folder(choice.command)))
            if holder := self._jobs.holder(choice.bench):
                problem = f"{choice.bench} is held by {holder}"
        except InputError as error:
            problem = printable(str(error))
        self._command_line.text, self._problem.text = line, problem
        self._start.set_enabled(not problem)
        self._show_jobs()

    def _show_jobs(self) -> None:
        if list(self._cards) != self._jobs.all:
            self._list.clear()
            with self._list:
                self._cards = {job: _JobCard(job, self._runs) for job in self._jobs.all}
        self._heading.set_visibility(bool(self._cards))
        for card in self._cards.values():
            card.refresh()

    def _on_start(self) -> None:
        try:
            job = self._jobs.start(self._choice())
        except (InputError, OSError) as error:
            ui.notify(printable(str(error)), type="negative")
            return
        self._refresh()
        if job.out is not None:
            ui.navigate.to(f"/runs/{self._runs.key_of(job.out)}")


class _JobCard:
    def __init__(self, job: Job, runs: RunList) -> None:
        self._job = job
        with ui.element().classes("job"):
            with ui.row().classes("bar"):
                self._badge = ui.label()
                ui.label(f"{job.command}, {job.started}")
                if job.out is not None:
                    ui.link("Open", f"/runs/{runs.key_of(job.out)}")
                self._stop = ui.button("Stop", color="negative", on_click=job.stop).props("no-caps unelevated")
            ui.label(job.command_line).classes("command-line")
            self._console = ui.label().classes("console")

    def refresh(self) -> None:
        job, code = self._job, self._job.exit_code
        status = _BY_EXIT_CODE.get(code, "")
        self._badge.classes(replace=f"badge {tone_of(status)}").set_text(status if code is None else f"exit {code}")
        self._stop.set_visibility(code is None)
        self._stop.set_enabled(not job.stopping)
        self._console.text = job.console() if job.out is None or status == "bad_input" else ""


def _number(label: str) -> ui.input:
    """Taken as text, since a browser's number field drops what it cannot read, and the default would then run."""
    return ui.input(label).props("inputmode=decimal")


def _select(label: str, names: list[str]) -> ui.select:
    return ui.select(names, label=label, value=next(iter(names), None))
