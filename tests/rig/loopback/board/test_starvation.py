"""How long the virtual board keeps a frame, on scripted clocks."""

import os
from types import SimpleNamespace

import pytest

from rig.loopback.board import starvation

COMPUTING, WAITING, STOLEN = (0.6, 0.6), (0.6, 0.0), (10.0, 5.0)  # between two looks: ms that pass, and ms charged


@pytest.mark.parametrize(
    ("policy", "looks", "lasts"),
    [
        (os.SCHED_FIFO, [COMPUTING] * 3, True),
        (os.SCHED_FIFO, [COMPUTING] * 4, False),
        (os.SCHED_FIFO, [WAITING] * 100, True),
        (os.SCHED_FIFO, [STOLEN, COMPUTING, STOLEN], True),
        (os.SCHED_FIFO, [STOLEN, *[COMPUTING] * 4], False),
        (os.SCHED_FIFO, [STOLEN] * 201, False),
        (os.SCHED_OTHER, [STOLEN], False),  # without priority, the reader itself can make a look late
    ],
)
def test_only_the_readers_own_computing_uses_up_its_time(monkeypatch, policy, looks, lasts):
    clocks = SimpleNamespace(wall_s=0.0, charged_s=0.0)
    monkeypatch.setattr(starvation, "time", SimpleNamespace(monotonic=lambda: clocks.wall_s))
    monkeypatch.setattr(starvation, "processor_time_s", lambda pid: clocks.charged_s)
    monkeypatch.setattr(starvation, "wanted_processor", lambda pid: 0)
    monkeypatch.setattr(starvation, "visit", lambda processor: None)
    monkeypatch.setattr(os, "sched_getscheduler", lambda pid: policy)
    hold, answers = starvation.Hold(1, budget_s=0.002), []
    for passed_ms, charged_ms in looks:
        clocks.wall_s += passed_ms / 1000
        clocks.charged_s += charged_ms / 1000
        answers.append(hold.lasts())
    assert answers[-1] is lasts
    assert all(answers[:-2])


def test_a_visit_leaves_the_board_free_to_run_anywhere():
    allowed = os.sched_getaffinity(0)
    assert starvation.wanted_processor(os.getpid()) in allowed
    starvation.visit(min(allowed))
    assert os.sched_getaffinity(0) == allowed
