"""What any firmware on a board has in common: a supervised process, and perhaps a recorder of its LSL streams."""

from contextlib import suppress
from typing import NoReturn

from rig.bench.device_log import DeviceLog
from rig.drivers.board.lsl import LslRecorder, require_pylsl
from rig.drivers.board.process import Supervised
from rig.drivers.board.site import Site
from rig.errors import BenchFault


class BoardDevice:
    def __init__(self, site: Site) -> None:
        if site.settings.lsl:
            require_pylsl()
        self._site = site
        self._process: Supervised | None = None
        self._recorder: LslRecorder | None = None

    def abort(self) -> None:
        process, recorder, self._process, self._recorder = self._process, self._recorder, None, None
        if recorder is not None:
            recorder.close()
        if process is not None:
            with suppress(BenchFault):
                process.stop()

    def close(self) -> None:
        self.abort()

    def _running(self) -> Supervised:
        if self._process is None:
            raise RuntimeError("the device has not been started")
        return self._process

    def _finish(self, process: Supervised, log: DeviceLog) -> DeviceLog:
        log.facts["log"] = process.log
        if self._site.console is not None:
            log.facts["console"] = self._site.console.text
        self.abort()
        return log

    def _fail(self, process: Supervised, message: str) -> NoReturn:
        self.abort()  # an interrupted firmware adds to its log where it was stuck
        raise self._site.failure(message, process.log)
