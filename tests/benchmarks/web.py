"""What `portirig serve` costs, with Chromium on the same host: `make benchmark-web`, in about twenty minutes.

Name `listing`, `memory` or `delay` to run only those.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from rig.measure import intervals
from rig.measure.wording import with_interval
from rig.records.clearing import is_locked
from rig.web.run_list import RunList
from tests.running import PORTIRIG
from tests.serving import chromium, serving, wait_until

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def listing(browser, folder):
    """A thousand records of `release`, the largest kind, against one."""
    subprocess.run([*PORTIRIG, "qualify", "--profile", "release", "--out", folder / "0"], check=True, **QUIET)
    shown_s = {}
    for count in (1, 1000):
        for number in range(1, count):
            (folder / str(number)).mkdir()
            shutil.copy(folder / "0" / "record.json", folder / str(number))
        started_s = time.monotonic()
        with serving(folder) as server, browser.new_page() as page:
            start_s, loads_s = time.monotonic() - started_s, []
            for _ in range(5):
                asked_s = time.monotonic()
                page.goto(server.address("/"))
                page.get_by_text(f"of {count}", exact=False).last.wait_for()
                loads_s.append(time.monotonic() - asked_s)
        shown_s[count] = np.median(loads_s)
        print(f"{count} runs: start {start_s:.1f} s, first list {loads_s[0]:.2f} s, median {shown_s[count]:.2f} s")
    print(f"ratio {shown_s[1000] / shown_s[1]:.2f}")
    return shown_s[1000] < 3 * shown_s[1]


def follow(server, page, out):
    wait_until(lambda: is_locked(out) and (out / "record.json").exists())
    page.goto(server.address(f"/runs/{RunList(server.folder).key_of(out)}"))
    expect(page.locator("figure", has_text="Playing").locator("canvas")).to_be_visible()


def memory(browser, folder):
    """Frame by frame, so that the eight hours last for some hundred updates of the page."""
    night, out, sizes_mb = folder / "night.edf", folder / "run", []
    subprocess.run([*PORTIRIG, "synth", "--minutes", "480", "--out", night], check=True, **QUIET)
    replay = [*PORTIRIG, "replay", night, "--set", "sim.frame_by_frame=true", "--out", out]
    with serving(folder) as server, browser.new_page() as page, subprocess.Popen(replay, **QUIET) as run:
        follow(server, page, out)
        while run.poll() is None:
            page.wait_for_timeout(1000)
            sizes_mb.append(int(Path(f"/proc/{server.process.pid}/statm").read_text().split()[1]) * 4096 / 1e6)
        expect(page.get_by_role("status")).to_have_text("MEASURED (simulated)")
    most_mb = [part.max() for part in np.array_split(sizes_mb, 8)]
    print(f"{len(sizes_mb)} s; the server's most MB in each eighth: {' '.join(f'{mb:.1f}' for mb in most_mb)}")
    return most_mb[-1] < 1.02 * most_mb[1]


def delay(browser, folder):
    """Runs with and without a page take turns, so that the host's moods fall on both."""
    delays_ms = {True: [], False: []}
    with serving(folder) as server:
        for number, watched in enumerate([False, True, True, False, False, True]):
            out = folder / str(number)
            latency = [*PORTIRIG, "latency", "--bench", "loopback", "--seed", str(number), "--out", out]
            with browser.new_page() as page, subprocess.Popen(latency, **QUIET):
                if watched:
                    follow(server, page, out)
            trials = np.genfromtxt(out / "trials.csv", delimiter=",", names=True)
            delays_ms[watched] += trials["constant_delay_ms"].tolist()
    with_page, without = (intervals.mean(delays_ms[watched]) for watched in (True, False))
    for name, mean, watched in (("with a page", with_page, True), ("without", without, False)):
        print(f"{name}: {with_interval(mean)} ms, jitter {np.std(delays_ms[watched]):.2f} ms, {mean.n} trials")
    change = intervals.difference(with_page, without)
    print(f"difference {with_interval(change)} ms")
    return change.interval[0] <= 0 <= change.interval[1]


if __name__ == "__main__":
    held = []
    with chromium() as launched:
        for each in (listing, memory, delay):
            if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
                with tempfile.TemporaryDirectory() as scratch:
                    held.append(each(launched, Path(scratch).resolve()))
    sys.exit(not (held and all(held)))
