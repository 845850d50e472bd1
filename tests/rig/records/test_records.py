import errno
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import jsonschema
import pytest

import rig.records
from rig.errors import InputError
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Limits
from rig.profile import Profile, load_profile
from rig.records.folder import RunFolder, load_record
from rig.records.judging import build_record
from rig.records.record import CheckResult, Header, Record
from rig.setup import OWN_FIRMWARE
from rig.sim.bench import SimBench
from tests.running import PORTIRIG, portirig, record_in, write_profile

SCHEMA = json.loads((Path(rig.records.__file__).parent / "record.schema.json").read_text())
CHECKS = ["delay", "registers", "gain", "noise", "detection"]
LIMITS = ["constant_delay = { min = 60, max = 68 }", "gain = { min = 0.9 }", "stimulus_f1 = { min = 0.1 }"]


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    return write_profile(tmp_path_factory.mktemp("profile"), CHECKS, LIMITS, "minutes.detection = 20")


@pytest.fixture(scope="module")
def serial(tmp_path_factory, profile):
    out = tmp_path_factory.mktemp("serial")
    assert portirig("qualify", "--profile", profile, "--jobs", 1, "--out", out) == 0
    return out


def result(name="delay", status="finished", simulated=False, delay_ms=64):
    findings = Findings(estimates={"constant_delay": intervals.exact(delay_ms, 50)} if name == "delay" else {})
    return CheckResult(name=name, status=status, simulated=simulated, findings=findings)


@pytest.mark.parametrize(
    ("results", "header", "verdict", "releasable"),
    [
        ([result(), result("gain")], {}, "pass", True),
        ([result(), result("gain", simulated=True)], {}, "pass", False),
        ([result(), result("gain")], {"bench_name": "loopback"}, "pass", False),
        ([result(), result("gain")], {"reservations": ["3 MODA subjects are missing"]}, "inconclusive", False),
        ([], {}, "inconclusive", False),
        ([result()], {}, "inconclusive", False),
        ([result("gain")], {}, "inconclusive", False),
        ([result(status="interrupted"), result("gain")], {}, "inconclusive", False),
        ([result(), result("gain", "device_failed")], {}, "fail", False),
        ([result(delay_ms=70)], {}, "fail", False),
        ([result(delay_ms=70), result("gain", "bench_fault")], {}, "error", False),
    ],
)
def test_only_a_complete_pass_on_hardware_is_releasable(results, header, verdict, releasable):
    profile = Profile(checks=["delay", "gain"], limits={"constant_delay": Limits(max=68)}, qualifies_release=True)
    record = build_record(Header(command="qualify", profile=profile, **header), results)
    assert (record.verdict, record.releasable) == (verdict, releasable)


def test_an_eased_release_profile_qualifies_no_release():
    assert load_profile("release").qualifies_release
    assert not load_profile("release", {"minutes": {"soak": 1}, "qualifies_release": True}).qualifies_release


def test_the_published_schema_is_current_and_fits_a_record(serial):
    assert Record.model_json_schema() == SCHEMA, "run: make schema"
    record = record_in(serial)
    jsonschema.validate(record, SCHEMA)
    assert len(record["firmware"]["sha256"]) == len(record["model"]["sha256"]) == 64
    assert record["bench"]["instruments"].keys() >= {"dac", "probe", "device"}


def test_xdist_gives_the_same_record_as_a_serial_run(serial, profile, tmp_path):
    assert portirig("qualify", "--profile", profile, "--jobs", 2, "--out", tmp_path) == 0
    ours, theirs = record_in(serial), record_in(tmp_path)
    for record in (ours, theirs):
        del record["run_id"], record["started"]
        record["checks"] = {name: outcome["status"] for name, outcome in record["checks"].items()}
    assert ours == theirs
    assert list(ours["measurements"]) == list(theirs["measurements"])


def test_after_kill_9_nothing_passes_and_the_run_resumes(serial, profile, tmp_path):
    command = ["qualify", "--profile", str(profile), "--jobs", "1", "--out", str(tmp_path)]
    process, first = (
        subprocess.Popen([*PORTIRIG, *command], stderr=subprocess.DEVNULL),
        tmp_path / "checks/gain/result.json",
    )
    while not first.exists() and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    process.wait()
    assert (record_in(tmp_path)["verdict"], record_in(tmp_path)["complete"]) == ("inconclusive", False)
    finished = first.stat().st_ino
    assert portirig(*command) == 0
    assert first.stat().st_ino == finished
    assert record_in(tmp_path)["measurements"] == record_in(serial)["measurements"]


def test_a_signal_to_the_command_alone_interrupts_its_workers_checks(tmp_path):
    checks = ["detection", "registers", "gain", "noise", "lead_off"]
    profile = write_profile(tmp_path, checks, ["gain = { min = 0.9 }"])
    command = ["qualify", "--profile", profile, "--jobs", "2", "--out", tmp_path]
    with subprocess.Popen([*PORTIRIG, *command], stderr=subprocess.DEVNULL) as process:
        while not list(tmp_path.glob("checks/*/result.json")) and process.poll() is None:
            time.sleep(0.05)
        process.terminate()
    assert process.returncode == 4
    assert record_in(tmp_path)["checks"]["detection"]["status"] == "interrupted"


@pytest.mark.parametrize(("writes", "small_files_fit"), [*((n, False) for n in (0, 1, 2, 3, 4, 5, 7, 10)), (2, True)])
def test_a_full_disk_at_any_write_leaves_no_pass_and_loses_no_check(
    tmp_path, monkeypatch, capfd, writes, small_files_fit
):
    command = (
        "qualify",
        "--profile",
        write_profile(tmp_path, ["noise", "gain"], ["gain = { min = 0.9 }"]),
        "--out",
        tmp_path,
    )
    done = []

    def fsync(descriptor):
        done.append(descriptor)
        if len(done) == writes + 1 or (len(done) > writes and not small_files_fit):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert portirig(*command) == 3
    assert "No space left" in capfd.readouterr().err
    assert not (tmp_path / "record.json").exists() or record_in(tmp_path)["verdict"] != "pass"
    assert not list(tmp_path.rglob("*.tmp"))
    kept = {
        path: path.stat().st_ino for path in tmp_path.glob("checks/*/result.json") if '"finished"' in path.read_text()
    }
    assert len(kept) == (writes >= 4) + (writes >= 7) + small_files_fit
    assert portirig(*command) == 0
    assert kept == {path: path.stat().st_ino for path in kept}


def test_an_earlier_run_is_moved_aside_whole(tmp_path):
    assert portirig("latency", "--trials", 20, "--out", tmp_path) == 0
    first = record_in(tmp_path)
    assert portirig("latency", "--trials", 20, "--set", "sim.audio_ms=10", "--out", tmp_path) == 1
    (earlier,) = (tmp_path / "earlier").iterdir()
    assert record_in(earlier) == first
    assert portirig("report", earlier) == 0


def test_an_unfinished_run_of_other_firmware_is_not_resumed(tmp_path):
    header = Header(command="qualify", profile=Profile(checks=["delay", "gain"]), seed=1)
    with RunFolder.claim(tmp_path, header) as folder:
        folder.store(result())
    with RunFolder.claim(tmp_path, header.model_copy(update={"seed": 2}), resume=True) as folder:
        assert (folder.resumed, folder.results()) == (False, [])


def test_two_runs_cannot_share_a_folder(tmp_path):
    with RunFolder.claim(tmp_path, Header(command="qualify")):
        other = subprocess.run([*PORTIRIG, "latency", "--out", tmp_path], capture_output=True, text=True)
    assert (other.returncode, "another run is writing" in other.stderr) == (2, True)


def test_report_measures_the_captures_again(serial, tmp_path):
    run = Path(shutil.copytree(serial, tmp_path / "run"))
    for path in run.glob("checks/*/result.json"):
        path.write_text(json.dumps({**json.loads(path.read_text()), "findings": {}}))
    (run / "report.html").unlink()
    assert portirig("report", run) == 0
    assert (run / "report.html").read_text() == (serial / "report.html").read_text()


def test_report_rejudges_into_a_new_record(serial, tmp_path):
    before = record_in(serial)
    stricter = write_profile(tmp_path, ["delay"], ["constant_delay = { max = 63 }"])
    assert portirig("report", serial, "--profile", stricter, "--out", tmp_path / "strict") == 1
    assert before["run_id"] in record_in(tmp_path / "strict")["rejudged_from"]
    assert portirig("report", serial, "--profile", "release", "--out", tmp_path / "release") == 4
    assert portirig("report", serial, "--profile", stricter, "--out", serial) == 2
    assert record_in(serial) == before


def test_a_record_from_a_later_format_is_refused(serial, tmp_path):
    (tmp_path / "record.json").write_text(json.dumps({**record_in(serial), "format": 2}))
    with pytest.raises(InputError, match="format is 2"):
        load_record(tmp_path)


def test_firmware_that_changes_during_a_run_is_refused(tmp_path, monkeypatch):
    firmware = Path(shutil.copytree(OWN_FIRMWARE, tmp_path / "firmware"))
    play = SimBench.play

    def play_and_edit(*arguments):
        (firmware / "new.py").touch()
        return play(*arguments)

    monkeypatch.setattr(SimBench, "play", play_and_edit)
    assert portirig("latency", "--trials", 20, "--firmware", firmware, "--out", tmp_path) == 2
    assert record_in(tmp_path)["verdict"] == "error"


def test_a_users_own_checks_folder_stays_where_it_is(tmp_path):
    (tmp_path / "checks").mkdir()
    (tmp_path / "checks" / "mine.py").touch()
    with RunFolder.claim(tmp_path, Header(command="qualify")):
        assert (tmp_path / "checks" / "mine.py").exists()
