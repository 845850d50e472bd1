"""The virtual board as the rig holds it: its process, and the environment that puts a program on it."""

import json
import os
import secrets
import select
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rig.drivers.board.lsl import lsl_config
from rig.errors import BenchFault, InputError
from rig.loopback.board.storage import Storage
from rig.loopback.wires import Wires
from rig.setup import Setup
from rig.sim.settings import SimSettings
from rig.sim.standins import link

UNREAD_FRAMES = "unread frames, overwritten by the next conversion"
_STANDINS_PATH = Path(link.__file__).parent / "path"
_BOARD_MODEL = "Google Coral MT8167\0"
_LONGEST_SOCKET_FOLDER = 60  # a socket's whole path may have 107 bytes
_TIMEOUT_S = 60.0
# Behind a real divider there is no electrode offset. And the converter has an oscillator of its own, here as slow as
# one real board's: locked to this machine's clock, it would give a timer conversions of one age, anywhere up to 2 ms.
_FOREIGN_DEFAULTS = {"offset_mv": 0.0, "adc_ppm": -2500.0}


def board_settings(setup: Setup, *, foreign: bool) -> SimSettings:
    """`foreign` is for a firmware that is not the rig's."""
    chosen, settings = setup.overrides.get("sim", {}), SimSettings.of(setup)
    if "inference_jitter_ms" in chosen:
        raise InputError("--set: sim.inference_jitter_ms: on the virtual board, that jitter is this machine's own")
    defaults = {key: value for key, value in _FOREIGN_DEFAULTS.items() if foreign and key not in chosen}
    return settings.model_copy(update=defaults)


class VirtualBoard:
    def __init__(self, wires: Wires, setup: Setup, resources: ExitStack, *, foreign: bool) -> None:
        if not sys.platform.startswith("linux"):
            raise BenchFault("the virtual board needs Linux")
        self.settings = board_settings(setup, foreign=foreign)
        self._seed, self._starts = setup.seed, 0
        self._model, self._foreign = setup.model, foreign
        parent = None if len(os.fsencode(tempfile.gettempdir())) < _LONGEST_SOCKET_FOLDER else "/tmp"
        self.folder = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="portirig-", dir=parent)))
        # Unique, so that two benches on one machine do not see each other's streams.
        self.lsl_session = f"portirig-{secrets.token_hex(8)}"
        self.storage = Storage(self.folder)
        self._write_board_files()
        with (self.folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rig.loopback.board.server", str(self.folder), str(wires.folder)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        resources.callback(self._end)
        self._link: link.Link | None = None

    def environment(self, base: Mapping[str, str]) -> dict[str, str]:
        """What to set, on top of `base`, for a program and its children."""
        return {
            **(self.storage.move_in(base) if self._foreign else {}),
            "PORTIRIG_BOARD": str(self.folder),
            "PORTIRIG_PYTHON": sys.executable,
            "PORTIRIG_MODEL": str(self._model),
            "LSLAPICFG": str(self.folder / "lsl.cfg"),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(_STANDINS_PATH), base.get("PYTHONPATH")])),
            "PATH": os.pathsep.join([str(self.folder / "bin"), base.get("PATH", os.defpath)]),
        }

    def power_on(self, start_pin: str, marker_line: int = 0) -> None:
        self._starts += 1
        options = {"seed": [self._seed, self._starts], "start_pin": start_pin, "marker_line": marker_line}
        self._ask(link.POWER_ON, json.dumps({**options, "sim": self.settings.model_dump()}).encode())

    def report(self) -> dict[str, Any]:
        """What the board has seen since power-on."""
        return dict(json.loads(self._ask(link.REPORT)))

    def check(self) -> None:
        if self._process.poll() is not None:
            said = (self.folder / "log").read_text(errors="replace").strip().splitlines() or ["no message"]
            raise BenchFault(f"the virtual board's process ended (exit code {self._process.returncode}): {said[-1]}")

    def _write_board_files(self) -> None:
        (self.folder / "model").write_text(_BOARD_MODEL)
        (self.folder / "lsl.cfg").write_text(lsl_config(session=self.lsl_session))
        aplay = self.folder / "bin" / "aplay"
        aplay.parent.mkdir()
        python = f"PYTHONPATH={shlex.quote(str(_STANDINS_PATH))} exec {shlex.quote(sys.executable)}"
        aplay.write_text(f'#!/bin/sh\n{python} -m _portirig_standins.aplay "$@"\n')
        aplay.chmod(0o755)

    def _ask(self, request: bytes, payload: bytes = b"") -> bytes:
        try:
            if self._link is None:
                assert self._process.stdout is not None
                select.select([self._process.stdout], [], [], _TIMEOUT_S)  # it says when it listens
                self._link = link.Link(str(self.folder))
                self._link.set_timeout(_TIMEOUT_S)
            return self._link.ask(request, payload)
        except OSError as error:
            self.check()
            raise BenchFault(f"the virtual board does not answer: {error}") from error

    def _end(self) -> None:
        if self._link is not None:
            self._link.close()
        self._process.kill()  # it keeps nothing
        self._process.communicate()


def breaches_of(report: Mapping[str, Any]) -> dict[str, int]:
    return {**report["breaches"], **({UNREAD_FRAMES: report["frames_unread"]} if report["frames_unread"] else {})}
