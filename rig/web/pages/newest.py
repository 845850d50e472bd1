"""Whichever run is going on, for a screen that is left open beside the bench."""

from nicegui import run, ui

from rig.web.jobs import Jobs
from rig.web.pages.frame import frame
from rig.web.pages.live import LivePage
from rig.web.run_list import ListedRun, RunList

_REFRESH_S = 2.0


class NewestPage:
    """It stays with a run until that has ended and a newer one is there."""

    def __init__(self, runs: RunList, jobs: Jobs, listed: list[ListedRun]) -> None:
        self._runs, self._key = runs, _newest(listed)
        self._page: LivePage | None = None
        if self._key is not None and (path := runs.path_of(self._key)) is not None:
            self._page = LivePage(runs, path, jobs.of_run(self._key), "Live")
        else:
            frame("Live")
            ui.label("No run yet. This page will follow the first that starts.")
        ui.timer(_REFRESH_S, self._look, immediate=False)

    async def _look(self) -> None:
        if self._page is not None and self._page.running:
            return
        if _newest(await run.io_bound(self._runs.scan) or []) not in (None, self._key):
            ui.navigate.reload()


def _newest(listed: list[ListedRun]) -> str | None:
    return next((each.key for each in listed if each.status != "damaged"), None)
