import gc
import time

import pytest

from rig.sim import watchdog as module
from rig.sim.watchdog import Hung, watchdog


def compute(processor_s):
    until_s = time.process_time() + processor_s
    while time.process_time() < until_s:
        sum(range(9999))


class SlowGarbage:
    def __init__(self):
        self.cycle = self

    def __del__(self):
        compute(0.2)


@pytest.fixture(autouse=True)
def small_heap():
    gc.freeze()
    yield
    gc.unfreeze()


def test_the_hosts_garbage_collection_is_no_hang_of_the_firmware():
    hangs = []
    with watchdog(0.05, lambda: hangs.append(1)):
        SlowGarbage()
        gc.collect()
        assert not hangs
        compute(0.3)
    assert hangs


def test_a_loop_of_collections_still_ends(monkeypatch):
    monkeypatch.setattr(module, "_MOST_UNCOUNTED_S", 0.1)
    hangs = []
    with watchdog(0.05, lambda: hangs.append(1)):
        for _ in range(3):
            SlowGarbage()
            gc.collect()
    assert hangs


def test_a_hang_is_raised_past_the_firmwares_handlers():
    with pytest.raises(Hung), watchdog(0.05):
        compute(5)
    assert not issubclass(Hung, Exception)
