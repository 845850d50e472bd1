"""The rig's firmware as its own process, on the virtual board."""

import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.checks.common.pulse_trials import trials
from rig.drivers.board import diagnose
from rig.errors import BenchFault, DeviceFailure, NotSupported
from rig.measure import reference
from rig.setup import OWN_FIRMWARE, Setup
from signal_gen import waveforms
from tests.rig.loopback.board.support import (
    PYTHON37,
    edited_firmware,
    needs_python37,
    processes_naming,
    take_samples,
    virtual_board,
    wait_until,
    watch,
)

pytestmark = pytest.mark.realtime
PROCESS = "        raw_uv = self.decoder.decode(frames)\n"


def answered_step(device, wires):
    """200 µV, through the default divider of 1000."""
    take_samples(device, 100)
    wires.set_dac(edge_s := time.monotonic(), 0.2, 0)
    wait_until(lambda: device.poll() and len(wires.sound_starts_s()))
    take_samples(device, 125)  # past the refractory time, so that a second sound would show
    return edge_s


@pytest.mark.parametrize(
    "table", [{"lsl": True}, pytest.param({"python": PYTHON37}, marks=needs_python37)], ids=["host, with LSL", "3.7"]
)
def test_it_samples_decides_marks_and_sounds(tmp_path, table):
    with virtual_board(tmp_path, table, settings=["sim.mains_uv=0"]) as (device, wires):
        device.start({"trigger_uv": 100.0})
        if "lsl" in table:
            recorder = device._firmware._recorder
            wait_until(
                lambda: device.poll() and recorder.count("filtered") and recorder.count() and recorder.facts("markers")
            )
        edge_s = answered_step(device, wires)
        log, about = device.stop(), device.describe()
        (sound_s,), (marker_s,) = wires.sound_starts_s(), wires.marker_edges_s()
    raw_uv = log.stream("raw_uv")[:].astype(float)
    assert raw_uv[-20:].mean() - raw_uv[:20].mean() == pytest.approx(200, rel=0.01)
    assert log.stream("filtered_uv")[:] == pytest.approx(reference.filtered(raw_uv, 60), abs=0.01)
    assert len(log.stream("decisions")) == 1
    assert len(log.stream("scores")) == len(log.stream("score_samples")) > 20
    assert edge_s + 0.063 < marker_s < sound_s - 0.003
    assert log.facts["registers"][1] == 0x95
    assert [log.facts[name] for name in ("missed_frames", "corrupt_frames", "breaches")] == [0, 0, {}]
    assert about["virtual"] is True
    json.dumps([log.facts, about])
    if "python" in table:
        assert about["python"].startswith("3.7.")
        assert about["runtime"] == "tflite_runtime on the CPU"
    else:
        published_uv = log.stream("lsl_raw_uv")[:]
        assert len(published_uv) > 100
        assert published_uv.tobytes() in log.stream("raw_uv")[:].tobytes()
        assert log.stream("lsl_filtered")[:].tobytes() in log.stream("standardized")[:].tobytes()
        assert [text for _, text in log.facts["lsl_markers"]] == ["STIM"]


def test_no_frame_is_missed_during_a_slow_inference_or_a_held_deadline(tmp_path):
    # A busy wait keeps the interpreter's lock, as a sleep would not.
    slow = "        import time\n        end = time.monotonic() + 0.015\n        while time.monotonic() < end: pass\n"
    tree = edited_firmware(tmp_path, "network.py", "        self._invoke()\n", slow + "        self._invoke()\n")
    with virtual_board(tmp_path, firmware=tree) as (device, wires):
        device.start({"trigger_uv": 100.0, "deadline_ms": 300})
        edge_s = answered_step(device, wires)
        log = device.stop()
        assert wires.sound_starts_s()[0] - edge_s > 0.343
    assert log.facts["missed_frames"] == 0


def test_missed_frames_are_counted_and_the_time_base_holds(tmp_path):
    read, asked = "        frame = converter.read_frame()\n", tmp_path / "nap"
    # Longer than the kernel's queue lasts. Each step waits for the board, which loses no frame while it is stalled.
    nap = f"        if os.path.exists({str(asked)!r}):\n"
    nap += "            for _ in range(14): time.sleep(0.01), board._drdy.read()\n"
    nap += f"            os.remove({str(asked)!r})\n"

    def set_level(volts):
        """When it reached the wire, at the earliest and at the latest."""
        take_samples(device, 50)
        w.set_dac(before_s := time.monotonic(), volts, 0)
        span_s = before_s, time.monotonic()
        take_samples(device, 75)
        return span_s

    with virtual_board(tmp_path, firmware=edited_firmware(tmp_path, "acquisition.py", read, read + nap)) as (device, w):
        device.start({})
        rise_s = set_level(0.2)
        asked.touch()
        wait_until(lambda: not asked.exists())
        fall_s = set_level(0.0)
        log = device.stop()
    raw_uv = log.stream("raw_uv")[:]
    assert log.facts["missed_frames"] >= 45
    high = np.sum(raw_uv > raw_uv[0] + 100)
    assert 250 * (fall_s[0] - rise_s[1]) - 1 <= high <= 250 * (fall_s[1] - rise_s[0]) + 1


def test_a_crash_is_the_devices_failure_with_its_log(tmp_path):
    tree = edited_firmware(
        tmp_path, "firmware.py", PROCESS, PROCESS + "        assert self.detector._count < 99, 'ouch'\n"
    )
    with virtual_board(tmp_path, firmware=tree) as (device, _):
        with pytest.raises(NotSupported, match="no setting colour"):
            device.start({"colour": "red"})
        with pytest.raises(DeviceFailure, match=r"crashed.*ouch") as failure:  # noqa: PT012
            device.start({})
            watch(device, 20)
        assert "firmware.py" in failure.value.log
        assert [finding.ok for finding in diagnose(device, seconds=20)] == [True, False]


def test_a_hang_is_the_devices_failure_and_its_log_says_where(tmp_path):
    hang = "        if self.detector._count > 99: __import__('time').sleep(999)\n"
    tree = edited_firmware(tmp_path, "firmware.py", PROCESS, PROCESS + hang)
    table = {"hang_timeout_s": 1, "folder": str(tmp_path / "home")}
    with virtual_board(tmp_path, table, firmware=tree) as (device, _):
        device.start({})
        with pytest.raises(DeviceFailure, match="hangs") as failure:
            watch(device, 30)
        assert "sleep(999)" in failure.value.log
        assert not processes_naming(tmp_path / "home")


@pytest.mark.slow
def test_a_pulse_that_the_host_held_up_is_left_out_of_the_delay(tmp_path):
    setup = Setup.choose("loopback", settings=[f"loopback.keep_wires={tmp_path}", "bench.board.lsl=false"])
    edges_s = np.array([0.7, 1.5, 2.4, 3.2])
    pulses = waveforms.pulses(np.column_stack([edges_s, edges_s + 0.4]), [250, 350, 300, 280], 5)
    played_s, stalled = 0.0, False

    def stall_over_the_second_pulse(seconds):
        nonlocal played_s, stalled
        played_s += seconds
        if played_s > 0.5 + 1.35 and not stalled:
            stalled, (board,) = True, processes_naming(tmp_path)
            os.kill(board, signal.SIGSTOP)
            time.sleep(0.4)
            os.kill(board, signal.SIGCONT)

    with open_bench(setup) as bench:
        capture = bench.play(Injection(pulses, device={"trigger_uv": 75.0}), stall_over_the_second_pulse)
    found = trials(capture)
    assert capture.stimuli_s[1] - edges_s[1] > 0.15
    assert edges_s[1] not in found.edge_s
    assert (found.unanswered, capture.device.facts["missed_frames"]) == (0, 0)
    assert len(found.edge_s) > 0


def test_a_dead_virtual_board_is_a_bench_fault(tmp_path):
    with virtual_board(tmp_path) as (device, wires):
        device.start({})
        (board,) = processes_naming(wires.folder)
        os.kill(board, signal.SIGKILL)
        with pytest.raises(BenchFault, match="virtual board"):
            watch(device, 20)


def test_what_the_board_lacks_is_a_bench_fault(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('no liblsl')")
    table = {"lsl": True, "environment": [f"PYTHONPATH={tmp_path}"]}
    with pytest.raises(BenchFault, match=r"cannot import pylsl \(install"), virtual_board(tmp_path, table):
        pass
    with virtual_board(tmp_path, {"audio_device": "hw:3"}) as (device, _), pytest.raises(BenchFault, match="hw:3"):
        device.start({})


def test_nothing_outlives_a_rig_that_is_killed(tmp_path):
    rig = """
from pathlib import Path
from tests.rig.loopback.board.support import virtual_board
import sys
with virtual_board(Path(sys.argv[1]), {"folder": sys.argv[1] + "/home", "lsl": True}) as (device, _):
    device.start({})
    print("running", flush=True)
    input()
"""
    pipe, environment = subprocess.PIPE, {**os.environ, "TMPDIR": str(tmp_path)}
    command = [sys.executable, "-c", rig, str(tmp_path)]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, cwd=OWN_FIRMWARE.parent, env=environment) as process:
        assert process.stdout.readline() == b"running\n"
        assert len(processes_naming(tmp_path)) == 6  # the rig, board, recorder, supervisor, agent and its reader
        process.kill()
    wait_until(lambda: not processes_naming(tmp_path))
