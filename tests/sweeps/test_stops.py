"""`release`, stopped at a random time and resumed, 40 times: `make stops`."""

import random
import shutil
import subprocess
import time
from datetime import datetime

import numpy as np
import pytest

from tests.running import record_in
from tests.stopping import STOPS, figures, start

pytestmark = pytest.mark.slow


def release(out, jobs):
    return start("qualify", "--profile", "release", "--jobs", jobs, "--out", out)


def check_times(out):
    """When each check so far started and ended, by the log."""
    lines = (out / "run.log").read_text().splitlines() if (out / "run.log").exists() else []
    return [datetime.fromisoformat(line.split()[0]).timestamp() for line in lines if line.split()[1:2] == ["check"]]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out, started_s = tmp_path_factory.mktemp("unbroken"), time.time()
    assert release(out, 2).wait() == 0
    return figures(record_in(out)), np.array([started_s, *check_times(out), time.time()]) - started_s


def stopped_at(seconds, timeline_s, stop, out, jobs):
    """At that moment of the unbroken run, counted from the check then under way. False if the run ended first."""
    process, step = release(out, jobs), np.searchsorted(timeline_s, seconds) - 1
    while len(check_times(out)) < step and process.poll() is None:
        time.sleep(0.05)
    try:
        process.wait(seconds - timeline_s[step])
    except subprocess.TimeoutExpired:
        STOPS[stop](process)
        process.wait(300)
    return process.returncode != 0 and not ((out / "record.json").exists() and record_in(out)["complete"])


@pytest.mark.parametrize("jobs", [1, 2], ids=["serial", "parallel"])
@pytest.mark.parametrize("stop", STOPS)
@pytest.mark.parametrize("number", range(5))
def test_a_stopped_release_resumes_to_the_unbroken_runs_figures(unbroken, tmp_path, number, stop, jobs):
    expected, timeline_s = unbroken
    out, rng = tmp_path / "run", random.Random(f"{number} {stop} {jobs}")
    # One stop in each fifth of the run, so that every long check is hit.
    seconds = (number + rng.random()) / 5 * timeline_s[-1]
    while not stopped_at(seconds, timeline_s, stop, out, jobs):
        shutil.rmtree(out)
        seconds *= 0.9
    stopped = record_in(out) if (out / "record.json").exists() else None
    assert stopped is None or stopped["verdict"] == "inconclusive"
    assert release(out, jobs).wait() == 0
    record = record_in(out)
    assert figures(record) == expected
    assert stopped is None or (record["run_id"], len(record["attempts"])) == (stopped["run_id"], 2)
    print(f"at {seconds:.1f} s:", [(attempt["status"], attempt["check"]) for attempt in record["attempts"]])
    shutil.rmtree(out)
