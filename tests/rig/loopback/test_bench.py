"""The commands on the loopback bench, from outside."""

import json
import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.setup import Setup
from signal_gen import waveforms
from tests.rig.drivers.instruments import outputs_v
from tests.rig.loopback.truth import errors_ms, kept_wires, pulses_of

realtime = pytest.mark.realtime
slow = pytest.mark.slow
RUN_BENCH = Path(__file__).parents[3] / "ci" / "run-bench.sh"


def words(folder, trials, *settings, bench="loopback"):
    sets = [word for setting in (*settings, f"loopback.keep_wires={folder / 'wires'}") for word in ("--set", setting)]
    return [
        sys.executable,
        "-m",
        "rig",
        "latency",
        "--bench",
        bench,
        "--trials",
        str(trials),
        "--out",
        folder / "out",
        *sets,
    ]


def latency(folder, trials, *settings, bench="loopback"):
    done = subprocess.run(words(folder, trials, *settings, bench=bench), capture_output=True, text=True, timeout=400)
    assert "Traceback" not in done.stderr
    return done, json.loads((folder / "out" / "record.json").read_text(encoding="utf-8"))


@realtime
@pytest.mark.parametrize(
    ("dac", "probe", "trials"),
    [
        ("bpod", "gpio", 6),
        *(pytest.param(d, p, 30, marks=slow) for d in ("bpod", "ad5686r") for p in ("gpio", "rigol", "keysight")),
    ],
)
def test_each_trial_is_within_a_quarter_millisecond_of_the_wires(tmp_path, dac, probe, trials):
    done, record = latency(tmp_path, trials, f"loopback.dac={dac}", f"loopback.probe={probe}")
    assert done.returncode in (0, 1, 4), done.stderr  # a busy machine makes the device itself late
    assert record["simulated"] is True
    assert [record["bench"]["instruments"][role]["driver"] for role in ("dac", "probe")] == [dac, probe]
    with kept_wires(tmp_path / "wires") as wires:
        pulses, errors = pulses_of(tmp_path / "out", wires), errors_ms(tmp_path / "out", wires)
        assert outputs_v(wires) == (0, 0)
    measured = int(pulses.measured.sum())
    print(f"{dac} {probe}: {measured} of {trials} measured, worst of {len(errors)} {np.abs(errors).max():.3f} ms")
    assert np.all(pulses.measured | pulses.held_up | pulses.dac_late), pulses
    assert [record["measurements"][name]["n"] for name in ("constant_delay", "unanswered_pulses")] == [measured] * 2
    assert measured + sum(int(note.split()[0]) for note in record["notes"] if "left out" in note) == trials
    assert len(errors) >= (trials if dac == "bpod" else 20)  # only a DAC that this machine paces can be late
    assert np.abs(errors).max() < 0.25


@slow
@realtime
@pytest.mark.parametrize(
    ("dac", "probe", "fault", "cause"),
    [
        ("bpod", "rigol", "probe_hang", "timed out after 3 s, waiting for"),
        ("bpod", "rigol", "probe_disconnect", "waiting for the rest of a block"),
        ("bpod", "keysight", "probe_error", "Hardware error"),
        ("bpod", "gpio", "probe_error", "edges"),
        ("bpod", "gpio", "dac_disconnect", "lost the Bpod"),
        ("ad5686r", "gpio", "dac_hang", "hangs"),
        ("bpod", "gpio", "sync_cut", "sync"),
        ("bpod", "gpio", "clock_step", "wall clock stepped by +2.000 s"),
    ],
)
def test_a_fault_gives_exit_3_with_its_cause_and_keeps_the_trials_before_it(tmp_path, dac, probe, fault, cause):
    settings = [f"loopback.dac={dac}", f"loopback.probe={probe}", f"loopback.fault={fault}", "bench.probe.timeout_s=3"]
    done, record = latency(tmp_path, 40, *settings, "loopback.fault_after_s=20")
    assert done.returncode == 3
    assert cause in done.stderr.splitlines()[-1]
    assert cause in record["reason"]
    assert (record["verdict"], record["complete"]) == ("error", False)
    assert 0 < record["measurements"]["constant_delay"]["n"] < 40
    assert "pass" not in {measurement["verdict"] for measurement in record["measurements"].values()}
    assert (tmp_path / "out" / "report.html").stat().st_size


def test_absent_hardware_gives_exit_3_and_no_measurement(tmp_path):
    (bench := tmp_path / "desk.toml").write_text(
        f'[wiring]\ndivider = 10000\n[dac]\ndriver = "bpod"\nport = "{tmp_path}/tty"\n'
        '[board]\nhost = "127.0.0.1"\nport = 1\n'
        f'[probe]\ndriver = "gpio"\nchip = "{tmp_path}/chip"\nsync_line = 1\naudio_line = 2\n'
    )
    command = [sys.executable, "-m", "rig", "latency", "--bench", bench, "--out", tmp_path / "out"]
    done = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PORTIRIG_LOCK_DIR": str(tmp_path)}
    )
    record = json.loads((tmp_path / "out" / "record.json").read_text(encoding="utf-8"))
    assert (done.returncode, record["verdict"]) == (3, "error")
    assert "cannot open the Bpod" in done.stderr
    assert all(measurement["value"] is None for measurement in record["measurements"].values())


def marked_processes(mark):
    def has_mark(path):
        try:
            return mark.encode() in path.read_bytes()
        except OSError:
            return False

    return [path.parent.name for path in Path("/proc").glob("[0-9]*/environ") if has_mark(path)]


def until(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.1)


@slow
@realtime
@pytest.mark.parametrize(
    ("dac", "number"), [("bpod", signal.SIGTERM), ("ad5686r", signal.SIGINT), ("ad5686r", signal.SIGKILL)]
)
def test_after_a_signal_the_dac_rests_nothing_runs_on_and_the_next_run_gets_the_bench(tmp_path, dac, number):
    (bench := tmp_path / "desk.toml").write_text(f'[board]\nvirtual = true\n[dac]\ndriver = "{dac}"\n')
    environment = os.environ | {"TMPDIR": str(tmp_path), "MARK_OF_THIS_TEST": f"mark:{tmp_path}"}
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it
    with subprocess.Popen(words(tmp_path, 100, bench=bench), env=environment, preexec_fn=hear_ctrl_c) as rig:
        until(lambda: list(tmp_path.glob("wires/*/dac")))
        with kept_wires(tmp_path / "wires") as wires:
            until(lambda: len(wires.sound_starts_s()) >= 2)
            assert len(marked_processes(f"mark:{tmp_path}")) >= 3
            rig.send_signal(number)
            assert rig.wait(60) == (-9 if number == signal.SIGKILL else 4)
            until(lambda: not marked_processes(f"mark:{tmp_path}"))
            assert outputs_v(wires) == (0, 0)
            assert not len(wires.sync_edges_s(time.monotonic(), 1e12))
    _, record = latency(tmp_path / "next", 3, "bench.lock_wait_s=0", bench=bench)
    assert record["complete"]


@slow
@realtime
def test_a_signal_longer_than_the_dacs_memory_is_played_in_segments_with_the_joins_unscored():
    spans_s = np.cumsum(np.random.default_rng(1).uniform(0.4, 0.55, 26)).reshape(-1, 2)
    injection = Injection(waveforms.pulses(spans_s, 300, 13), device={"trigger_uv": 75.0}, settle_s=1)
    with open_bench(Setup.choose("loopback", settings=["bench.dac.max_samples=7000"])) as bench:
        capture = bench.play(injection)
    assert capture.scored_s == pytest.approx(np.array([[0, 6.1], [7.4, 13]]))
    for edge_s in spans_s[(spans_s[:, 0] < 5.9) | (spans_s[:, 0] > 7.4), 0]:
        assert np.sum((capture.stimuli_s > edge_s + 0.05) & (capture.stimuli_s < edge_s + 0.3)) == 1


@slow
@realtime
def test_the_ci_job_passes_on_the_exit_code_and_writes_a_summary(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "GITHUB_STEP_SUMMARY": str(tmp_path / "summary")}
    bench = RUN_BENCH.with_name("benches") / "virtual.toml"
    command = [RUN_BENCH, bench, tmp_path, "latency", "--trials", "10", "--set", "sim.audio_ms=30"]
    assert subprocess.run(command, env=environment, timeout=400).returncode == 1
    summary = (tmp_path / "summary").read_text(encoding="utf-8")
    assert summary.startswith("## The device failed (exit 1)")
    assert "FAIL (simulated)" in summary
    assert (tmp_path / "run" / "record.json").is_file()
