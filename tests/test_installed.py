"""The package as users install it, with no extras: `make test-slow`."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.running import record_in

CHECKOUT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_qualify_runs_outside_the_checkout(tmp_path, source):
    requirement = f"git+{CHECKOUT.as_uri()}"
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "--quiet", requirement], check=True)
    subprocess.run([tmp_path / "venv/bin/portirig", "qualify", "--out", "run"], cwd=tmp_path, check=True)
    assert record_in(tmp_path / "run")["verdict"] == "pass"
