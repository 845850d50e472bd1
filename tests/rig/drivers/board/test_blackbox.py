"""Starting, watching and stopping a firmware that knows nothing of the rig."""

import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from rig.drivers.board import BoardSettings, open_board
from rig.errors import DeviceFailure, InputError, NotSupported
from rig.setup import Setup
from tests.rig.loopback.board.support import CONFIGURED, processes_naming, script, take_samples, virtual_board, watch

EXAMPLE = Path(__file__).parents[4] / "docs" / "examples"
READING = "while True: read_uv(), time.sleep(0.004)"


@pytest.mark.realtime
def test_the_example_firmware_is_heard_through_lsl(tmp_path):
    start = '"$PORTIRIG_PYTHON" firmware.py "$PORTIRIG_MODEL"'
    table = {"start": start, "directory": str(EXAMPLE), "lsl": True}
    with virtual_board(tmp_path, table, settings=["sim.mains_uv=0"]) as (device, wires):
        with pytest.raises(NotSupported, match="trigger_uv"):
            device.start({"trigger_uv": 75.0})
        device.start({})
        take_samples(device, 50)
        wires.set_dac(time.monotonic(), 0.2, 0)
        take_samples(device, 125)
        log = device.stop()
        raw_uv = log.stream("raw_uv")[:]
        assert raw_uv[-1] - raw_uv[0] == pytest.approx(200, abs=3)
        assert len(log.stream("lsl_filtered")) > 100
        assert log.facts["log"].endswith("stopped")  # it was interrupted as by Ctrl-C
        assert device.describe()["black_box"] is True


@pytest.mark.realtime
def test_a_service_is_started_and_stopped_by_its_commands(tmp_path):
    program = script(tmp_path, CONFIGURED, READING)
    start = f"setsid {sys.executable} {program} >/dev/null 2>&1 & echo $! > pid"
    table = {"start": start, "stop": "kill $(cat pid) && touch stopped", "directory": str(tmp_path)}
    with virtual_board(tmp_path, table) as (device, _):
        device.start({})
        watch(device, 0.5)
        log = device.stop()
        assert (tmp_path / "stopped").exists()
        assert not processes_naming(program)
    with pytest.raises(NotSupported):
        log.stream("raw_uv")


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("start", "timeout_s", "words"),
    [("echo no licence; exit 3", 30, "exit code 3.*no licence"), ("sleep 99", 1, "read no frame")],
)
def test_a_firmware_that_does_not_run_has_failed(tmp_path, start, timeout_s, words):
    table = {"start": start, "start_timeout_s": timeout_s}
    with virtual_board(tmp_path, table) as (device, _), pytest.raises(DeviceFailure, match=words):
        device.start({})


@pytest.mark.slow
@pytest.mark.realtime
def test_a_raw_stream_that_falls_silent_is_a_hang(tmp_path):
    publishing = """
        import pylsl, time
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo("Portiloop Raw Data", "eeg", 1, 250, "float32", "x"))
        outlet.wait_for_consumers(20)
        for _ in range(50):
            outlet.push_sample([1.0]), time.sleep(0.004)
        time.sleep(99)
    """
    table = {"start": f"{sys.executable} {script(tmp_path, publishing)}", "lsl": True, "hang_timeout_s": 1}
    with virtual_board(tmp_path, table) as (device, _), pytest.raises(DeviceFailure, match="hangs"):  # noqa: PT012
        device.start({})
        watch(device, 20)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({}, "host"),
        ({"host": "-oProxyCommand=x"}, "board.host"),
        ({"host": "coral", "hots": 1}, "unknown key board.hots"),
        ({"host": "coral", "stop": "x"}, "needs start"),
        ({"host": "coral", "start_pin": "high"}, "SW1"),
        ({"host": "coral", "key": "absent"}, "no such file"),
        ({"host": "coral", "environment": ["A B"]}, "NAME=value"),
        ({"virtual": True, "start": "x", "directory": "absent"}, "no such folder"),
    ],
)
def test_a_wrong_table_is_refused(table, words):
    with pytest.raises(InputError, match=f"bench.toml: .*{words}"):
        BoardSettings.read(table, "bench.toml")


def test_a_setting_that_cannot_reach_the_firmware_is_refused():
    setup = Setup.choose(settings=["device.threshold=0.5"])
    with pytest.raises(InputError, match=r"device\.threshold cannot reach"):
        open_board({"host": "127.0.0.1", "port": 1, "start": "x"}, setup, "bench.toml", ExitStack())
