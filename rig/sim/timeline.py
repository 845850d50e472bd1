"""Virtual time, and what really happened on the wires."""

from collections.abc import Callable
from dataclasses import dataclass, field

from rig.measure.arrays import Floats


@dataclass
class Timeline:
    now_s: float = 0.0
    sync_s: list[Floats] = field(default_factory=list)
    marker_s: list[float] = field(default_factory=list)
    sounds: list[tuple[float, bytes]] = field(default_factory=list)  # when each PCM buffer reached the jack
    catch_up: Callable[[float], None] | None = None  # runs the device, while it is on
    on_step: Callable[[], None] = lambda: None  # lets the probe keep up

    def run_until(self, time_s: float) -> None:
        if self.catch_up is not None:
            self.catch_up(time_s)
        self.now_s = time_s
        self.on_step()
