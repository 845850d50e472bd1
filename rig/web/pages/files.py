"""A run's report and sheets, as they are stored."""

from fastapi import Response
from fastapi.responses import PlainTextResponse

from rig.errors import InputError
from rig.web.run_list import RunList

FILES = {
    "report.html": "text/html",
    "record.json": "application/json",
    "run.log": "text/plain",
    "junit.xml": "text/plain",
    **dict.fromkeys(("measurements.csv", "trials.csv", "stimuli.csv", "stages.csv"), "text/csv"),
}
# Whoever can write into the folder must not get to run a script with the reader's token.
_HEADERS = {
    "Content-Security-Policy": "sandbox; default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


def file_response(runs: RunList, key: str, name: str) -> Response:
    if name not in FILES or (path := runs.path_of(key)) is None:
        return PlainTextResponse("No such run or file.\n", 404)
    try:
        return Response(runs.read(path / name), headers=_HEADERS, media_type=FILES[name])
    except InputError as error:
        return PlainTextResponse(f"{name}: {str(error).rpartition(': ')[2]}\n", 404)
