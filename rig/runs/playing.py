"""Sending each of a check's signals where it belongs: to the bench, the twin or the stand-ins, or none if the soak
has played it."""

import itertools
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, replace

from rig.bench.bench import Bench, Progress
from rig.bench.capture import Capture
from rig.bench.dac_range import limit_to_dac_range
from rig.bench.injection import Injection
from rig.bench.joining import Cutter
from rig.checks import Brief
from rig.measure.wording import duration_text
from rig.runs.twin import play_on_stand_ins, play_on_twin
from rig.setup import Setup


@dataclass(frozen=True)
class Player:
    setup: Setup
    brief: Brief
    jobs: int
    soak: Cutter | None = None

    def on_bench_s(self, injections: Sequence[Injection]) -> float:
        return sum(injection.duration_s for injection in injections if self._place(injection) == "bench")

    def play(
        self, injections: Sequence[Injection], bench: Bench, advance: Progress, say: Callable[[str], None]
    ) -> Generator[Capture, None, None]:
        # All are limited first, so that the last of many recordings is not refused hours into a run.
        limited = [limit_to_dac_range(i, bench.limit_uv) if self._place(i) == "bench" else i for i in injections]
        advance(0.0)
        for place, group in itertools.groupby(limited, self._place):
            signals = list(group)
            if place == "bench":
                yield from bench.play_all(signals, advance)
            elif place == "soak" and self.soak is not None:
                yield from map(self.soak.cut, signals)
            else:
                if place != "stand-ins" and len(signals) > 1:
                    say(f"simulating {duration_text(sum(signal.duration_s for signal in signals))}")
                yield from self.play_on_host(signals)

    def play_on_host(self, injections: Sequence[Injection]) -> Generator[Capture, None, None]:
        setup = self.setup
        for place, group in itertools.groupby(injections, self._place):
            if place == "stand-ins":
                yield from play_on_stand_ins(list(group), setup, self.jobs)
            else:
                firmware = setup.firmware if place == "candidate's twin" else None
                signals = [_with_candidates_stager(each, setup) for each in group]
                yield from play_on_twin(signals, setup.seed, setup.model, self.brief.expected, self.jobs, firmware)

    def _place(self, injection: Injection) -> str:
        if injection.on_twin:
            return "candidate's twin" if injection.predicts else "twin"
        if injection.on_host:
            return "stand-ins"
        return "soak" if self.soak is not None and self.soak.holds(injection) else "bench"


def _with_candidates_stager(injection: Injection, setup: Setup) -> Injection:
    """A twin has the candidate's models."""
    model = setup.stager or setup.firmware / "model" / "staging.tflite"
    if not ((setup.stager or injection.device.get("staging") or injection.device.get("gate")) and model.is_file()):
        return injection
    return replace(injection, device={**injection.device, "staging_model": str(model)})
