import json
import shutil
import subprocess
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
from rig.report.plots import render_svg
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
    ("results", "header", "verdict"),
    [
        ([result(), result("gain")], {}, "pass"),
        ([result(), result("gain")], {"doubts": ["the trigger rests high"]}, "inconclusive"),
        ([result(), result("gain")], {"reservations": ["3 MODA subjects are missing"]}, "inconclusive"),
        ([], {}, "inconclusive"),
        ([result()], {}, "inconclusive"),
        ([result("gain")], {}, "inconclusive"),
        ([result(status="interrupted"), result("gain")], {}, "inconclusive"),
        ([result(), result("gain", "device_failed")], {}, "fail"),
        ([result(delay_ms=70)], {}, "fail"),
        ([result(delay_ms=70), result("gain", "bench_fault")], {}, "error"),
    ],
)
def test_whatever_is_missing_counts_against_a_pass(results, header, verdict):
    profile = Profile(checks=["delay", "gain"], limits={"constant_delay": Limits(max=68)}, qualifies_release=True)
    record = build_record(Header(command="qualify", profile=profile, **header), results)
    assert (record.verdict, record.releasable) == (verdict, False)


def test_an_eased_release_profile_qualifies_no_release():
    assert load_profile("release").qualifies_release
    assert not load_profile("release", {"minutes": {"soak": 1}, "qualifies_release": True}).qualifies_release


def test_the_published_schema_is_current_and_fits_a_record(serial):
    assert Record.model_json_schema() == SCHEMA, "run: make schema"
    record = record_in(serial)
    jsonschema.validate(record, SCHEMA)
    assert len(record["firmware"]["sha256"]) == len(record["model"]["sha256"]) == 64
    assert record["bench"]["instruments"].keys() >= {"dac", "probe", "device"}


def test_two_jobs_give_the_same_record_as_one(serial, profile, tmp_path):
    assert portirig("qualify", "--profile", profile, "--jobs", 2, "--out", tmp_path) == 0
    ours, theirs = record_in(serial), record_in(tmp_path)
    for record in (ours, theirs):
        del record["run_id"], record["started"], record["attempts"]
        record["checks"] = {name: outcome["status"] for name, outcome in record["checks"].items()}
    assert ours == theirs
    assert list(ours["measurements"]) == list(theirs["measurements"])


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


def test_report_measures_the_captures_again(serial, tmp_path, monkeypatch):
    monkeypatch.setattr("rig.report.html.render_svg", render_svg)  # drawn afresh, it must come out the same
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
