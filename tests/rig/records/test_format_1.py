"""What format 1 stored must open in every later release. Never regenerate the folder beside this file."""

import shutil
from pathlib import Path

import pytest

from rig.profile import load_profile
from rig.records.folder import load_record
from tests.running import portirig, record_in

STORED = Path(__file__).parent / "format_1"


def test_its_record_and_profile_open_whole():
    assert load_record(STORED).model_dump(mode="json").items() >= record_in(STORED).items()
    assert load_profile(str(STORED / "profile.toml")).limits["constant_delay"].max == 68


def test_its_captures_give_its_figures_again(tmp_path):
    run = shutil.copytree(STORED, tmp_path / "run")
    assert portirig("report", run, "--out", tmp_path / "again") == 0
    again = record_in(tmp_path / "again")["measurements"]
    for name, measurement in record_in(STORED)["measurements"].items():
        assert again[name]["value"] == pytest.approx(measurement["value"], abs=1e-3)
