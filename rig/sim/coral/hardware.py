"""What lies behind the stand-ins: the SPI bus, the GPIO lines and the sound card, in virtual time.

The converter's world runs behind the firmware's by the time that an inference takes, as on the loopback bench. So that
time is a latency, which holds up no later frame. Time stamps stay true.
"""

import errno
import json
import math
import os
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from rig.bench.stand_ins import Mishap, StandIns
from rig.sim.board import draw_delay_s
from rig.sim.coral.chip import WatchedChip
from rig.sim.coral.files import End, Pipe
from rig.sim.coral.scheduler import Scheduler, Task
from rig.sim.coral.sound_card import SoundCard
from rig.sim.coral.system import Clocks
from rig.sim.settings import SimSettings
from rig.sim.standins import link
from rig.sim.standins.link import DRDY_LINE, QUEUED_EVENTS, SPI_NEEDS
from rig.sim.timeline import Timeline

_READ_S = 28 * 8e-6  # a frame at 1 MHz, which the inference's time includes
_FRAMES_PER_DRAW = 100
_LARGEST_SLEW_S = 0.001  # for each frame, so that frames keep their order


class Hardware:
    def __init__(
        self, chip: WatchedChip, timeline: Timeline, settings: SimSettings, board: StandIns, rng: np.random.Generator
    ) -> None:
        if board.prompt_frames:
            settings = settings.model_copy(update={"inference_ms": 0.0, "inference_jitter_ms": 0.0})
        self.chip, self.scheduler = chip, Scheduler(timeline.now_s)
        self.clocks = Clocks(self.scheduler, board.sleep_overshoot_s)
        self.powered_on_s = self.known_until_s = timeline.now_s
        self.sound_card = SoundCard(self.scheduler, timeline, settings, board, rng)
        self.spi: dict[str, Any] = {"mode": 0, "max_speed_hz": 1_000_000, **SPI_NEEDS}
        self.read_s: list[float] = []  # beside the chip's `reads`
        self.reader: Task | None = None
        self.outputs: list[tuple[float, int, bool]] = []  # each change of a line: when, which, and to what
        self.slow_inference_s = 0.0
        self.crowded_inferences = 0  # those that follow another model's within one frame
        self._last_inference: tuple[float, object] = (-math.inf, None)
        self.on_process_mishap: Callable[[Mishap], None] = lambda mishap: None  # those that are not the hardware's
        self._timeline, self._settings, self._board, self._rng = timeline, settings, board, rng
        self._marker_line = (board.options or {}).get("board", {}).get("marker_line", 0)
        self._claims: dict[int, tuple[int, Pipe]] = {}  # by line: its edges, and its queue of events
        self._levels: dict[int, bool] = {}
        self._mishaps = deque(sorted(board.mishaps))
        self._lag_s = self._lag_goal_s = max(settings.inference_ms / 1000 - _READ_S, 0.0)
        self._next, self._next_ready_s, self._drdy_works = 0, math.inf, True
        self._spi_fails = False  # once
        self._chip_s = self.powered_on_s - self._lag_s
        self.scheduler.alarm = self._catch_up
        self._follow_the_chip()

    def note_inference(self, model: object) -> None:
        last_s, last_model = self._last_inference
        self.crowded_inferences += model != last_model and self.scheduler.now_s - last_s < self.chip.period_s
        self._last_inference = self.scheduler.now_s, model

    def answer(self, request: bytes, payload: bytes, queue: End | None) -> bytes:
        if request == link.TRANSFER and self._spi_fails:
            self._spi_fails = False
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        if request == link.TRANSFER:
            return self._transfer(payload[link.SPI_SPEED.size :], *link.SPI_SPEED.unpack_from(payload))
        if request == link.SPI_SETTING:
            self.spi.update(json.loads(payload))
            return json.dumps(self.spi).encode()
        if request in (link.SOUND, link.VOLUME):
            return self.sound_card.answer(request, payload, self.clocks.uptime_offset_s)
        line, value = link.LINE.unpack(payload)
        if queue is not None:
            if line in self._claims and self._claims[line][1].holders[0]:
                self.chip.breaches[f"GPIO line {line} requested while it is held, which the kernel refuses"] += 1
            self._claims[line] = value, queue.hold().pipe
        elif request == link.WRITE_LINE:
            self._drive(line, bool(value))
        return b"%d" % (self._drdy_high() if line == DRDY_LINE else self._levels.get(line, False))

    def _drive(self, line: int, high: bool) -> None:
        if high != self._levels.get(line):
            self.outputs.append((self.scheduler.now_s, line, high))
            if high and line == self._marker_line:
                self._timeline.marker_s.append(self.scheduler.now_s)
        self._levels[line] = high

    def _drdy_high(self) -> bool:
        """It falls with each conversion, and rises on the first clock of any transfer."""
        return not self._drdy_works or self.chip.conversions_by(self._chip_s) >= self._next

    def _transfer(self, data: bytes, speed_hz: int) -> bytes:
        chip, scheduler, speed_hz = self.chip, self.scheduler, speed_hz or self.spi["max_speed_hz"]
        # No frame appears before its event.
        now_s = max(min(scheduler.now_s - self._lag_s, self._next_ready_s - 1e-6), self._chip_s)
        if self._next:
            now_s = max(now_s, chip.ready_s(self._next - 1))
        if self._claims.get(DRDY_LINE, (0,))[0] & link.RISING and not self._drdy_high():
            self._edge(link.RISING, now_s)
        self._chip_s, reads = now_s, len(chip.reads)
        if self.spi.items() >= SPI_NEEDS.items():
            reply = chip.transfer(data, now_s, mode=self.spi["mode"], speed_hz=speed_hz)
        else:
            chip.breaches["an SPI setting other than 8 bits, highest first, with chip select low"] += 1
            reply = bytes(len(data))
        if len(chip.reads) > reads:
            self.read_s[reads:] = [scheduler.now_s]
            if self.reader is None:
                scheduler.spend(self._board.first_read_s)
            self.reader = scheduler.current
        else:
            self._follow_the_chip()
        scheduler.spend(8 * len(data) / speed_hz)
        return reply

    def _follow_the_chip(self) -> None:
        self._next = self.chip.conversions_by(self._chip_s)
        self._set_alarm()

    def _set_alarm(self) -> None:
        self._next_ready_s = self.chip.ready_s(self._next)
        mishap_s = self.powered_on_s + self._mishaps[0].after_power_on_s if self._mishaps else math.inf
        self.scheduler.alarm_s = min(self._next_ready_s + self._lag_s, mishap_s)

    def _catch_up(self) -> None:
        now_s = self.scheduler.now_s
        while self._mishaps and self.powered_on_s + self._mishaps[0].after_power_on_s <= now_s:
            self._inject(self._mishaps.popleft())
        if self._next_ready_s + self._lag_s <= now_s:
            self.chip.convert(self._next, self.known_until_s)
            if self._claims.get(DRDY_LINE, (0,))[0] & link.RISING and not self._drdy_high():
                self._edge(link.RISING, self._next_ready_s - 2e-6)  # still low, so it pulses high first
            self._edge(link.FALLING, self._next_ready_s)
            self._next += 1
            if self._next % _FRAMES_PER_DRAW == 0:
                drawn_s = draw_delay_s(self._rng, self._settings.inference_ms, self._settings.inference_jitter_ms)
                self._lag_goal_s = max(drawn_s - _READ_S, 0.0)
            if self._lag_s != self._lag_goal_s:
                self._lag_s = min(max(self._lag_goal_s, self._lag_s - _LARGEST_SLEW_S), self._lag_s + _LARGEST_SLEW_S)
        self._set_alarm()

    def _edge(self, edge: int, time_s: float) -> None:
        edges, queue = self._claims.get(DRDY_LINE, (0, None))
        if edges & edge and self._drdy_works and queue and len(queue.data) < QUEUED_EVENTS * link.EVENT.size:
            offset_s = self.clocks.wall_offset_s if self._board.event_clock == "wall" else self.clocks.uptime_offset_s
            queue.data += link.EVENT.pack(round((time_s + offset_s) * 1e9), edge)

    def _inject(self, mishap: Mishap) -> None:
        match mishap.kind:
            case "corrupt_frame":
                self.chip.garble.append(int(mishap.amount))
            case "reader_stall" if self.reader is not None:
                self.reader.held_until_s = self.scheduler.now_s + mishap.amount
            case "slow_inference":
                self.slow_inference_s = mishap.amount
            case "wall_clock_step":
                self.clocks.wall_offset_s += mishap.amount
            case "spi_error":
                self._spi_fails = True
            case "drdy_stops":
                self._drdy_works = False
            case "sound_card_fails":
                self.sound_card.works = False
            case _:
                self.on_process_mishap(mishap)
