"""The fast path: the firmware's `Firmware` class alone, in this process, on a simulated board."""

import inspect
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rig.bench.device_log import DeviceLog
from rig.bench.streams import PROCESSED
from rig.errors import DeviceFailure, NotSupported
from rig.setup import Setup
from rig.sim.board import SimBoard
from rig.sim.converting_ahead import ConvertingAhead
from rig.sim.counting import Counts
from rig.sim.feeding import Feeding
from rig.sim.footprint import footprint_mb
from rig.sim.loader import FirmwareLoader
from rig.sim.timeline import Timeline
from rig.sim.watchdog import Hung, watchdog

_FIRST_FOOTPRINT_SAMPLE = 60_000  # then at each doubling
_HANG_S = 10  # of processor time, where a call needs a few hundredths


class SimDevice:
    def __init__(
        self, setup: Setup, board: SimBoard, timeline: Timeline, feeding: Feeding, counts: Counts | None = None
    ) -> None:
        self._counts = counts
        self._ahead: ConvertingAhead | None = None
        self._setup, self._board, self._timeline, self._feeding = setup, board, timeline, feeding

    def start(self, settings: Mapping[str, Any]) -> None:
        self._board.clock.now_s = self._timeline.now_s
        self._loader = FirmwareLoader(self._setup.firmware, {"time": self._board.clock}, self._counts)
        with self._blaming_the_firmware():
            known = self._loader.load("settings").Settings
            lacking = sorted(settings.keys() - inspect.signature(known).parameters.keys())
        if lacking:
            raise NotSupported(f"this firmware has no setting {', '.join(lacking)}")
        with self._blaming_the_firmware():
            chosen = known(**{**self._setup.model_settings(), **settings})
            self._firmware = self._loader.load("firmware").Firmware(self._board, chosen)
            self._channels = list(self._firmware.converter.channels), chosen.channel
            self._night = getattr(self._firmware, "night", None)  # an older tree has none
        if not self._board.chip.converting:
            raise DeviceFailure("the firmware never started the converter: DRDY does not fall")
        self._log = DeviceLog(facts={"memory_mb": []}, unwanted=() if self._feeding.keep_signals else PROCESSED)
        self._blocks_from_s = self._board.clock.now_s + self._feeding.frame_by_frame_s
        self._frame_count, self._next_footprint = 0, _FIRST_FOOTPRINT_SAMPLE
        self._timeline.now_s, self._timeline.catch_up = self._board.clock.now_s, self._catch_up

    def poll(self) -> int:
        if self._board.played_from_a_thread:
            raise NotSupported("the firmware sounds from a thread, which virtual time cannot follow: use loopback")
        return self._log.sample_count

    @property
    def log_so_far(self) -> DeviceLog:
        return self._log

    def stop(self) -> DeviceLog:
        self._timeline.catch_up = None
        firmware = self._firmware
        if self._log.facts["memory_mb"]:
            self._weigh()
        with self._blaming_the_firmware():
            firmware.converter.stop()
            if self._night is not None:  # as the agent does
                self._night.save()
            self._log.facts.update(
                registers=list(firmware.converter.registers),
                lead_off=firmware.decoder.lead_off,
                missed_frames=0,  # a simulated board is never late for DRDY
                corrupt_frames=firmware.decoder.corrupt_frames,
                missed_deadlines=firmware.stimulator.missed_deadlines,
                runtime=firmware.detector.runtime,
                breaches=dict(self._board.chip.breaches),
            )
        if self._counts is not None:
            self._log.facts["lines_run"] = self._counts.lines_run()
        return self._log

    def abort(self) -> None:
        self._timeline.catch_up = None
        if self._ahead is not None:
            self._ahead.close()
            self._ahead = None

    def _catch_up(self, time_s: float) -> None:
        self._feed_until(min(time_s, self._blocks_from_s), frame_by_frame=True)
        self._feed_until(time_s, frame_by_frame=False)

    def _feed_until(self, time_s: float, frame_by_frame: bool) -> None:
        chip = self._board.chip
        count = chip.conversions_by(time_s) - self._frame_count
        if count <= 0:
            return
        if self._feeding.spare_core and self._ahead is None and self._timeline.sync_s:  # the one playback has begun
            self._ahead = ConvertingAhead(chip, self._frame_count)
        frames = chip.frames(self._frame_count, count) if self._ahead is None else self._ahead.take(count)
        ready_s = chip.ready_times_s(self._frame_count, count)
        with self._blaming_the_firmware():
            block = (
                self._feed_each(ready_s.tolist())
                if frame_by_frame
                else self._feed_all(frames, float(ready_s[0]), count)
            )
            if block is not None:
                self._log.append_block(block, *self._channels)
            if self._night is not None:
                self._log.append_news(self._night.take_news())
        self._frame_count += count
        if self._log.sample_count >= self._next_footprint:
            self._next_footprint *= 2
            self._weigh()

    def _feed_each(self, ready_s: list[float]) -> list[Any] | None:
        """As the board does: one read over SPI at each DRDY."""
        clock, firmware, blocks = self._board.clock, self._firmware, []
        for time_s in ready_s:
            clock.now_s = time_s
            frame = firmware.converter.read_frame()
            slept_s = clock.now_s - time_s - 8e-6 * (len(frame) + 1)
            clock.now_s = time_s
            block = firmware.process(frame)
            if block is not None:
                blocks.append(block)
                slept_s = max(slept_s, 0) + clock.now_s - time_s
                for _ in block.decisions:
                    self._sound(time_s, slept_s)
        if not blocks:
            return None
        raw_uv, *others = zip(*blocks, strict=True)
        return [[_joined(column) for column in zip(*raw_uv, strict=True)], *map(_joined, others)]

    def _feed_all(self, frames: bytes, first_s: float, count: int) -> Any:
        """The fast path. A sleep within a block cannot be placed, so each inference is charged an equal share."""
        clock = self._board.clock
        clock.now_s = first_s
        block = self._firmware.process(frames)
        if block is not None:
            slept_s = (clock.now_s - first_s) / max(len(block.scores), 1)
            frames_per_sample = max(round(count / max(len(block.filtered_uv), 1)), 1)
            first_sample, skipped = self._log.sample_count, -self._frame_count % frames_per_sample
            for sample in block.decisions:
                frame = skipped + (sample - first_sample) * frames_per_sample
                self._sound(first_s + min(frame, count - 1) * self._board.chip.period_s, slept_s)
        return block

    def _sound(self, sample_time_s: float, slept_s: float) -> None:
        self._board.clock.now_s = sample_time_s + slept_s + self._board.inference_s()
        self._firmware.stimulator.sound(sample_time_s)

    def _weigh(self) -> None:
        size_mb = footprint_mb(self._firmware, self._loader.modules.values(), [self._board, self._board.clock])
        self._log.facts["memory_mb"].append([self._log.sample_count, size_mb])

    @contextmanager
    def _blaming_the_firmware(self) -> Iterator[None]:
        try:
            with watchdog(_HANG_S):
                yield
        except Hung:
            hung = f"the firmware hung: one call took over {_HANG_S} s of processor time"
            raise DeviceFailure(hung, traceback.format_exc()) from None
        except DeviceFailure:
            raise
        except OSError as error:
            if str(self._setup.firmware) not in traceback.format_exc():
                raise  # the rig's own disk is full
            raise DeviceFailure(f"the firmware crashed: {error!r}", traceback.format_exc()) from error
        except (Exception, SystemExit) as error:
            raise DeviceFailure(f"the firmware crashed: {error!r}", traceback.format_exc()) from error

    def describe(self) -> dict[str, Any]:
        return {"driver": "firmware in process, on a simulated ADS1299"}

    def close(self) -> None:
        self.abort()


def _joined(lists: tuple[list[Any], ...]) -> list[Any]:
    return [value for values in lists for value in values]
