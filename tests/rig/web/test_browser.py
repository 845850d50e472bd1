"""The pages in headless Chromium."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from playwright.sync_api import expect

from rig.records.clearing import is_locked
from rig.records.live import is_watched
from tests.running import PORTIRIG, record_in
from tests.serving import serving, wait_until

MARKUP = "<img src=x onerror=throw(1)> {{ 1 + 1 }} ${x} ` &amp; <b>"


def row(page, name):
    return page.get_by_role("row").filter(has=page.get_by_text(name, exact=True))


def choose(page, label, option):
    page.get_by_label(label).click()
    page.get_by_role("option", name=option, exact=True).click()


def assert_figures_change(page):
    count = row(page, "constant_delay").locator(".n")
    first = int(count.inner_text())
    expect(count).not_to_have_text(str(first))
    assert int(count.inner_text()) > first


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.wait_for_function("document.documentElement.scrollWidth <= 360")


def test_a_latency_run_is_started_watched_and_stopped_and_its_report_opened(page, server):
    page.goto(server.address("/control"))
    for label, text in {"Trials": "20000", "Volume": "0,25", "Note": MARKUP}.items():
        page.get_by_label(label).fill(text)
    expect(page.locator(".command-line").first).to_contain_text(re.compile("volume=0.25 --trials 20000 --note"))
    out = server.folder / page.locator(".command-line").first.inner_text().rpartition("/")[2]
    page.get_by_role("button", name="Start").click()
    try:
        expect(page.get_by_role("status")).to_have_text("RUNNING (simulated)")
        expect(row(page, "constant_delay")).to_contain_text(re.compile(r"(63\.9|64\.[01])\d* ms.*60 to 68.*so far"))
        assert_figures_change(page)
        expect(row(page, "delay")).to_contain_text(re.compile("running"))
        for title in ("Playing (simulated): pulses", "Last played (simulated): pulses", "Constant delay (simulated)"):
            expect(page.locator("figure", has_text=title).locator("canvas")).to_be_visible()
        assert_fits_a_phone(page)

        # Another tab finds the bench held, and the run goes on without the first.
        address, other = page.url, page.context.new_page()
        page.close()
        other.goto(server.address("/control"))
        expect(other.locator(".problem")).to_contain_text(re.compile(r"sim is held by latency \(process \d+\)"))
        expect(other.get_by_role("button", name="Start")).to_be_disabled()
        other.goto(address)
        assert_figures_change(other)
        other.get_by_role("button", name="Stop").click()
        expect(other.get_by_role("status")).to_have_text("INCONCLUSIVE (simulated)")
    finally:
        if is_locked(out):
            os.kill(json.loads((out / ".live/state.json").read_text())["process"], signal.SIGKILL)
    other.get_by_role("link", name="Report", exact=True).click()
    expect(other.locator("h1")).to_have_text("INCONCLUSIVE (simulated)")
    expect(other.locator("#note")).to_have_text(MARKUP)
    record = record_in(out)
    assert (record["checks"]["delay"]["status"], record["device"]["volume"]) == ("interrupted", 0.25)
    assert not (out / ".live").exists()


def test_a_run_begun_on_the_command_line_is_followed_until_it_is_killed(page, server):
    page.goto(server.address("/live"))
    out = server.folder / "ci" / "job 7"
    late = ["latency", "--trials", "20000", "--set", "sim.audio_ms=10", "--out", out]
    with subprocess.Popen([*PORTIRIG, *late], stderr=subprocess.DEVNULL) as run:
        try:
            expect(page.locator(".banner")).to_contain_text(re.compile("RUNNING.*ci/job 7"))
            expect(row(page, "constant_delay")).to_contain_text(re.compile(r"(69\.9|70\.[01])\d* ms.*failing so far"))
            assert_figures_change(page)
            expect(page.get_by_text(f"Started elsewhere, by process {run.pid}")).to_be_visible()
            expect(page.get_by_role("button", name="Stop")).to_be_hidden()
        finally:
            run.kill()
    expect(page.get_by_role("status")).to_have_text("INCONCLUSIVE (simulated)")
    expect(page.get_by_text("so far")).to_have_count(0)
    assert not is_watched(out)


def test_runs_are_listed_as_text_and_two_are_compared(page, server, stored):
    odd = shutil.copytree(stored / "good", server.folder / os.fsdecode(MARKUP.encode() + b"\xff"))
    (odd / "record.json").write_text(json.dumps(record_in(odd) | {"note": f"</script>{MARKUP}", "bench": None}))
    (server.folder / "cut").mkdir()
    (server.folder / "cut" / "record.json").write_text('{"verdict": "pass"')
    page.goto(server.address("/"))
    firmware = record_in(odd)["firmware"]["sha256"][:12]
    expect(row(page, "late")).to_contain_text(re.compile(f"failsimulated.*{firmware}sim2020-01-02 12:00:00"))
    expect(row(page, "cut")).to_contain_text(re.compile("record.json: not a record.*damaged"))
    expect(row(page, f"{MARKUP}?")).to_contain_text(f"</script>{MARKUP}")
    assert server.token not in page.url
    assert_fits_a_phone(page)
    page.get_by_label("Search").fill("SIM 2020-01-0")
    expect(row(page, "cut")).to_have_count(0)
    for name in ("late", "good"):
        row(page, name).get_by_role("checkbox").click()
    page.get_by_role("button", name="Compare").dblclick()
    expect(page.locator("h1")).to_have_text("FAIL (simulated)")
    expect(row(page, "constant_delay").first).to_contain_text("regression")
    assert len(list(server.folder.glob("compare-*"))) == 1


def test_a_planted_report_runs_no_script(page, server, stored):
    planted = shutil.copytree(stored / "good", server.folder / "planted")
    (planted / "report.html").write_text("<p>as written</p><script>document.body.textContent = 'ran'</script>")
    key = re.search(r'"key":"(\w+)","name":"planted"', server.ask("/").body)[1]
    page.goto(server.address(f"/runs/{key}/report.html"))
    assert page.locator("body").inner_text() == "as written"


@pytest.mark.slow
def test_doctor_replay_and_qualify_run_from_the_page_and_make_a_trend(page, server):
    subprocess.run([*PORTIRIG, "synth", "--minutes", "2", "--out", server.folder / "night.edf"], check=True)
    (server.folder / "empty.edf").touch()
    page.goto(server.address("/control"))
    choose(page, "Command", "doctor")
    page.get_by_role("button", name="Start").click()
    expect(page.locator(".job").first).to_contain_text(re.compile("exit 0.*signal wire: on input 2", re.S))
    for command, label, option, shown in (
        ("replay", "Recording", "empty.edf", "NO RECORD.*portirig: .*empty.edf"),
        ("replay", "Recording", "night.edf", "MEASURED.*stimulus_f1"),
        *[("qualify", "Profile", "smoke", "PASS.*does not qualify a release")] * 2,
    ):
        page.goto(server.address("/control"))
        choose(page, "Command", command)
        choose(page, label, option)
        expect(page.locator(".command-line").first).to_contain_text(option)
        page.get_by_role("button", name="Start").click()
        expect(page.locator("body")).to_contain_text(re.compile(shown, re.S), timeout=600_000)
    page.get_by_role("link", name="Trends").click()
    expect(page.get_by_role("row").filter(has_text="qualify-")).to_have_count(2)
    expect(page.locator("figure", has_text="Constant delay (simulated)").locator("canvas")).to_be_visible()
    assert_fits_a_phone(page)


@pytest.mark.slow
def test_a_page_says_when_its_run_is_simulated_silent_or_replaced(page, server):
    page.goto(server.address("/control"))
    page.get_by_label("Trials").fill("20")
    expect(page.locator(".command-line").first).to_contain_text("--trials 20")
    out = server.folder / page.locator(".command-line").first.inner_text().rpartition("/")[2]
    page.get_by_role("button", name="Start").click()
    expect(page.get_by_role("status")).to_have_text("PASS (simulated)")
    virtual = Path(__file__).parents[3] / "ci" / "benches" / "virtual.toml"
    sweep = ["latency", "--bench", virtual, "--trials", "20", "--sweep", "sim.audio_ms=15,4", "--out", out]
    with subprocess.Popen([*PORTIRIG, *sweep], stdout=subprocess.DEVNULL) as run:
        try:
            expect(row(page, "constant_delay (sim.audio_ms=15)")).to_contain_text("failing so far")
            assert page.get_by_role("status").inner_text() == "RUNNING (simulated)"
            assert "portirig latency" not in page.locator("body").inner_text()
            run.send_signal(signal.SIGSTOP)
            expect(page.locator(".reason")).to_contain_text("at its last report")
        finally:
            run.kill()


@pytest.mark.slow
def test_a_run_outlives_the_server(browser, tmp_path):
    with serving(tmp_path, start_new_session=True) as own, browser.new_page() as page:
        page.goto(own.address("/control"))
        page.get_by_label("Trials").fill("20000")
        expect(page.locator(".command-line")).to_contain_text("--trials 20000")
        page.get_by_role("button", name="Start").click()
        assert_figures_change(page)
        os.killpg(own.process.pid, signal.SIGINT)  # as Ctrl-C in its terminal does
        said = own.process.stdout.read()
        assert own.process.wait() == 0
        expect(page.locator("#app")).to_have_css("filter", re.compile("grayscale"))
    (out,) = tmp_path.iterdir()
    process = int(re.match(r"Still running, as process (\d+): portirig latency", said)[1])
    captures = len(list(out.rglob("*.npz")))
    wait_until(lambda: len(list(out.rglob("*.npz"))) > captures + 3)
    os.kill(process, signal.SIGTERM)
    wait_until(lambda: not is_locked(out))
    assert record_in(out)["checks"]["delay"]["status"] == "interrupted"
