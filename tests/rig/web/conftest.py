import json
import shutil

import pytest

from tests.running import portirig, record_in
from tests.serving import CHROMIUM, PATIENCE_S, chromium, serving


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """A run that passed, and a later one of a device that is 6 ms late. Copy them before any change."""
    folder = tmp_path_factory.mktemp("stored")
    assert portirig("latency", "--trials", 20, "--out", folder / "good") == 0
    assert portirig("latency", "--trials", 20, "--set", "sim.audio_ms=10", "--out", folder / "late") == 1
    for name, day in (("good", 1), ("late", 2)):
        record = record_in(folder / name) | {"started": f"2020-01-0{day}T12:00:00+00:00"}
        (folder / name / "record.json").write_text(json.dumps(record))
    return folder


@pytest.fixture(scope="session")
def server(stored, tmp_path_factory):
    """Shared, so each test adds runs of its own names."""
    folder = tmp_path_factory.mktemp("served") / "runs"
    shutil.copytree(stored, folder)
    with serving(folder) as started:
        yield started


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("Chromium is not installed")
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, server):
    """Whatever a test does with it, no script may fail, and nothing may be asked of another host."""
    context = browser.new_context()
    context.set_default_timeout(1000 * PATIENCE_S)
    troubles, own = [], (f"http://127.0.0.1:{server.port}/", "data:")
    context.on("weberror", lambda error: troubles.append(error.error))
    context.on("console", lambda said: "Content Security Policy" in said.text and troubles.append(said.text))
    context.on("request", lambda request: request.url.startswith(own) or troubles.append(request.url))
    yield context.new_page()
    context.close()
    assert troubles == []
