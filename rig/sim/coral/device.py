"""The candidate's agent as the bench's device: started, read and stopped as a board's is."""

import io
import json
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable, Mapping
from contextlib import ExitStack, redirect_stderr, suppress
from pathlib import Path
from typing import Any, NoReturn

from rig.bench.agent_messages import AgentMessages, Unreadable
from rig.bench.device_log import DeviceLog
from rig.bench.stand_ins import Mishap, StandIns
from rig.errors import DeviceFailure, NotSupported
from rig.setup import Setup
from rig.sim.coral import witness
from rig.sim.coral.cost_meter import CostMeter
from rig.sim.coral.files import End, Pipe
from rig.sim.coral.hardware import Hardware
from rig.sim.coral.interpreter import Machine
from rig.sim.coral.process import Process
from rig.sim.coral.runtimes import model_file
from rig.sim.timeline import Timeline
from rig.sim.watchdog import Hung, watchdog

_STEP_S = 0.05  # how often the agent's output is read
_START_S, _SILENCE_S, _STOP_S = 10.0, 5.0, 5.0  # time-outs, in virtual time
_HANG_S = 3  # of processor time for one step, which needs a few thousandths
_LOG_CHARACTERS = 20_000


class AgentInVirtualTime:
    """With no `board`, it is an ordinary one, and the log has only what a real board's would."""

    def __init__(self, setup: Setup, hardware: Hardware, timeline: Timeline, board: StandIns | None) -> None:
        self._setup, self._hardware, self._timeline = setup, hardware, timeline
        self._watched, self._board = board is not None, board or StandIns()
        self._resources = ExitStack()

    def clock_s(self) -> float:
        """The board's monotonic clock."""
        return self._timeline.now_s + self._hardware.clocks.uptime_offset_s

    def start(self, settings: Mapping[str, Any]) -> None:
        scheduler, self._settings = self._hardware.scheduler, settings
        self._resources.callback(self._unwind)
        self._machine = Machine(self._setup.firmware, ["agent", *self._arguments()], self._hardware, self._board)
        self._process = process = Process(scheduler, self._machine.run, None)
        self._stdin, self._stdout, self._stderr = End(Pipe(), True).hold(), *(End(Pipe(), False).hold() for _ in "12")
        for end in (self._stdin, self._stdout, self._stderr):
            process.open(End(end.pipe, not end.writes))
        self._hardware.on_process_mishap, process.busy_interpreter = self._inject, self._board.busy_interpreter
        self._messages, self._said, self._text = AgentMessages(), list[witness.Said](), io.StringIO()
        self._cost_meter = CostMeter(self._machine) if self._board.weigh else None
        self._heard_s = scheduler.now_s
        self._run(scheduler.now_s + _START_S, lambda: self._messages.log.sample_count > 0 or self._ended)
        if not self._messages.log.sample_count and not (self._ended or self._board.may_end):
            self._fail(f"the firmware took no sample within {_START_S:g} s of its start")
        self._timeline.now_s, self._timeline.catch_up = scheduler.now_s, self._run
        self.poll()

    def poll(self) -> int:
        if self._ended and not self._board.may_end:
            last = (self._log_text().strip().splitlines() or ["it left no log"])[-1]
            self._fail(f"the firmware crashed (exit code {self._process.exit_code}): {last}")
        if self._hardware.scheduler.now_s - self._heard_s > _SILENCE_S and not self._board.may_end:
            self._fail(f"the firmware hangs: no sample for {_SILENCE_S:g} s")
        return self._messages.log.sample_count

    @property
    def log_so_far(self) -> DeviceLog:
        return self._messages.log

    def stop(self) -> DeviceLog:
        self.poll()
        self._timeline.catch_up, self._cost_meter, cost_meter = None, None, self._cost_meter
        asked_s = self._hardware.scheduler.now_s
        saved_in_time = len(self._machine.disk_steps)
        self._stdin.release()
        self._run(asked_s + _STOP_S, lambda: self._ended)
        if (self._process.exit_code != 0 or not self._messages.stopped) and not self._board.may_end:
            self._fail(f"the firmware did not stop in good order (exit code {self._process.exit_code})")
        log, chip = self._messages.log, self._hardware.chip
        log.facts.update(breaches=dict(chip.breaches), log=self._log_text(), whole_agent=True)
        witness.add_lsl(log, self._machine, self._messages.channels)
        if self._watched:
            witness.add_board(log, self._machine, self._process, self._said, asked_s)
        if cost_meter is not None:
            log.facts["weighings"] = cost_meter.readings
        if self._board.also_in_blocks:
            witness.add_fast_path(log, self._machine, self._setup, self._settings)
        if self._board.keeps_state:
            with redirect_stderr(io.StringIO()):  # it rightly complains of the damaged ones
                witness.add_next_nights(
                    log, self._machine, self._setup, self._settings, self._state_file, saved_in_time
                )
        log.facts["lines_run"] = self._machine.counts.lines_run()
        return log

    def abort(self) -> None:
        self._timeline.catch_up = None
        self._resources.close()

    def describe(self) -> dict[str, Any]:
        return {"driver": "the whole agent in virtual time, on a simulated ADS1299"}

    def close(self) -> None:
        self.abort()

    @property
    def _ended(self) -> bool:
        return self._process.exit_code is not None

    def _arguments(self) -> list[str]:
        board, model = self._board, self._setup.model
        if board.options is None:
            return []
        if (board.model, board.card) != ("as_given", "as_given"):
            model = model_file(model, board, Path(self._resources.enter_context(tempfile.TemporaryDirectory())))
        settings = {**self._setup.model_settings(), **self._settings, "model": str(model)}
        if board.keeps_state:
            self._state_file = Path(self._resources.enter_context(tempfile.TemporaryDirectory()), "learnt")
            settings["adapt_file"] = str(self._state_file)
        return [json.dumps({"settings": settings, **board.options})]

    def _inject(self, mishap: Mishap) -> None:
        process = self._process
        if mishap.kind == "ctrl_c":
            for each in process.family:
                each.deliver(signal.SIGINT)
        elif mishap.kind == "full_collection" and process.collects_garbage:
            for task in process.threads:
                task.held_until_s = process.scheduler.now_s + mishap.amount
        elif mishap.kind == "library_prints" and 1 in process.descriptors:
            process.descriptors[1].pipe.data += b"INFO: Created TensorFlow Lite delegate.\n"

    def _run(self, until_s: float, is_done: Callable[[], bool] = lambda: False) -> None:
        scheduler = self._hardware.scheduler
        # Until the device has started the signal is at rest, and its frames may be made only as they are needed.
        self._hardware.known_until_s = until_s if self._timeline.catch_up else scheduler.now_s
        while scheduler.now_s < until_s and not is_done():
            step_s = min(scheduler.now_s + _STEP_S, until_s)
            self._hardware.known_until_s = max(self._hardware.known_until_s, step_s)
            try:
                with watchdog(_HANG_S, self._abandon_hung_firmware), redirect_stderr(self._text):
                    (scheduler.run_until if self._cost_meter is None else self._cost_meter.run_until)(step_s)
            except Hung as hung:
                self._text.write(str(hung))
                self._fail(f"the firmware hung: {_STEP_S:g} s of its time took over {_HANG_S} s of processor time")
            self._take_messages()
            if self._cost_meter is not None:
                self._cost_meter.read_if_due(self._messages.log.sample_count)

    def _abandon_hung_firmware(self) -> None:
        self._hardware.scheduler.abandon(Hung("".join(traceback.format_stack(sys._getframe(2), 8))))

    def _take_messages(self) -> None:
        self._text.write(self._stderr.pipe.take().decode(errors="replace"))
        output = self._stdout.pipe
        for line in output.take(output.data.rfind(b"\n") + 1).splitlines():
            try:
                message = self._messages.take(line)
            except Unreadable as error:
                self._fail(str(error))
            if message["kind"] == "unsupported" and not self._board.may_end:
                self._refused(message["text"])
            self._heard_s = self._hardware.scheduler.now_s
            self._said.append((self._heard_s, message["kind"], message.get("text"), self._messages.log.sample_count))

    def _refused(self, text: str) -> NoReturn:
        if not set(text.split(", ")) <= {*self._settings, *(["adapt_file"] if self._board.keeps_state else [])}:
            self._fail(f"the firmware refuses a setting that it was not given: {text}")
        raise NotSupported(f"this firmware has no setting {text}")

    def _log_text(self) -> str:
        return self._text.getvalue()[-_LOG_CHARACTERS:]

    def _fail(self, message: str) -> NoReturn:
        raise DeviceFailure(message, self._log_text())

    def _unwind(self) -> None:
        for process in self._process.family:
            process.end(-signal.SIGKILL)
        with suppress(Hung), watchdog(_HANG_S, self._abandon_hung_firmware), redirect_stderr(io.StringIO()):
            self._hardware.scheduler.close()
