"""Reserving a bench from a labgrid coordinator, and taking its addresses and power control from the place.

It runs `labgrid-client` and imports nothing of labgrid, which can so live in another environment with its fork of
pyserial. Labgrid's locks outlive their holder, so each run has a user name of its own, with its process id in it.
"""

import ast
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from rig.config import Section
from rig.errors import BenchFault

__all__ = ["LabgridSettings", "Place", "reserve_place"]

_USER = "portirig-{uid}-{pid}"
_RESOURCE = re.compile(r"^Acquired resource '(.*)' \(.*\):\n((?:  .*\n?)+)", re.MULTILINE)


class LabgridSettings(Section):
    coordinator: str = Field(min_length=1, description="The coordinator's `HOST:PORT`")
    place: str | None = Field(None, min_length=1, description="The place to reserve. Give this or `tags`")
    tags: dict[str, str] = Field(default_factory=dict, description="Reserve any free place that has these tags")
    power_switch: str | None = Field(
        None,
        min_length=1,
        description="The name of the place's resource that may cut the board's power. A resource without a name goes "
        "by its class, such as `NetworkPowerPort`",
    )
    client: str = Field("labgrid-client", description="The client's path, if it is in another environment")
    wait_s: float = Field(60, gt=0, le=86_400, description="How long to wait for a free place")
    timeout_s: float = Field(30, gt=0, le=600, description="How long to wait for each other request")

    @model_validator(mode="after")
    def _says_which(self) -> Self:
        if self.place is None and not self.tags:
            raise ValueError("give a place or tags")
        return self


@dataclass(frozen=True)
class Place:
    name: str
    resources: dict[str, dict[str, Any]]  # by name, each with labgrid's `cls` and `params`
    power_cycle: str  # a shell command
    power_switch: str | None = None  # without one, the board is never given that command

    def tables(self) -> dict[str, Any]:
        """What the place gives for a bench file's keys."""
        tables: dict[str, dict[str, Any]] = {"dac": {}, "probe": {}, "board": {}}
        for name, resource in self.resources.items():
            kind, given = resource["cls"], resource["params"]
            if kind == "NetworkService" and name in ("probe", "supply"):
                link = f"{given['port']}::SOCKET" if "port" in given else "INSTR"
                tables.setdefault(name, {})["resource"] = f"TCPIP::{given['address']}::{link}"
            elif kind == "NetworkService":
                tables["board"] |= {"host": given["address"], "user": given["username"], "port": given.get("port", 22)}
            elif kind == "NetworkSerialPort" and name in ("dac", "electrodes"):
                # As in labgrid's SerialDriver: ser2net may never confirm DTR and RTS, for which pyserial would wait.
                url = "socket://{}:{}" if given.get("protocol") == "raw" else "rfc2217://{}:{}?ign_set_control"
                tables.setdefault(name, {})["port"] = url.format(given["host"], given["port"])
            elif name == self.power_switch:
                tables["board"]["power_cycle"] = self.power_cycle
        return tables


class _Client:
    def __init__(self, settings: LabgridSettings, folder: Path) -> None:
        # Beside our own interpreter is where the extra puts it, whether or not that environment is activated.
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
        program = shutil.which(folder / settings.client if "/" in settings.client else settings.client, path=search)
        if program is None:
            raise BenchFault(
                f'{settings.client} is not installed: run pip install ".[labgrid]" in the portiloop-rig checkout, '
                "or give its path as labgrid.client"
            )
        self._settings, self._program = settings, str(program)
        self.host = socket.gethostname()

    def words(self, *arguments: str, pid: int | None = None) -> list[str]:
        user = _USER.format(uid=os.getuid(), pid=pid or os.getpid())
        unset = [word for name in ("LG_ENV", "LG_PLACE", "LG_STATE", "LG_TOKEN") for word in ("-u", name)]
        identity = [f"LG_HOSTNAME={self.host}", f"LG_USERNAME={user}"]
        return ["env", *unset, *identity, self._program, f"--coordinator={self._settings.coordinator}", *arguments]

    def run(self, awaited: str, *arguments: str, pid: int | None = None, timeout_s: float | None = None) -> str:
        timeout_s, name = timeout_s or self._settings.timeout_s, f"labgrid at {self._settings.coordinator}"
        try:
            done = subprocess.run(
                self.words(*arguments, pid=pid),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=timeout_s,
            )
        except subprocess.TimeoutExpired:
            raise BenchFault(f"{name} timed out after {timeout_s:g} s, waiting for {awaited}") from None
        if done.returncode:
            said = " ".join(done.stderr.split())[-300:]
            raise BenchFault(f"{name} did not give {awaited}: {said}")
        return done.stdout


@contextmanager
def reserve_place(settings: LabgridSettings, folder: Path) -> Iterator[Place]:
    client = _Client(settings, folder)
    _release_orphans(client)
    wanted = {**settings.tags, **({"name": settings.place} if settings.place else {})}
    filters = [f"{key}={value}" for key, value in wanted.items()]
    token = client.run("a reservation", "reserve", "--shell", "--", *filters).strip().rpartition("=")[2]
    place = f"--place=+{token}"
    with _afterwards([client.words(place, "release"), client.words("cancel-reservation", token)], settings.timeout_s):
        client.run(f"a free place with {' '.join(filters)}", "wait", token, timeout_s=settings.wait_s)
        client.run("the place", place, "acquire")
        shown = client.run("the place's resources", place, "show")
        name = shown.partition("\n")[0].removeprefix("Place '").removesuffix("':")
        resources = {name: ast.literal_eval(text.strip()) for name, text in _RESOURCE.findall(shown)}
        cycle = client.words(f"--place={name}", "power", "cycle")
        if (switch := settings.power_switch) is not None:
            if switch not in (switches := _power_switches(resources)):
                found = ", ".join(switches) or "none"
                raise BenchFault(f"the place {name} has no power switch named {switch!r}; it has {found}")
            cycle.append(f"--name={switch}")  # else labgrid takes the first, and a GPIO line may be anything
        yield Place(name, resources, shlex.join(cycle), switch)


def _power_switches(resources: dict[str, dict[str, Any]]) -> list[str]:
    """Those that `labgrid-client power` can drive (`ClientSession.power` in its remote/client.py)."""
    others = ("PDUDaemonPort", "NetworkSysfsGPIO")
    return [name for name, resource in resources.items() if "Power" in resource["cls"] or resource["cls"] in others]


@contextmanager
def _afterwards(commands: list[list[str]], timeout_s: float) -> Iterator[None]:
    """A shell that waits for the end of a pipe runs the commands, so they run even if this process is killed."""
    script = "; ".join(["read _", *map(shlex.join, commands)])
    quiet = subprocess.DEVNULL
    guard = subprocess.Popen(["sh", "-c", script], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0)
    try:
        yield
    finally:
        with suppress(subprocess.TimeoutExpired):  # it carries on without us
            guard.communicate(timeout=len(commands) * timeout_s)


def _release_orphans(client: _Client) -> None:
    """Free the places of this user's dead runs on this host, as after a power cut."""
    ours = re.compile(_USER.format(uid=os.getuid(), pid=r"(\d+)") + rf" +{re.escape(client.host)} +(\S+)")
    for line in client.run("the list of places in use", "who").splitlines():
        if (held := ours.match(line)) and not _alive(pid := int(held[1])):
            with suppress(BenchFault):  # its own guard may have been quicker
                client.run("the release of a dead run's place", f"--place={held[2]}", "release", pid=pid)


def _alive(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError:  # gone, or the number is now another user's
        return False
    return True
