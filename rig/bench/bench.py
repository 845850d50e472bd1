"""Playing an injection through a DAC, a device and a probe. This is the same on every kind of bench."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from rig.bench.assembly import SegmentResult, assemble
from rig.bench.capture import Capture
from rig.bench.dac_range import limit_to_dac_range
from rig.bench.device_log import DeviceLog
from rig.bench.injection import ElectrodeChange, Injection
from rig.bench.interfaces import Dac, Device, Electrodes, Probe, Scalp
from rig.bench.monitor import Monitor, SignalView, rough_clock
from rig.bench.playback import Playback, segments
from rig.errors import BenchFault, NotSupported
from rig.measure.quantity import Need
from rig.setup import DEFAULT_CHANNEL, Setup

__all__ = ["Bench", "InstrumentBench", "Wiring"]

Progress = Callable[[float], None]  # takes the seconds of signal played since its last call


def no_progress(seconds: float) -> None:
    pass


@contextmanager
def resting_afterwards(dac: Dac) -> Iterator[None]:
    try:
        yield
    except BaseException:
        with suppress(BenchFault):  # the first fault is the one to report
            dac.rest()
        raise
    dac.rest()


class Wiring(BaseModel):
    """What lies between the instruments and the board."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    divider: float = Field(10_000, gt=0, description="The DAC's volts for each volt at the board")
    max_uv: float = Field(500, gt=0, description="The largest signal that may be played")
    channel: int = Field(DEFAULT_CHANNEL, ge=1, le=8, description="The input that the divider drives")
    input_delay_ms: float = Field(
        0.047, ge=0, description="The delay of the board's input RC, ahead of the converter's pins"
    )
    audio_skew_ms: float = Field(
        0, description="How much later the probe sees an edge on audio than on sync. A calibration replaces it"
    )


class Bench(ABC):
    """What tests and checks see of any bench."""

    simulated: bool  # true unless every part is hardware
    wiring: Wiring
    monitor: Monitor | None = None  # is shown each signal as it plays

    @property
    @abstractmethod
    def limit_uv(self) -> float:
        """The largest signal that it plays. A larger one is refused before anything is played."""

    @abstractmethod
    def play(self, injection: Injection, progress: Progress = no_progress) -> Capture: ...

    def play_all(self, injections: Sequence[Injection], progress: Progress = no_progress) -> Iterator[Capture]:
        """The captures in order. A bench that can, plays several at once."""
        for injection in injections:
            yield self.play(injection, progress)

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """For the record: `name`, `instruments`, `wiring` and `calibration`."""

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


@dataclass
class InstrumentBench(Bench):
    """A bench made of instruments. Closing it closes `resources`, where its maker puts them, and its lock."""

    name: str
    setup: Setup
    dac: Dac
    probe: Probe
    device: Device
    wiring: Wiring
    simulated: bool
    electrodes: Electrodes | None = None
    calibration: Mapping[str, Any] | None = None
    resources: ExitStack = field(default_factory=ExitStack)
    clock_s: Callable[[], float] = time.monotonic  # the host's, unless time is virtual
    segment_s: float | None = None  # the longest sweep for a signal that does not fit one
    scalp: Scalp | None = None

    @property
    def limit_uv(self) -> float:
        return min(self.wiring.max_uv, self.dac.full_scale_v / self.wiring.divider * 1e6)

    def describe(self) -> dict[str, Any]:
        parts = {"dac": self.dac, "probe": self.probe, "device": self.device, "electrodes": self.electrodes}
        return {
            "name": self.name,
            "instruments": {role: part.describe() for role, part in parts.items() if part is not None},
            "wiring": self.wiring.model_dump(),
            "calibration": None if self.calibration is None else dict(self.calibration),
        }

    def close(self) -> None:
        self.resources.close()

    def play(self, injection: Injection, progress: Progress = no_progress) -> Capture:
        injection = limit_to_dac_range(injection, self.limit_uv)
        playbacks = self._prepare(injection)
        settings = {**self.setup.device.model_dump(exclude_unset=True), **injection.device}
        if self.wiring.channel != DEFAULT_CHANNEL:
            settings.setdefault("channel", self.wiring.channel)
        expected = {**self.setup.expected_behaviour(), "channel": self.wiring.channel, **injection.device}
        changes = sorted(injection.electrodes)
        with ExitStack() as undo:
            if changes:
                undo.callback(self._switch, [ElectrodeChange(0.0)], 0.0)
                self._switch(changes, -1e-9)
            undo.callback(self.device.abort)
            self.device.start(settings)
            results = [self._play_segment(each, changes, progress, expected["threshold"]) for each in playbacks]
            log = self.device.stop()
        if "lsl" in log.facts:  # what ties LSL's time stamps to the recording
            log.facts["playback_starts"] = [[result.playback.span_s[0], result.host_start_s] for result in results]
        delay_s = (self.wiring.input_delay_ms / 1000, self.wiring.audio_skew_ms / 1000)
        capture = assemble(injection, results, log, expected, *delay_s)
        if self.monitor is not None:
            clock = rough_clock(results[-1].sample_span[0], playbacks[-1].span_s[0])
            self.monitor.show_signal(SignalView.of_ended(injection.recording, capture, log, clock))
        return capture

    def _prepare(self, injection: Injection) -> list[Playback]:
        recording = injection.recording
        if injection.electrodes and self.electrodes is None:
            raise NotSupported("this bench has no switch box for electrode offset and lead-off")
        if self.scalp is not None:
            self.scalp.wear(injection.other_inputs, injection.contact_faults)
        elif injection.other_inputs or injection.contact_faults:
            raise NotSupported(Need.SEVERAL_INPUTS.value)
        held = self.dac.max_samples, self.probe.max_duration_s, self.segment_s
        return segments(recording, injection.lead_in_s, self.dac.rate_hz, self.wiring.divider / 1e6, *held)

    def _play_segment(
        self, playback: Playback, changes: list[ElectrodeChange], progress: Progress, threshold: float
    ) -> SegmentResult:
        reported_s, host_start_s = 0.0, math.inf

        def tick(played_s: float) -> None:
            nonlocal reported_s, host_start_s
            host_start_s = min(host_start_s, self.clock_s() - played_s)
            self.device.poll()
            self._switch(changes, max(playback.span_s[0] + played_s, -1e-9))
            progress(played_s - reported_s)
            reported_s = played_s
            if self.monitor is not None:
                start_s, log = playback.span_s[0], getattr(self.device, "log_so_far", None) or DeviceLog()
                span_s, clock = (start_s, start_s + played_s), rough_clock(first_sample, start_s)
                self.monitor.show_signal(SignalView(playback.recording, span_s, log, clock, threshold))

        with resting_afterwards(self.dac):
            self.dac.load(playback)
            self.probe.arm(playback.watched_s)
            first_sample = self.device.poll()
            late = self.dac.play(tick)
            last_sample = self.device.poll()
        return SegmentResult(playback, self.probe.read(), late, (first_sample, last_sample), host_start_s)

    def _switch(self, changes: list[ElectrodeChange], now_s: float) -> None:
        """Make, and remove from the list, the changes that are due."""
        while self.electrodes is not None and changes and changes[0].at_s <= now_s:
            change = changes.pop(0)
            self.electrodes.set(change.offset_mv, change.connected)
