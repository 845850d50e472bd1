"""What a page's choice may become."""

import os
import shlex
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest

from rig.benches import read_plan
from rig.config import validate
from rig.errors import InputError
from rig.setup import Setup
from rig.web.jobs import Jobs, command_line
from rig.web.offer import Choice, Offer
from rig.web.run_list import RunList
from tests.running import portirig, record_in

BENCHES = Path(__file__).parents[3] / "ci" / "benches"
HARDWARE, VIRTUAL = str(BENCHES / "bpod-rigol.toml"), str(BENCHES / "virtual.toml")


@pytest.mark.parametrize("note", ["--firmware=elsewhere", "'; touch x; $(touch y) `touch z`"])
def test_the_shown_command_line_is_the_run(tmp_path, note):
    settings = {"threshold": 0.8, "channel": 3, "volume": 0.25}
    choice = Choice(command="latency", bench="sim", profile="smoke", trials=20, note=note, **settings)
    program, *arguments = shlex.split(command_line(Offer.of(tmp_path).arguments(choice, tmp_path / "my run")))
    assert (program, portirig(*arguments)) == ("portirig", 0)
    record = record_in(tmp_path / "my run")
    assert (record["note"], record["profile"]["name"]) == (note, "smoke")
    assert settings.items() <= record["device"].items()
    assert (record["bench"]["wiring"]["channel"], record["measurements"]["constant_delay"]["n"]) == (3, 20)


@pytest.mark.parametrize("bench", [HARDWARE, VIRTUAL])
def test_a_channel_moves_a_bench_files_wiring_too(tmp_path, bench):
    arguments = Offer.of(tmp_path, [bench]).arguments(Choice(command="doctor", bench=bench, channel=5), tmp_path)
    setup = Setup.choose(bench, settings=[word for word in arguments if word.endswith("=5")])
    assert (setup.device.channel, read_plan(setup).wiring.channel) == (5, 5)


@pytest.mark.parametrize(
    "change",
    [
        {"command": "board"},
        {"bench": "loopback"},
        {"bench": HARDWARE},
        {"profile": "release"},
        {"profile": None},
        {"command": "replay", "recording": "../outside.edf"},
        {"command": "replay", "recording": "link.edf"},
        {"command": "replay"},
        {"threshold": "1 --firmware x"},
        {"threshold": float("nan")},
        {"channel": 2.5},
        {"volume": 2},
        {"note": "a\0b"},
        {"out": "elsewhere"},
    ],
)
def test_what_the_server_was_not_given_does_not_start(tmp_path, change):
    (folder := tmp_path / "runs").mkdir()
    (tmp_path / "outside.edf").touch()
    (folder / "link.edf").symlink_to(tmp_path / "outside.edf")
    offer, allowed = Offer.of(folder, ["sim"], ["smoke"]), {"command": "latency", "bench": "sim", "profile": "smoke"}
    assert offer.arguments(Choice(**allowed), folder)
    jobs = Jobs(offer, RunList(folder))
    with pytest.raises(InputError):
        jobs.start(validate(Choice, allowed | change, "the form"))
    assert jobs.all == []


def test_recordings_are_those_given_with_their_options_and_those_in_the_folder(tmp_path):
    for name in ("night.EDF", "notes.txt", "my eeg.csv"):
        (tmp_path / name).touch()
    given = [str(tmp_path / "my eeg.csv"), "--rate", "250"]
    offer = Offer.of(tmp_path, recordings=[shlex.join(given)])
    assert list(offer.recordings().values()) == [[str(tmp_path / "night.EDF")], given]
    choice = Choice(command="replay", bench="sim", recording=shlex.join(given))
    assert offer.arguments(choice, tmp_path)[:4] == ["replay", *given]


def test_a_held_bench_says_by_whom_and_starts_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("PORTIRIG_LOCK_DIR", str(tmp_path))
    jobs = Jobs(Offer.of(tmp_path, [VIRTUAL]), RunList(tmp_path))
    assert jobs.holder(VIRTUAL) is None
    with ExitStack() as held:
        read_plan(Setup.choose(VIRTUAL)).reserve(held)
        with pytest.raises(InputError, match=rf"is held by process {os.getpid()} of user \w+ \(.+\), since 20"):
            jobs.start(Choice(command="doctor", bench=VIRTUAL))
    assert (jobs.holder(VIRTUAL), jobs.all) == (None, [])


def test_a_comparison_takes_two_whole_runs_that_lie_inside_the_folder(stored, tmp_path):
    runs = RunList(shutil.copytree(stored, tmp_path / "runs"))
    jobs, keys = Jobs(Offer.of(runs.folder), runs), [run.key for run in runs.scan()]
    for chosen in (keys[:1], [keys[0], keys[0]], [keys[0], str(stored / "good")]):
        with pytest.raises(InputError, match="Tick two runs"):
            jobs.compare(chosen)
    (result := runs.folder / "good/checks/delay/result.json").unlink()
    result.symlink_to(stored / "good/checks/delay/result.json")
    with pytest.raises(InputError, match="leads outside"):
        jobs.compare(keys)
    assert jobs.all == []
