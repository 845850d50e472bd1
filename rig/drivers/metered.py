"""A device whose supply current is read while a signal plays."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

from rig.bench.interfaces import Device, DeviceLog
from rig.drivers.supply import Supply

__all__ = ["MeteredDevice"]

_BLOCK_S = 5.0  # readings are summed as they come, so that a night's take little room


@dataclass
class _Block:
    start_s: float  # from the first reading
    count: int
    sum_ma: float
    peak_ma: float
    first_s: float
    last_s: float


class MeteredDevice:
    """A bench polls only while it plays, so each poll asks for a reading, and pauses between segments get none.

    The reading is awaited in a thread, since a meter can take longer than a DAC may be kept waiting.
    """

    def __init__(self, device: Device, supply: Supply, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._device, self._supply, self._clock_s = device, supply, clock_s
        self._reader = ThreadPoolExecutor(1, "supply")
        self._asked: tuple[float, Future[float]] | None = None
        self._first_s: float | None = None
        self._blocks: list[_Block] = []

    def start(self, settings: Mapping[str, Any]) -> None:
        self._collect()  # one that an aborted signal left
        self._first_s, self._blocks = None, []
        self._device.start(settings)

    def poll(self) -> int:
        count = self._device.poll()
        if self._asked is None or self._asked[1].done():
            self._collect()
            self._asked = self._clock_s(), self._reader.submit(self._supply.read_ma)
        return count

    @property
    def log_so_far(self) -> DeviceLog | None:
        return getattr(self._device, "log_so_far", None)

    def stop(self) -> DeviceLog:
        log = self._device.stop()
        self._collect()
        if self._blocks:
            self._supply.require_load(min(block.peak_ma for block in self._blocks))
        about = self._supply.settings.model_dump(include={"battery_mah", "error_percent", "error_ma"})
        log.facts["supply"] = {**about, "blocks": [asdict(block) for block in self._blocks]}
        return log

    def abort(self) -> None:
        self._device.abort()

    def describe(self) -> dict[str, Any]:
        return self._device.describe()

    def close(self) -> None:
        self._reader.shutdown()
        self._device.close()

    def _collect(self) -> None:
        asked, self._asked = self._asked, None
        if asked is None:
            return
        if self._first_s is None:
            self._first_s = asked[0]
        at_s, current_ma = round(asked[0] - self._first_s, 3), asked[1].result()
        start_s = at_s // _BLOCK_S * _BLOCK_S
        if not self._blocks or self._blocks[-1].start_s != start_s:
            self._blocks.append(_Block(start_s, 0, 0.0, current_ma, at_s, at_s))
        block = self._blocks[-1]
        block.count, block.sum_ma = block.count + 1, block.sum_ma + current_ma
        block.peak_ma, block.last_s = max(block.peak_ma, current_ma), at_s
