"""A firmware on the virtual board, run by the same drivers as on a real one."""

import base64
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from rig.bench.interfaces import Device, DeviceLog
from rig.drivers.board.agent import AgentDevice
from rig.drivers.board.blackbox import BlackBoxDevice
from rig.drivers.board.settings import BoardSettings
from rig.drivers.board.site import reach
from rig.errors import DeviceFailure
from rig.loopback.board.virtual import VirtualBoard, breaches_of
from rig.loopback.wires import Wires
from rig.setup import Setup
from rig.sim.standins.edgetpu import LOADED_MODEL
from signal_gen.spans import unite

_LARGEST_MODEL_BYTES = 1 << 20  # that each capture keeps; the published one has 38,000


class VirtualDevice:
    def __init__(self, wires: Wires, table: Mapping[str, Any], setup: Setup, resources: ExitStack) -> None:
        settings = BoardSettings.read({**table, "virtual": True}, setup.bench)
        settings.refuse_unused(setup)
        board = VirtualBoard(wires, setup, resources, foreign=settings.black_box)
        if "folder" not in table:
            settings = settings.model_copy(update={"folder": str(board.folder / "home")})
        site = reach(settings, resources, board.environment({**os.environ, **settings.variables}), board.lsl_session)
        self._board, self._settings, self._wires = board, settings, wires
        self._started_s = 0.0
        self._firmware: Device
        if settings.black_box:
            self._firmware = BlackBoxDevice(site, lambda: bool(board.report()["frames_read"]))
        else:
            self._firmware = AgentDevice(site, setup)
        resources.callback(self.close)

    def start(self, settings: Mapping[str, Any]) -> None:
        self._firmware.abort()
        self._started_s = time.monotonic()
        # The rig's own firmware is held to the supported wiring, in which it must send START.
        follows = self._settings.start_pin == "auto" and not self._settings.black_box
        self._board.power_on("low" if follows else self._settings.start_pin, self._settings.marker_line)
        with self._unless_the_board_failed():
            self._firmware.start(settings)

    def poll(self) -> int:
        self._board.check()
        with self._unless_the_board_failed():
            return self._firmware.poll()

    @property
    def log_so_far(self) -> DeviceLog | None:
        return getattr(self._firmware, "log_so_far", None)

    def stop(self) -> DeviceLog:
        with self._unless_the_board_failed():
            log = self._firmware.stop()
        report = self._board.report()
        # The agent counts its own missed frames.
        log.facts["breaches"] = breaches_of(report) if self._settings.black_box else report["breaches"]
        log.facts["host_stall_s"] = report["host_stall_s"]
        if self._settings.black_box:
            late_s = self._wires.late_frames_s()
            log.facts["host_stalls_s"] = unite(late_s[late_s[:, 0] > self._started_s]).tolist()
            if (model := self._board.folder / LOADED_MODEL).is_file() and model.stat().st_size <= _LARGEST_MODEL_BYTES:
                log.facts["loaded_model"] = base64.b64encode(model.read_bytes()).decode()
        else:  # the agent's samples are every second frame, from the second
            log.facts["held_up_samples"] = [[(first - 1) // 2, last // 2] for first, last in report["held_up_frames"]]
        return log

    def abort(self) -> None:
        self._firmware.abort()

    def describe(self) -> dict[str, Any]:
        return self._firmware.describe()

    def close(self) -> None:
        self._firmware.close()

    @contextmanager
    def _unless_the_board_failed(self) -> Iterator[None]:
        try:
            yield
        except DeviceFailure as failure:
            if breaches := self._board.report()["breaches"]:  # a dead board raises its own fault here
                failure.log += "\nthe virtual board saw: " + "; ".join(breaches)
            raise
