"""The pages, and their addresses."""

from fastapi import FastAPI, Response
from nicegui import app, run, ui

from rig.web.jobs import Jobs
from rig.web.offer import Offer
from rig.web.pages.control import ControlPage
from rig.web.pages.files import file_response
from rig.web.pages.frame import ICON, frame
from rig.web.pages.live import LivePage
from rig.web.pages.newest import NewestPage
from rig.web.pages.runs import RunsPage
from rig.web.pages.trends import TrendsPage
from rig.web.run_list import RunList

_PATIENCE_S = 30.0  # for a first look at very many runs


def application(offer: Offer, runs: RunList, jobs: Jobs) -> FastAPI:
    @ui.page("/", response_timeout=_PATIENCE_S)
    async def runs_page() -> None:
        RunsPage(runs, jobs, await run.io_bound(runs.scan) or [])

    @ui.page("/live", response_timeout=_PATIENCE_S)
    async def newest_page() -> None:
        NewestPage(runs, jobs, await run.io_bound(runs.scan) or [])

    @ui.page("/trends", response_timeout=_PATIENCE_S)
    async def trends_page() -> None:
        TrendsPage(runs, await run.io_bound(runs.scan) or [])

    @ui.page("/control")
    def control_page() -> None:
        ControlPage(offer, runs, jobs)

    @ui.page("/runs/{key}", response_timeout=_PATIENCE_S)
    async def live_page(key: str) -> None:
        job = jobs.of_run(key)
        if path := (job.out if job is not None else await run.io_bound(runs.path_of, key)):
            LivePage(runs, path, job)
        else:
            ui.status_code(404)
            frame("No such run")
            ui.label("The folder holds no such run.")

    @app.get("/runs/{key}/{name}")
    def file(key: str, name: str) -> Response:
        return file_response(runs, key, name)

    outer = FastAPI(openapi_url=None)
    ui.run_with(
        outer, title="Portiloop rig", favicon=ICON, tailwind=False, binding_refresh_interval=None, reconnect_timeout=10
    )
    return outer
