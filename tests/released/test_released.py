"""What a release offered, and what users stored with it, still works.

Each zip beside this file holds a release's interface, firmware tree, profiles and bench files, and runs that it made.
Add one for each release. Never regenerate one.
"""

import importlib
import json
import pickle
import zipfile
from pathlib import Path

import pytest

from rig.checks import twin
from rig.profile import load_profile
from rig.records.folder import load_record
from tests.released.surface import described, imported, options
from tests.rig.checks.test_release_checks import PROFILE, measured
from tests.running import portirig, record_in, write_profile

RELEASES = ("d350d75", "b476965")
ARCHIVES = {release: Path(__file__).with_name(f"{release}.zip") for release in RELEASES}
INTERFACES = {name: json.loads(zipfile.Path(path, "interface.json").read_text()) for name, path in ARCHIVES.items()}


@pytest.fixture
def released(request, tmp_path, monkeypatch):
    """The files of the first release, unless a test names another with `of_releases`."""
    with zipfile.ZipFile(ARCHIVES[getattr(request, "param", RELEASES[0])]) as archive:
        archive.extractall(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def of_releases(*releases):
    return pytest.mark.parametrize("released", releases, indirect=True)


def takes_every_call(old, new):
    by_name = {name: (kind, optional) for name, kind, optional in new}
    old_places, new_places = ([name for name, kind, _ in each if kind.startswith("POSITIONAL")] for each in (old, new))
    kept = all(name in by_name and by_name[name][1] >= optional for name, _, optional in old)
    added = [about for name, about in by_name.items() if name not in [each[0] for each in old]]
    optional = all(optional or kind.startswith("VAR") for kind, optional in added)
    return kept and optional and new_places[: len(old_places)] == old_places


def breaches(name, members, target):
    now = described(target)
    yield from (f"{name}.{member} is gone" for member in members.keys() - now.keys())
    for member, old in members.items():
        if old is not None and member in now and not takes_every_call(old, now[member]):
            yield f"{name}.{member} took {old}, and takes {now[member]}"


@pytest.mark.parametrize("release", RELEASES)
def test_each_public_name_takes_the_calls_that_it_took(release):
    broken = []
    for path, names in INTERFACES[release]["modules"].items():
        module = importlib.import_module(path)
        for name, members in names.items():
            assert name in module.__all__, path
            broken += breaches(f"{path}:{name}", members, getattr(module, name))
    for name, members in INTERFACES[release].get("documented", {}).items():
        broken += breaches(name, members, imported(*name.split(":")))
    assert broken == []


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_setting_fixture_and_measurement_is_still_there(release):
    assert set(INTERFACES[release]["options"]) - set(options()) == set()


def test_an_old_path_is_the_new_module_itself():
    import rig.runner

    import rig.runs.runner

    assert rig.runner is rig.runs.runner
    assert pickle.loads(b"crig.runner\nRunner\n.") is rig.runs.runner.Runner


def test_a_program_written_for_the_release_runs(released):
    from rig.qualify import bench_time_s, qualify
    from rig.rebuild import rebuild

    from rig.setup import Setup

    setup, profile, played, said = Setup.choose(), load_profile("runs/short.toml"), {}, []
    record, findings = qualify(
        setup, profile, released / "out", progress=lambda check, s, total_s: played.update({check: s}), say=said.append
    )
    assert (record.exit_code, said[-1]) == (0, "offset: finished (2 of 2)")
    assert played["noise"] == pytest.approx(bench_time_s(setup, profile)["noise"] - 3)
    assert rebuild(released / "out", released / "again")[1].estimates == findings.estimates


@pytest.mark.parametrize(("released", "count"), [("d350d75", 6), ("b476965", 9)], indirect=["released"])
def test_its_profiles_and_bench_files_open(released, count):
    for path in released.glob("rig/profiles/*.toml"):
        assert bool(load_profile(str(path)).limits) == (path.stem != "mode")  # that one has only its mode's limits
    benches = [*released.glob("ci/benches/*.toml"), *released.glob("docs/examples/*.toml")]
    assert len(benches) == count
    for path in benches:
        assert portirig("qualify", "--dry-run", "--profile", "runs/short.toml", "--bench", path) == 0, path


def test_its_firmware_tree_passes(released):
    limits = ["constant_delay = { min = 60, max = 68 }", "detector_mismatch = { max = 0.2 }"]
    profile = write_profile(released, ["delay", "stages"], limits, "minutes.stages = 0.75")
    assert portirig("qualify", "--profile", profile, "--firmware", "device_under_test", "--out", "out") == 0


def test_its_firmware_tree_fails_only_its_three_faults(released):
    """It sounds before its standardizer has a scale, makes up a sample for a corrupt first frame, and clicks."""
    checks = ("agent", "start_up", "recovery", "audio")
    judged = {check: measured(check, firmware="device_under_test") for check in checks}
    failed = {name: m.note for found in judged.values() for name, m in found.items() if m.verdict != "pass"}
    assert failed.keys() == {"start_up_sounds", "recovery_errors", "recovery_time", "playback_errors"}
    assert all(error.endswith("a click") for error in failed["playback_errors"].split("; "))
    assert all(error.startswith("corrupt frames") for error in failed["recovery_errors"].split("; "))


@pytest.mark.parametrize("check", ["aim", "aim_agent", "night_agent", "selection_agent", "selection"])
def test_its_firmware_tree_is_not_blamed_for_settings_that_came_later(released, check):
    profile = PROFILE.model_copy(update={"minutes": PROFILE.minutes | {"selection": 1}})
    found = measured(check, firmware="device_under_test", profile=profile)
    assert {(m.not_run, m.note.startswith("this firmware has no setting")) for m in found.values()} == {(True, True)}


@pytest.mark.parametrize("run", ["short", "eager", "wrong_edge", "unfinished"])
def test_its_records_open_whole(released, run):
    folder = released / "runs" / run
    assert load_record(folder).model_dump(mode="json").items() >= record_in(folder).items()


def test_its_run_is_rebuilt_in_place_and_compared(released):
    before = record_in(released / "runs/short")
    assert portirig("report", "runs/short") == 0
    assert (released / "runs/short/report.html").exists()
    assert record_in(released / "runs/short") == before
    assert portirig("compare", "runs/short", "runs/short", "--out", "compared") == 0


def test_its_unfinished_run_is_kept_when_the_command_is_given_again(released, capfd):
    before = record_in(released / "runs/unfinished")
    assert portirig("qualify", "--profile", "runs/short.toml", "--out", "runs/unfinished") == 0
    (earlier,) = (released / "runs/unfinished/earlier").iterdir()
    assert record_in(earlier) == before
    assert "differs in rig_version" in capfd.readouterr().err


def test_its_wrong_passes_are_not_passed_again(released, monkeypatch):
    monkeypatch.setattr(twin, "TWIN_MINUTES", 60.0)  # enough for so bad a threshold
    assert portirig("report", "runs/eager", "--out", "again") == 1
    old, new = (record_in(released / name)["measurements"] for name in ("runs/eager", "again"))
    assert new["twin_f1"]["verdict"] == "fail"
    assert {name: new[name]["value"] for name in old} == pytest.approx({name: old[name]["value"] for name in old})
    (released / "limits.toml").write_text("limits.trigger_to_sound.max = 68")
    assert portirig("report", "runs/wrong_edge", "--profile", "limits.toml", "--out", "edge") == 4


@of_releases("b476965")
def test_its_run_against_another_opens_whole_and_is_rebuilt_in_place(released):
    folder, before = released / "runs/against", record_in(released / "runs/against")
    assert load_record(folder).model_dump(mode="json").items() >= before.items()
    assert portirig("report", folder) == 0
    assert "Against the last release" in (folder / "report.html").read_text()
    assert record_in(folder) == before


@of_releases("b476965")
def test_its_firmware_tree_passes_against_its_own_run(released):
    options = "--profile", "runs/short.toml", "--firmware", "device_under_test", "--against", "runs/against"
    assert portirig("qualify", *options, "--out", "out") == 0
    regressions = record_in(released / "out")["measurements"]["regressions"]
    assert (regressions["value"], regressions["n"]) == (0, 3)
