"""A look at the signal on the bench, for someone who watches a run. Nothing is measured from it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import EXCERPT_RATE_HZ, Capture
from rig.bench.device_log import DeviceLog
from rig.measure.arrays import Floats
from rig.measure.clocks import ClockMap
from rig.measure.findings import Panel, Plot, Series, series
from rig.measure.nominal import SAMPLE_RATE_HZ
from signal_gen.recording import Recording
from signal_gen.resampling import resampled

SHOWN_S = 6.0
_AFTER_LAST_SOUND_S = 1.5
_NEWEST_ENTRIES = 30_000  # of a stream with one for each inference: over an hour


@dataclass(frozen=True)
class SignalView:
    """The last seconds of `played_s`, a span of the recording's axis."""

    recording: Recording
    played_s: tuple[float, float]
    log: DeviceLog
    clock: ClockMap  # from the device's sample index
    threshold: float
    sounds_s: Floats | None = None  # the probe is read only when a signal has ended

    @classmethod
    def of_ended(cls, recording: Recording, capture: Capture, log: DeviceLog, clock: ClockMap) -> "SignalView":
        """Round its last sound. `clock` serves if the capture has no better one."""
        last_s = capture.stimuli_s[-1] if len(capture.stimuli_s) else recording.duration_s
        end_s = min(max(last_s + _AFTER_LAST_SOUND_S, SHOWN_S), recording.duration_s)
        threshold = capture.expected["threshold"]
        return cls(recording, (0.0, end_s), log, capture.sample_clock or clock, threshold, capture.sounds.onset_s)

    @property
    def _shown_s(self) -> tuple[float, float]:
        return max(self.played_s[0], self.played_s[1] - SHOWN_S), self.played_s[1]

    def plot(self) -> Plot:
        panels = [Panel(y_label="injected, µV", series=[self._injected(), self._marks()])]
        if "raw_uv" in self.log.streams:
            panels.append(Panel(y_label="device, µV", series=[self._raw(), self._marks()]))
        if "scores" in self.log.streams:
            panels.append(Panel(y_label="score", series=[*self._scores(), self._marks()]))
        return Plot(title=self.recording.name, x_label="s", panels=panels, shows_signal=True)

    def _injected(self) -> Series:
        """Always `SHOWN_S` long, so that the axis keeps its scale; what is not played yet has no value."""
        source, (first, last) = self.recording, (round(end_s * EXCERPT_RATE_HZ) for end_s in self._shown_s)
        played_uv = resampled(source.samples_uv, source.rate_hz, EXCERPT_RATE_HZ, first, last)
        values_uv = np.full(max(round(SHOWN_S * EXCERPT_RATE_HZ), len(played_uv)), np.nan)
        values_uv[: len(played_uv)] = played_uv
        return series("", "line", (first + np.arange(len(values_uv))) / EXCERPT_RATE_HZ, values_uv.round(1))

    def _raw(self) -> Series:
        first, last = (max(round(sample), 0) for sample in self.clock.inverse(self._shown_s))
        raw_uv = self.log.streams["raw_uv"][first:last].astype(float)
        centred_uv = raw_uv - (raw_uv.mean() if len(raw_uv) else 0.0)  # an electrode's offset dwarfs the signal
        return series("", "line", self.clock(first + np.arange(len(raw_uv))).round(3), centred_uv.round(1))

    def _scores(self) -> list[Series]:
        times_s, scores = self.clock(self._newest("score_samples")), self._newest("scores")
        shown = self._is_shown(times_s)
        adapted = self._newest("thresholds")
        threshold = series("threshold", "level", y=adapted[-1:] if len(adapted) else [self.threshold])
        return [series("", "line", times_s[shown].round(3), scores[shown].round(3)), threshold]

    def _marks(self) -> Series:
        label, times_s = "sound", self.sounds_s
        if times_s is None:
            label, times_s = "decision", self.clock(self._newest("decisions"))
        return series(label, "events", times_s[self._is_shown(times_s)].round(4))

    def _newest(self, stream: str) -> Floats:
        spool = self.log.streams.get(stream)
        return np.empty(0) if spool is None else spool[-_NEWEST_ENTRIES:].astype(float)

    def _is_shown(self, times_s: Floats) -> NDArray[np.bool_]:
        return (times_s >= self._shown_s[0]) & (times_s <= self._shown_s[1])


def rough_clock(first_sample: int, start_s: float) -> ClockMap:
    """From the samples that the device had reported as a playback began, which lag by a fraction of a second."""
    return ClockMap(first_sample + np.array([0.0, SAMPLE_RATE_HZ]), start_s + np.array([0.0, 1.0]))


class Monitor(Protocol):
    def show_signal(self, view: SignalView) -> None:
        """Called at each tick of a playback and at its end, perhaps in a forked worker. It must be quick."""
