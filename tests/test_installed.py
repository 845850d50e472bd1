"""The package as users install it, with no extras and then with `web`: `make test-slow`."""

import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.running import record_in
from tests.serving import chromium, serving

CHECKOUT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_qualify_and_serve_run_outside_the_checkout(tmp_path, source):
    requirement = f"git+file://localhost{CHECKOUT}"  # an older pip wants a host in `NAME[EXTRA] @ URL`
    if source == "wheel":
        subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path, CHECKOUT], check=True)
        (requirement,) = tmp_path.glob("*.whl")
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "--quiet", requirement], check=True)
    subprocess.run([tmp_path / "venv/bin/portirig", "qualify", "--out", "run"], cwd=tmp_path, check=True)
    assert record_in(tmp_path / "run")["verdict"] == "pass"

    portirig = tmp_path / "venv/bin/portirig"
    refused = subprocess.run([portirig, "serve", "."], cwd=tmp_path, capture_output=True, text=True)
    assert (refused.returncode, '".[web]"' in refused.stderr) == (2, True)
    with_web = f"portiloop-rig[web] @ {requirement if source == 'git' else requirement.as_uri()}"
    subprocess.run([tmp_path / "venv/bin/pip", "install", "--quiet", with_web], check=True)
    (tmp_path / "runs").mkdir()
    (tmp_path / "run").rename(tmp_path / "runs" / "first")
    with serving("runs", command=[portirig], cwd=tmp_path) as server, chromium() as browser:
        page = browser.new_page()
        page.goto(server.address("/"))
        page.get_by_role("link", name="Report").click()
        expect(page.locator("h1")).to_have_text("PASS (simulated)")
        page.goto(server.address("/control"))
        page.get_by_role("button", name="Start").click()
        expect(page.get_by_role("status")).to_have_text("PASS (simulated)")
        expect(page.locator("canvas").last).to_be_visible()
