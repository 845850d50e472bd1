"""Whichever run is going on, for a screen that is left open beside the bench."""

from nicegui import run, ui

from rig.web.jobs import Jobs
from rig.web.listed_run import ListedRun
from rig.web.pages.frame import LIST_REFRESH_S, frame
from rig.web.pages.live import LivePage
from rig.web.run_list import RunList


class NewestPage:
    """It stays with a run until that has ended and another has had a bench since."""

    def __init__(self, runs: RunList, jobs: Jobs, listed: list[ListedRun]) -> None:
        self._runs, self._followed = runs, successor(listed, None)
        self._page: LivePage | None = None
        if self._followed is not None:
            self._page = LivePage(runs, self._followed.path, jobs.of_run(self._followed.key), "Live")
        else:
            frame("Live")
            ui.label("No run yet. This page will follow the first that starts.")
        ui.timer(LIST_REFRESH_S, self._look, immediate=False)

    async def _look(self) -> None:
        if self._page is not None and self._page.running:
            return
        if successor(await run.io_bound(self._runs.scan) or [], self._followed) is not None:
            ui.navigate.reload()


def successor(listed: list[ListedRun], followed: ListedRun | None) -> ListedRun | None:
    """The run to show in place of that one, if any. An older verdict never takes a newer one's place."""
    others = [each for each in listed if followed is None or each.key != followed.key]
    since_s = 0.0
    if followed is not None:  # as it is now, since it may have played on
        since_s = max(each.played_s for each in [followed, *listed] if each.key == followed.key)
    later = [each for each in others if each.played_s > (0.0 if each.status == "running" else since_s)]
    return max(later, key=lambda each: (each.status == "running", each.played_s), default=None)
