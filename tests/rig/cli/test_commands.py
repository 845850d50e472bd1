import re
import subprocess
import sys

import numpy as np
import pytest

from rig.cli.main import COMMANDS, GROUPS
from tests.running import portirig, record_in, write_profile


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    path = tmp_path_factory.mktemp("night") / "night.edf"
    assert portirig("synth", "--minutes", 10, "--seed", 4, "--out", path) == 0
    return path


@pytest.mark.slow
def test_the_default_qualification_passes_and_says_that_it_is_simulated(tmp_path, capsys):
    assert portirig("qualify", "--out", tmp_path) == 0
    record = record_in(tmp_path)
    assert (record["format"], record["verdict"], record["simulated"], record["releasable"]) == (1, "pass", True, False)
    for name in ("constant_delay", "constant_delay_jitter", "detection_latency", "stimulus_f1"):
        assert record["measurements"][name]["verdict"] == "pass"
    for name in ("pin_to_sound", "onset_to_sound", "stimulus_recall", "sample_f1", "rms_score", "spindle_density"):
        low, high = record["measurements"][name]["interval"]
        assert low < record["measurements"][name]["value"] < high
    assert "PASS (simulated)" in capsys.readouterr().out
    assert all(
        "simulated" in (tmp_path / name).read_text() for name in ("report.html", "junit.xml", "measurements.csv")
    )


@pytest.mark.parametrize(
    ("arguments", "code", "culprit"),
    [
        (["latency", "--trials", 20, "--set", "sim.audio_ms=10"], 1, "constant_delay"),
        (["qualify", "--minutes", 2, "--set", "sim.inference_ms=26"], 1, "constant_delay"),
        (["latency", "--trials", 60, "--set", "sim.audio_jitter_ms=3.5"], 1, "constant_delay_jitter"),
        (["latency", "--trials", 20, "--set", "device.volume=0"], 1, "unanswered_pulses"),
        (["qualify", "--minutes", 20, "--set", "device.threshold=1"], 1, "stimulus_f1"),
        (["qualify", "--profile", "smoke", "--fail-fast", "--set", "device.threshold=1"], 1, "clear_spindle_recall"),
        (["qualify", "--minutes", 1], 4, "stimulus_f1"),
        (["latency", "--trials", 3], 4, "constant_delay"),
    ],
)
def test_a_bad_device_or_too_little_signal_does_not_pass(tmp_path, arguments, code, culprit):
    assert portirig(*arguments, "--out", tmp_path) == code
    assert record_in(tmp_path)["measurements"][culprit]["verdict"] == {1: "fail", 4: "inconclusive"}[code]
    assert all("simulated" in (tmp_path / name).read_text() for name in ("report.html", "junit.xml"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["replay", "absent.edf"], "absent.edf"),
        (["replay", "signal.txt"], "--rate"),
        (["replay", "signal.txt", "--rate", "0"], "positive"),
        (["replay"], "either a signal file"),
        (["qualify", "--set", "device.treshold=1"], "did you mean threshold"),
        (["qualify", "--set", "sim.speed=1"], "sim.speed"),
        (["qualify", "--set", "nothing.here=1"], "nothing.here"),
        (["qualify", "--set", "threshold"], "threshold"),
        (["qualify", "--set", "device.mains_hz=55"], "50 or 60"),
        (["qualify", "--set", "sim.audio_ms=nan"], "sim.audio_ms"),
        (["qualify", "--set", "profile.limits.stimulus_f2={min=0}"], "stimulus_f2"),
        (["qualify", "--set", "profile.checks=['delay']"], "none of its checks"),
        (["qualify", "--profile", "relase"], "release"),
        (["qualify", "--profile", "signal.txt"], "not valid TOML"),
        (["qualify", "--model", "signal.txt"], "not a TFLite model"),
        (["qualify", "--firmware", "."], "not a firmware tree"),
        (["qualify", "--bench", "lab.toml"], "lab.toml"),
        (["latency", "--out", "signal.txt"], "output folder"),
        (["score", "--labels", "absent.csv", "--stimuli", "absent.csv"], "absent.csv"),
        (["latency", "--out", ""], "empty"),
        (["score", "--labels", "a", "--stimuli", "b", "--constant-delay-ms", "nan"], "0 to 500"),
        (["analyze", "a.wav", "--trigger", "1", "--audio", "2", "--profile", "release"], "trigger_to_sound"),
        (["report", "."], "record.json"),
        (["compare", "signal.txt", "signal.txt"], "not a record"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(tmp_path, monkeypatch, capfd, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "signal.txt").write_text("[C3]\n" + "1.5\n-2.5\n" * 500)
    assert portirig(*arguments) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["signal.txt"]


def test_score_agrees_with_replay_on_its_stimuli(night, tmp_path):
    assert portirig("replay", night, "--until", 400, "--out", tmp_path / "a") == 0
    stimuli = tmp_path / "a" / "stimuli.csv"
    assert portirig("score", "--labels", night, "--stimuli", stimuli, "--until", 400, "--out", tmp_path / "b") == 0
    played, scored = (record_in(tmp_path / name) for name in "ab")
    assert played["verdict"] == scored["verdict"] == "measured"
    assert scored["simulated"]
    assert played["measurements"]["stimulus_f1"]["value"] > 0.4
    for name, measurement in scored["measurements"].items():
        same = played["measurements"][name]
        assert (same["value"], same["n"]) == (pytest.approx(measurement["value"], rel=1e-3), measurement["n"])


def test_a_later_sound_moves_the_stimuli_and_the_constant_delay(night, tmp_path):
    for name, audio_ms in (("a", 4), ("b", 14)):
        settings = ["--set", f"sim.audio_ms={audio_ms}", "--set", "sim.adc_ppm=5000"]
        assert portirig("replay", night, *settings, "--out", tmp_path / name) == 0
    early_s, late_s = (np.loadtxt(tmp_path / name / "stimuli.csv", skiprows=1) for name in "ab")
    assert late_s - early_s == pytest.approx(0.010, abs=0.001)
    early, late = (record_in(tmp_path / name)["measurements"] for name in "ab")
    assert late["constant_delay"]["value"] - early["constant_delay"]["value"] == pytest.approx(10, abs=0.1)
    assert early["stimulus_f1"]["value"] > 0.4  # a sample count taken for a clock would be 3 s off by the end


@pytest.mark.parametrize("arguments", [["--until", 5], ["--until", 60, "--profile", "smoke"]])
def test_a_replay_of_too_little_signal_is_inconclusive(night, tmp_path, arguments):
    assert portirig("replay", night, *arguments, "--out", tmp_path) == 4


def test_a_replay_too_large_for_the_dac_is_refused_unless_clipped(tmp_path, capfd):
    samples_uv = np.random.default_rng(0).normal(0, 20, 6000)
    samples_uv[3000] = 9000
    np.save(tmp_path / "big.npy", samples_uv)
    command = "replay", tmp_path / "big.npy", "--rate", 100, "--out", tmp_path / "run"
    assert portirig(*command) == 2
    assert "--clip" in capfd.readouterr().err
    assert portirig(*command, "--clip") == 0
    assert any("clipped" in note for note in record_in(tmp_path / "run")["notes"])


def test_a_sweep_judges_each_point(tmp_path, capsys):
    assert portirig("latency", "--trials", 20, "--sweep", "sim.audio_ms=2,12", "--out", tmp_path) == 1
    found = record_in(tmp_path)["measurements"]
    points = found["constant_delay"], found["constant_delay (sim.audio_ms=12)"]
    assert [(round(point["value"]), point["verdict"]) for point in points] == [(62, "pass"), (72, "fail")]
    assert len((tmp_path / "trials.csv").read_text().splitlines()) == 41
    assert "Sweep of sim.audio_ms" in capsys.readouterr().out


def test_ctrl_c_keeps_the_trials_so_far_and_does_not_pass(tmp_path, monkeypatch):
    from rig.sim.bench import SimBench

    play = SimBench.play

    def interrupted(self, injection, progress):
        if "31 to 40" in injection.recording.name:
            raise KeyboardInterrupt
        return play(self, injection, progress)

    monkeypatch.setattr(SimBench, "play", interrupted)
    assert portirig("latency", "--out", tmp_path) == 4
    delay = record_in(tmp_path)["measurements"]["constant_delay"]
    assert (delay["n"], round(delay["value"]), delay["verdict"]) == (30, 64, "inconclusive")


@pytest.mark.slow
def test_smoke_fits_ten_minutes_and_passes(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("rig.checks.twin.TWIN_MINUTES", 240.0)  # `make sweeps` plays all ten hours
    assert portirig("qualify", "--profile", "smoke", "--dry-run", "--out", tmp_path / "dry") == 0
    total = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("total")).split()
    assert (total[2], int(total[1]) < 10, (tmp_path / "dry").exists()) == ("min", True, False)
    assert portirig("qualify", "--profile", "smoke", "--out", tmp_path) == 0
    assert record_in(tmp_path)["measurements"]["twin_f1"]["limits"] == [0.66, None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_profile_saved_on_windows_reads_the_same(tmp_path, encoding):
    path = write_profile(tmp_path, ["Delay"], ["", "Constant_Delay = { MAX = 63 }"])
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert portirig("qualify", "--profile", path, "--out", tmp_path) == 1


@pytest.mark.slow
def test_selftest_lists_what_caught_each_defect(tmp_path):
    profile = write_profile(tmp_path, ["gain", "stages"], ["gain = { min = 0.9 }"])
    chosen = ["--only", "wrong_reference", "--only", "crash", "--only", "silent", "--only", "unstable_notch"]
    assert portirig("selftest", "--profile", profile, *chosen, "--jobs", 1, "--out", tmp_path) == 1
    caught = {defect["name"]: defect["caught_by"] for defect in record_in(tmp_path)["defects"]}
    crashes = {"crash": ["device_failures"], "unstable_notch": ["device_failures"]}
    assert caught == {"wrong_reference": ["gain"], "silent": [], **crashes}


def test_help_lists_each_command_once_with_the_main_jobs_first(capsys):
    assert portirig("--help") == 0
    text = capsys.readouterr().out
    groups = [re.findall(r"^  ([a-z]+) +(.+)", part, re.M) for part in text.split("\n\n")]
    groups = [group for group in groups if group]
    assert [name for name, _ in groups[0]] == ["qualify", "latency", "replay"]
    assert [row for group in groups for row in group] == list(COMMANDS.items())
    assert len(COMMANDS) == sum(map(len, GROUPS.values()))
    assert portirig("report", "--help") == 0
    assert capsys.readouterr().out.startswith("usage: portirig report [-h]")


@pytest.mark.parametrize("code", ["from rig.cli.main import main; main(['--help'])", "import pytest_portiloop.plugin"])
def test_help_and_the_plugin_import_nothing_heavy(code):
    report = "import atexit, sys; atexit.register(lambda: print('loaded', {'numpy', 'pydantic'} & set(sys.modules)))"
    assert (
        "loaded set()"
        in subprocess.run([sys.executable, "-c", f"{report}\n{code}"], capture_output=True, text=True).stdout
    )
