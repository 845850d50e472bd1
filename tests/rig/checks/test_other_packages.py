"""A check from another package, found through its real entry point by a real process."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.running import PORTIRIG, record_in, write_profile

MANUAL = (Path(__file__).parents[3] / "docs" / "checks.md").read_text(encoding="utf-8")
ENTRY_POINTS = """[portirig.check]
hum = my_checks:HUM
broken = absent_module:CHECK
gain = my_checks:GAIN
buggy = my_checks:BUGGY
"""
MORE = """
from dataclasses import replace
GAIN = replace(HUM, name="gain")
BUGGY = replace(HUM, name="buggy", analyse=lambda captures, brief: 1 / 0)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "my_checks.py").write_text(re.findall(r"```python\n(.*?)```", MANUAL, re.S)[0] + MORE)
    (about := tmp_path / "my_checks-1.2.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: my-checks\nVersion: 1.2\n")
    (about / "entry_points.txt").write_text(ENTRY_POINTS)
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}

    def run(check, limit="hum_sounds = { max = 0 }"):
        command = [*PORTIRIG, "qualify", "--profile", write_profile(tmp_path, [check], [limit]), "--out", tmp_path]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    return run


def test_the_manuals_check_is_run_judged_and_named_in_the_record(run, tmp_path):
    assert run("hum").returncode == 0
    record = record_in(tmp_path)
    assert (record["measurements"]["hum_sounds"]["unit"], record["packages"]["my-checks"]) == ("count", "1.2")
    assert "Sounds on mains hum alone" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("check", "code", "cause"),
    [("broken", 2, "absent_module"), ("gain", 2, "another check has that name"), ("buggy", 3, "ZeroDivisionError")],
)
def test_a_faulty_check_is_named_and_never_blames_the_device(run, check, code, cause):
    done = run(check)
    assert (done.returncode, cause in done.stderr.splitlines()[-1]) == (code, True)
