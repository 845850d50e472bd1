import json
import os
import shutil
import zipfile
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rig.web.following import Follower
from rig.web.pages.figure_rows import figure_rows
from rig.web.pages.trends import series_of
from rig.web.run_list import RunList
from tests.running import record_in


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "runs")


def statuses(runs):
    return {run.name: run.status for run in runs.scan()}


def test_it_lists_runs_at_any_depth_newest_first(folder):
    shutil.copytree(folder / "good", folder / "late" / "earlier" / "20200101")
    late, *others = RunList(folder).scan()
    assert [run.name for run in others] == ["late/earlier/20200101", "good"]
    assert (late.status, late.bench, late.simulated, late.releasable) == ("fail", "sim", True, False)
    assert late.firmware == record_in(folder / "late")["firmware"]["sha256"][:12]
    assert late.headlines["constant_delay"].value == pytest.approx(70, abs=0.3)
    assert statuses(RunList(folder / "good")) == {"good": "pass"}


def with_delay(record, **changed):
    return record | {"measurements": {"constant_delay": record["measurements"]["constant_delay"] | changed}}


DAMAGE = {
    "empty": lambda path, record: path.write_text(""),
    "cut": lambda path, record: path.write_text(json.dumps(record)[:-40]),
    "binary": lambda path, record: path.write_bytes(bytes(range(256))),
    "a list": lambda path, record: path.write_text("[]"),
    "deep": lambda path, record: path.write_text("[" * 100_000),
    "only a verdict": lambda path, record: path.write_text('{"verdict": "pass"}'),
    "a wrong figure": lambda path, record: path.write_text(json.dumps(record | {"measurements": {"a": 1}})),
    "a figure in words": lambda path, record: path.write_text(
        json.dumps(record | {"measurements": {"a": {"value": "many"}}})
    ),
    "a pass of an unfinished run": lambda path, record: path.write_text(json.dumps(record | {"complete": False})),
    "a pass with a failed figure": lambda path, record: path.write_text(json.dumps(with_delay(record, verdict="fail"))),
    "a pass of no value": lambda path, record: path.write_text(json.dumps(with_delay(record, value=float("nan")))),
    "a later format": lambda path, record: path.write_text(json.dumps(record | {"format": 99})),
    "a folder": lambda path, record: path.mkdir(),
    "a pipe": lambda path, record: os.mkfifo(path),
    "a link to itself": lambda path, record: path.symlink_to(path),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_a_damaged_record_shows_as_damaged_and_the_rest_load(folder, kind):
    (folder / "bad").mkdir()
    DAMAGE[kind](folder / "bad" / "record.json", record_in(folder / "good"))
    runs = RunList(folder)
    assert statuses(runs) == {"bad": "damaged", "late": "fail", "good": "pass"}
    assert "record.json: " in runs.scan()[0].reason


def test_a_record_that_links_out_of_the_folder_is_not_read(folder, stored):
    (folder / "bad").mkdir()
    (folder / "bad" / "record.json").symlink_to(stored / "good" / "record.json")
    bad = RunList(folder).scan()[0]
    assert (bad.status, bad.firmware) == ("damaged", "")
    assert "leads outside the served folder" in bad.reason


def test_a_run_counts_as_played_when_its_last_attempt_ended_and_never_in_the_future(folder):
    record = record_in(folder / "good")
    resumed = [{"started": "2020-01-01T12:00:00+00:00"}, {"started": "2020", "ended": "2020-01-03T00:00:00+00:00"}]
    for change, played_s in (
        ({"attempts": resumed}, 1578009600),
        ({"attempts": [], "started": "2999-01-01T00:00:00+00:00"}, 0),
        ({"attempts": [], "started": "yesterday"}, 0),
        ({"bench_name": None}, 0),
    ):
        (folder / "good" / "record.json").write_text(json.dumps(record | change))
        assert [(run.name, run.played_s) for run in RunList(folder).scan()][1] == ("good", played_s)


def test_only_what_has_changed_is_read_again(folder, monkeypatch):
    runs, read = RunList(folder), []
    runs.scan()
    monkeypatch.setattr(runs, "read", lambda path: read.append(path) or path.read_bytes())
    shutil.copy(folder / "late" / "record.json", folder / "good")
    shutil.rmtree(folder / "late")
    assert statuses(runs) == statuses(runs) == {"good": "fail"}
    assert read == [folder / "good" / "record.json"]


def test_the_first_releases_runs_are_listed(tmp_path):
    zipfile.ZipFile(Path(__file__).parents[2] / "released" / "d350d75.zip").extractall(tmp_path)
    expected = {
        str(p.parent.relative_to(tmp_path)): record_in(p.parent)["verdict"] for p in tmp_path.rglob("record.json")
    }
    assert expected
    assert statuses(RunList(tmp_path)) == expected


def places_in(value, path=()):
    yield path
    if isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from places_in(inner, (*path, key))


JUNK = [None, True, -1, 10**400, float("nan"), "", "\ud800", [], [1], [-1e308, 1e308], [float("nan"), 1], {}, {"a": []}]


def assert_any_page_can_show(record, place, junk, folder):
    record = json.loads(json.dumps(record))
    reduce(getitem, place[:-1], record)[place[-1]] = junk
    (folder / "record.json").write_text(json.dumps(record))
    follower = Follower(runs := RunList(folder), folder.resolve())
    follower.refresh()
    (listed,) = runs.scan()
    assert (listed.status == "damaged") == bool(follower.damage) == (follower.record is None)
    shown = figure_rows(follower.figures()), [each.reason for each in follower.checks()], list(series_of([listed]))
    json.dumps(shown, ensure_ascii=False).encode()


@given(st.data())
def test_no_value_in_a_record_breaks_the_list_or_its_page(stored, tmp_path, data):
    record = record_in(stored / "good")
    place = data.draw(st.sampled_from(list(places_in(record))[1:]))
    assert_any_page_can_show(record, place, data.draw(st.sampled_from(JUNK)), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("junk", JUNK, ids=lambda junk: ascii(junk)[:20])
def test_nor_in_any_place(stored, tmp_path, junk):
    record = record_in(stored / "good")
    for place in list(places_in(record))[1:]:
        assert_any_page_can_show(record, place, junk, tmp_path)
