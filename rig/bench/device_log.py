"""What the firmware says of a run. Its samples carry no times: the rig finds those from their content."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from device_under_test.arrays import as_array
from rig.bench.spool import Spool
from rig.errors import DeviceFailure, NotSupported

SIGNAL_STREAMS = ("raw_uv", "filtered_uv", "standardized")
_INDEX_STREAMS = ("score_samples", "decisions")
_LARGEST = 1e30  # single precision ends soon after


def _require_bounded(stream: str, size: float) -> None:
    if not size < _LARGEST:
        raise DeviceFailure(f"the firmware's {stream} stream has run away, or holds what is not a number")


@dataclass
class DeviceLog:
    """`streams` are named as the fields of the firmware's `Block`. `raw_uv` is the detection channel, and any other
    powered channel N is `raw_uv_N`. A firmware that is not ours gives only some.

    `facts` are fit for JSON, and each may be absent: `registers` (24 integers), `lead_off` (bit k: electrode k + 1
    was off at the end), `missed_frames`, `corrupt_frames`, `missed_deadlines`, `memory_mb` (pairs of sample index and
    megabytes), `runtime`, `breaches` (of the data sheet, where the converter is a model) and `log`.
    """

    streams: dict[str, Spool] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    unwanted: tuple[str, ...] = ()  # streams of a `Block` that are checked and not kept

    def append(self, stream: str, values: ArrayLike) -> None:
        if stream not in self.streams:
            self.streams[stream] = Spool(np.uint32 if stream in _INDEX_STREAMS else np.float32)
        array = as_array(values) if isinstance(values, list) else np.asarray(values, dtype=float)
        _require_bounded(stream, np.abs(array).max(initial=0))
        self.streams[stream].append(array)

    def append_block(self, block: Sequence[Any], channels: Sequence[int], detection_channel: int) -> None:
        """Add a firmware `Block`, whose raw lists belong to `channels`."""
        if len({len(raw_uv) for raw_uv in block[0]}) > 1:
            raise DeviceFailure("the firmware's channels differ in length")
        for channel, raw_uv in zip(channels, block[0], strict=True):
            self.append("raw_uv" if channel == detection_channel else f"raw_uv_{channel}", raw_uv)
        names = ("filtered_uv", "standardized", "score_samples", "scores", "decisions")
        for stream, values in zip(names, block[1:], strict=False):
            if stream in self.unwanted:
                _require_bounded(stream, abs(sum(values)))
            else:
                self.append(stream, values)

    @property
    def sample_count(self) -> int:
        return len(self.streams.get("raw_uv", ()))

    def stream(self, name: str) -> Spool:
        if name not in self.streams:
            raise NotSupported(f"the firmware gives no {name} stream")
        return self.streams[name]

    def fact(self, name: str) -> Any:
        if self.facts.get(name) is None:
            raise NotSupported(f"the firmware does not report {name}")
        return self.facts[name]
