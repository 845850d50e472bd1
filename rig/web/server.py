"""Putting the pages behind the guard, on a socket."""

import os
import secrets
import socket
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from rig.errors import InputError, import_extra
from rig.web.jobs import Jobs
from rig.web.offer import Offer
from rig.web.run_list import RunList

_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def serve(offer: Offer, host: str, port: int, say: Callable[[str], None]) -> None:
    """Until Ctrl-C. `say` is given the address with its token first. NiceGUI is global, so once in a process."""
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NICEGUI_STORAGE_PATH"] = empty  # or it reads .nicegui/ in the working folder
        import_extra("nicegui", "web", InputError)
        import uvicorn

        from rig.web.guard import Guard
        from rig.web.pages import application

        with _listening(host, port) as listener:
            _make_folder(offer.folder)
            runs, token, port = RunList(offer.folder), secrets.token_urlsafe(24), listener.getsockname()[1]
            jobs = Jobs(offer, runs)
            runs.scan()
            guarded = Guard(application(offer, runs, jobs), token, host, port)
            # An access log would hold the token.
            config = uvicorn.Config(
                guarded, log_level="warning", access_log=False, proxy_headers=False, timeout_graceful_shutdown=2
            )
            shown = _ANY_ADDRESS.get(host, host)
            say(f"http://{f'[{shown}]' if ':' in shown else shown}:{port}/?token={token}")
            with suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
    for job in jobs.running():
        say(f"Still running, as process {job.process.pid}: {job.command_line}")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the folder of runs: {error.strerror}") from None


def _listening(host: str, port: int) -> socket.socket:
    if not host:  # as an unset shell variable gives; it would mean every address
        raise InputError("--host: the address is empty")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError, TypeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
