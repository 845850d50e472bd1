"""The simulated bench: a new world for each injection, so results depend on the seed and never on the order."""

import math
import zlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rig.bench.abilities import Abilities
from rig.bench.bench import Bench, InstrumentBench, Progress, Wiring, no_progress
from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.interfaces import Device
from rig.bench.stand_ins import StandIns
from rig.measure.quantity import Need
from rig.parallel import CAN_FORK, map_in_order
from rig.setup import Setup
from rig.sim.ads1299 import Ads1299Model
from rig.sim.board import SimBoard
from rig.sim.coral.chip import WatchedChip
from rig.sim.coral.device import AgentInVirtualTime
from rig.sim.coral.hardware import Hardware
from rig.sim.counting import Counts
from rig.sim.dac import SimDac
from rig.sim.device import SimDevice
from rig.sim.feeding import IN_BLOCKS, Feeding
from rig.sim.harness import Harness
from rig.sim.probe import SimProbe
from rig.sim.scalp import Scalp
from rig.sim.settings import SimSettings
from rig.sim.timeline import Timeline

_KEY_SAMPLES = 1 << 16
_LONGEST_FOR_A_WORKER_S = 3600  # a longer one's streams would pass through memory, so it shares out its instruments


def _content_key(injection: Injection) -> str:
    """What tells one signal from another. Names are left out, so that renaming a file changes nothing."""
    recording = injection.recording
    start_uv = np.asarray(recording.samples_uv[:_KEY_SAMPLES], dtype=np.float32)
    size = f"{len(recording.samples_uv)} {float(recording.rate_hz)}"
    return f"{zlib.crc32(start_uv.tobytes())} {size} {injection.repeat} {injection.on_twin}"


class SimBench(Bench):
    simulated = True

    def __init__(self, setup: Setup, jobs: int = 1) -> None:
        self._setup = setup
        self._settings = SimSettings.of(setup)
        self._jobs = jobs
        self._board_files_changed = bool(setup.board_files_changed())
        divider = self._settings.divider
        self.wiring = Wiring(
            divider=divider, max_uv=SimDac.full_scale_v / divider * 1e6, channel=self._settings.channel
        )

    @property
    def limit_uv(self) -> float:
        return self.wiring.max_uv

    def abilities(self) -> Abilities:
        only_edges = [Need.SOUND_LEVEL] if self._settings.probe == "edges" else []
        return Abilities(frozenset([Need.BLACK_BOX, Need.REAL_BOARD, Need.SUPPLY, Need.BATTERY, *only_edges]))

    def play(self, injection: Injection, progress: Progress = no_progress) -> Capture:
        with self.build(_content_key(injection), self._feeding(injection)) as world:
            return world.play(injection, progress)

    def _feeding(self, injection: Injection) -> Feeding:
        if injection.stand_ins is not None or injection.whole_agent:
            return Feeding(math.inf, whole_agent=True, stand_ins=injection.stand_ins)
        # Test modes are few and short, so they take the board's own path, through any of its files that are new.
        if (injection.device and not injection.in_blocks) or injection.electrodes or self._settings.frame_by_frame:
            return Feeding(math.inf, whole_agent=self._board_files_changed and bool(injection.device))
        long = injection.duration_s > _LONGEST_FOR_A_WORKER_S and not injection.frame_by_frame_s
        return Feeding(injection.frame_by_frame_s, CAN_FORK and self._jobs > 1 and long, injection.keep_signals)

    def play_all(self, injections: Sequence[Injection], progress: Progress = no_progress) -> Iterator[Capture]:
        if self._jobs < 2 or len(injections) < 2 or max(i.duration_s for i in injections) > _LONGEST_FOR_A_WORKER_S:
            yield from super().play_all(injections, progress)
            return
        for injection, capture in zip(injections, map_in_order(self.play, injections, self._jobs), strict=True):
            progress(injection.duration_s)
            yield capture

    def build(self, key: str = "", feeding: Feeding = IN_BLOCKS) -> InstrumentBench:
        """The instruments of one world, whose chance events follow from the seed and the key."""
        settings = self._settings
        seed = [self._setup.seed, zlib.crc32(key.encode(errors="replace"))]
        phase_rng, chip_rng, board_rng, probe_rng = np.random.default_rng(seed).spawn(4)
        timeline = Timeline(now_s=phase_rng.uniform(0, 1))
        dac = SimDac(timeline, settings.dac_ppm, feeding.tick_s)
        harness = Harness(dac.output_v, settings)
        scalp = Scalp(harness, dac, settings)
        device = self._device(scalp, timeline, feeding, chip_rng, board_rng)
        probe = SimProbe(timeline, settings, probe_rng, phase_rng.uniform(0.05, 0.25), feeding.spare_core)
        world = InstrumentBench("sim", self._setup, dac, probe, device, self.wiring, True, harness, scalp=scalp)
        world.monitor = self.monitor
        world.resources.callback(probe.close)
        if isinstance(device, AgentInVirtualTime):
            world.clock_s = device.clock_s
        return world

    def _device(
        self,
        pins: Scalp,
        timeline: Timeline,
        feeding: Feeding,
        chip_rng: np.random.Generator,
        board_rng: np.random.Generator,
    ) -> Device:
        setup, settings = self._setup, self._settings
        model: dict[str, Any] = {"ppm": settings.adc_ppm, "vref_v": settings.vref_v, "serial_number": setup.seed}
        if feeding.whole_agent:
            board = feeding.stand_ins or StandIns()
            chip = WatchedChip(pins, chip_rng, board, powered_at_s=-1.0, **model)
            hardware = Hardware(chip, timeline, settings, board, board_rng)
            return AgentInVirtualTime(setup, hardware, timeline, feeding.stand_ins)
        fast_board = SimBoard(Ads1299Model(pins, chip_rng, **model), timeline, settings, board_rng)
        return SimDevice(setup, fast_board, timeline, feeding, Counts() if feeding.frame_by_frame_s else None)

    def describe(self) -> dict[str, Any]:
        return self.build().describe()

    def close(self) -> None:
        pass
