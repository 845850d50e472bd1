"""The rig's own firmware on a board, through `device_under_test/agent.py`, which describes the messages."""

import json
import time
from collections import deque
from collections.abc import Mapping
from typing import Any

from rig.bench.agent_messages import AgentMessages, Unreadable
from rig.bench.device_log import DeviceLog
from rig.drivers.board.deploy import MODEL, TREE, deploy
from rig.drivers.board.device import BoardDevice
from rig.drivers.board.lsl import LslRecorder
from rig.drivers.board.process import Supervised
from rig.drivers.board.site import Site
from rig.errors import BenchFault, NotSupported
from rig.setup import Setup

PROCESSOR_PERIOD_S = 5.0  # seldom, since each reading walks through all of the board's /proc
_PATIENCE_S = 3.0  # for the agent to work off its backlog and report


class AgentDevice(BoardDevice):
    def __init__(self, site: Site, setup: Setup) -> None:
        super().__init__(site)
        self._setup = setup
        self._found = deploy(site, setup)
        self._firmware_sha256 = setup.firmware_sha256()
        self._runtime: str | None = None

    def describe(self) -> dict[str, Any]:
        where = "the virtual board" if self._found["virtual"] else "a real board"
        return {
            "driver": f"agent on {where}" + (", over SSH" if self._site.settings.host else ""),
            **self._site.describe(self._found),
            "firmware_sha256": self._firmware_sha256,
            "model_sha256": self._found["hashes"][MODEL],
            "runtime": self._runtime,
        }

    def start(self, settings: Mapping[str, Any]) -> None:
        self.abort()
        board, folder, home = self._site.settings, self._found["folder"], self._found["home"]
        options = {
            "settings": {**settings, "model": f"{home}/{TREE}/{MODEL}"},
            "board": {"marker_line": board.marker_line, "audio_device": board.audio_device},
            "lsl": board.lsl,
        }
        command = [self._found["executable"], "-m", f"{TREE}.agent", json.dumps(options)]
        self._messages = AgentMessages()
        self._log = self._messages.log
        self._inbox: deque[bytes | dict[str, Any]] = deque()  # the agent's lines, and the supervisor's readings
        self._processor_times: list[dict[str, Any]] = []
        self._progress_s = 0.0
        request = {"command": command, "directory": home, "folder": folder, "patience_s": _PATIENCE_S}
        request["processor_period_s"] = PROCESSOR_PERIOD_S
        self._process = process = Supervised(
            self._site.shell, request, self._inbox.append, processor=self._inbox.append
        )
        self._recorder = LslRecorder(self._site) if board.lsl else None
        while not self._check(process):
            if process.age_s > board.start_timeout_s:
                self._fail(process, f"the firmware took no sample within {board.start_timeout_s:g} s of its start")
            time.sleep(0.02)

    def poll(self) -> int:
        process = self._running()
        count = self._check(process)
        if process.age_s - self._progress_s > self._site.settings.hang_timeout_s:
            self._fail(process, f"the firmware hangs: no sample for {self._site.settings.hang_timeout_s:g} s")
        return count

    @property
    def log_so_far(self) -> DeviceLog:
        return self._log

    def stop(self) -> DeviceLog:
        process = self._running()
        self.poll()
        with self._site.with_console():
            process.stop()
        self._take_messages(process)
        if not self._messages.stopped or process.exit_code:
            self._fail(process, f"the firmware did not stop in good order (exit code {process.exit_code})")
        if self._recorder is not None and self._messages.channels is not None:
            self._recorder.check()
            self._recorder.finish()
            self._recorder.add_to(self._log, self._messages.channels[1], "lsl_raw_uv")
        # Set after the agent's own facts, so that it cannot speak for itself here.
        self._log.facts |= {"processor_times": self._processor_times, "real_board": not self._found["virtual"]}
        return self._finish(process, self._log)

    def _check(self, process: Supervised) -> int:
        exit_code = process.exit_code  # read first: the messages before it have then all arrived
        self._take_messages(process)
        with self._site.with_console():
            process.check_link()
        if exit_code is not None:
            last = (process.log.strip().splitlines() or ["it left no log"])[-1]
            self._fail(process, f"the firmware crashed (exit code {exit_code}): {last}")
        return self._log.sample_count

    def _take_messages(self, process: Supervised) -> None:
        while self._inbox:
            line = self._inbox.popleft()
            if isinstance(line, dict):  # no sign of progress: these come from a hung firmware's supervisor too
                self._processor_times.append({**line, "sample": self._log.sample_count})
                continue
            try:
                message = self._messages.take(line)
            except Unreadable as error:
                self._fail(process, str(error))
            if message["kind"] == "unsupported":
                raise NotSupported(f"this firmware has no setting {message['text']}")
            if message["kind"] == "unavailable":
                raise BenchFault(f"{self._site.shell.name}: {message['text']}")
            self._runtime = self._messages.runtime or self._runtime
            self._progress_s = process.age_s
