"""`portirig board`."""

import json
import sys

import numpy as np
import pytest

from rig.cli.main import main
from rig.loopback.board.virtual import board_settings
from rig.setup import Setup
from tests.rig.loopback.board.support import AUDIO_S, CONFIGURED, TIMED, processes_naming, script, timed_calls

realtime = pytest.mark.realtime
ANSWERING = """
    import alsaaudio
    pcm, was_high = alsaaudio.PCM(), True
    time.sleep(0.02)
    while time.monotonic() < END:
        high = timed(read_uv) > 1000
        if high and not was_high:
            timed(pcm.write, b"\\x00\\x40" * 400)
        was_high = high
        time.sleep(0.004)
"""


def board(folder, *arguments):
    code = main(["board", "--out", str(folder / "out"), *map(str, arguments)])
    path = folder / "out" / "record.json"
    return code, json.loads(path.read_text()) if path.exists() else None


@pytest.fixture
def signal(tmp_path):
    """Pulses at 0.4 and 1.2 s. The labels take in the first, and two stretches with none."""
    samples_uv = np.zeros(2500)
    samples_uv[100:150] = samples_uv[300:350] = 2000
    np.savetxt(tmp_path / "signal.txt", samples_uv)
    (tmp_path / "labels.csv").write_text("onset,duration\n0.4,0.3\n0.8,0.2\n8,1\n")
    return "--signal", tmp_path / "signal.txt", "--rate", 250, "--unit", "uV", "--labels", tmp_path / "labels.csv"


@realtime
def test_a_program_that_ends_is_scored_on_what_it_was_played(tmp_path, signal):
    program = script(tmp_path, CONFIGURED, TIMED, "END = time.monotonic() + 1.8", ANSWERING)
    code, record = board(tmp_path, *signal, "--", sys.executable, program, "--out", "its own")
    assert (code, record["verdict"], record["simulated"]) == (0, "measured", True)
    onsets_s = np.loadtxt(tmp_path / "out" / "stimuli.csv", skiprows=1, ndmin=1)
    reads, writes = timed_calls(tmp_path, "read_uv"), timed_calls(tmp_path, "write")
    assert 0 < len(onsets_s) == writes.shape[1] <= 2  # a stall can hide a whole pulse from its timer
    # The signal starts with the first read.
    assert np.all(onsets_s > writes[0] - reads[1, 0] + AUDIO_S[0])
    assert np.all(onsets_s < writes[1] - reads[0, 0] + AUDIO_S[1])
    assert np.all(onsets_s > np.array([0.42, 1.22])[: len(onsets_s)])
    hits = sum(np.any((onsets_s >= start_s) & (onsets_s <= end_s)) for start_s, end_s in [(0.4, 0.7), (0.8, 1.0)])
    scores = [record["measurements"][f"stimulus_{name}"]["value"] for name in ("precision", "recall")]
    assert scores == [hits / len(onsets_s), hits / 2]  # a half each, unless a stall moved a sound
    assert any("unread frames" in note for note in record["notes"])


@realtime
def test_the_end_of_the_signal_stops_a_program_and_all_its_children(tmp_path, signal, capsys):
    stubborn = f"""
        import signal, subprocess, sys
        child = "import signal, time; signal.signal(2, signal.SIG_IGN); time.sleep(99)"
        subprocess.Popen([sys.executable, "-c", child, "{tmp_path}"], start_new_session=True)
        END = float("inf")
    """
    program = script(tmp_path, CONFIGURED, TIMED, stubborn, ANSWERING)
    code, record = board(tmp_path, *signal, "--until", 1, "--", sys.executable, program)
    assert (code, record["measurements"]["stimulus_recall"]["n"]) == (0, 2)
    assert not processes_naming(tmp_path)
    said = capsys.readouterr().err
    assert said.index("The signal has ended") < said.index("KeyboardInterrupt")


def test_a_foreign_firmwares_timer_is_not_locked_to_the_converter():
    assert board_settings(Setup.choose(), foreign=True).adc_ppm == -2500
    assert board_settings(Setup.choose(settings=["sim.adc_ppm=0"]), foreign=True).adc_ppm == 0


@realtime
def test_a_crash_gives_exit_1_with_its_log_and_its_breaches(tmp_path):
    program = script(tmp_path, "import spidev\nassert spidev.SpiDev(0, 0).xfer([0x20, 0, 0])[2], 'no chip'")
    code, record = board(tmp_path, "--until", 2, "--", sys.executable, program)
    assert (code, record["verdict"]) == (1, "fail")
    assert "no chip" in record["checks"]["board"]["log"]
    assert "exit code 1, after AssertionError: no chip" in record["reason"]
    assert any("SPI mode 0" in note for note in record["notes"])


@realtime
def test_a_crash_that_leaves_python_waiting_for_its_child_gives_exit_1(tmp_path, signal, monkeypatch):
    monkeypatch.setattr("rig.loopback.board.program._HANG_S", 0.3)
    crashing = """
        import multiprocessing
        time.sleep(0.02)
        read_uv()
        multiprocessing.get_context("fork").Process(target=time.sleep, args=(99,)).start()
        raise KeyError("a setting")
    """
    code, record = board(tmp_path, *signal, "--", sys.executable, script(tmp_path, CONFIGURED, crashing))
    assert code == 1
    assert "hangs" in record["reason"]
    assert "KeyError: 'a setting'" in record["reason"]
    assert not processes_naming(tmp_path)


@realtime
def test_a_program_that_never_reads_the_converter_is_not_awaited_for_ever(tmp_path):
    code, record = board(tmp_path, "--until", 2, "--start-timeout", 0.5, "--", "sleep", 99)
    assert code == 1
    assert "read no frame" in record["reason"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--", "no-such-program"], "no such program"),
        (["--signal", "absent.edf", "--", "true"], "absent.edf"),
        (["--rate", "250", "--", "true"], "--signal"),
        (["--set", "device.threshold=0.5", "--", "true"], "device.threshold"),
        (["--set", "sim.inference_jitter_ms=5", "--", "true"], "inference_jitter_ms"),
    ],
)
def test_bad_input_is_refused_in_one_line(tmp_path, capsys, arguments, words):
    assert board(tmp_path, *arguments) == (2, None)
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line


def test_a_traceback_from_part_of_a_program_bars_a_pass(tmp_path, monkeypatch):
    from rig.loopback.board.program import ProgramRun

    report = {"frames_read": 500, "frames_unread": 0, "transfers": 510, "breaches": {}, "start_pin_high": False}
    (tmp_path / "limits.toml").write_text("limits.unread_frames.max = 0")
    for exception, code in ((None, 0), ("KeyError: 'a setting'", 4)):
        run = ProgramRun(played_s=1, report=report, exception=exception)
        monkeypatch.setattr("rig.runs.board.run_program", lambda *arguments, run=run, **options: run)
        assert board(tmp_path, "--profile", tmp_path / "limits.toml", "--until", 2, "--", sys.executable)[0] == code
