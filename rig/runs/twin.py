"""Playing on a run's twin: its model and device settings, in the rig's own firmware, on the simulator as it comes."""

from collections.abc import Generator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.errors import InputError, NotSupported
from rig.setup import Setup


def play_on_twin(
    injections: Sequence[Injection], seed: int, model: Path, device: Mapping[str, Any], jobs: int = 1
) -> Generator[Capture, None, None]:
    try:
        twin = Setup.choose(seed=seed, model=model)
    except InputError as error:
        raise NotSupported(f"the simulator cannot run this model: {error}") from None
    settings = {key: value for key, value in device.items() if key != "channel"}
    with open_bench(Setup(**{**twin.model_dump(), "overrides": {"device": settings}}), jobs) as bench:
        yield from bench.play_all(injections)
