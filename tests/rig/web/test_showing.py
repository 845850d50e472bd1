"""What the pages make of figures, against values worked out by hand."""

from pathlib import Path

import pytest

from rig.measure.findings import histogram
from rig.measure.measurement import Estimate, Limits, judge
from rig.web.charts import chart_options
from rig.web.listed_run import ListedRun
from rig.web.pages.figure_rows import gauge
from rig.web.pages.newest import successor
from rig.web.pages.trends import series_of


def figure(value, interval, **limits):
    return judge(Estimate(value=value, interval=interval, n=50), "ms", Limits(**limits))


@pytest.mark.parametrize(
    ("measurement", "allowed", "interval"),
    [
        (figure(64, (62, 66), min=60, max=68), [15, 85], [32.5, 67.5]),
        (figure(69, (68, 70), min=60, max=65), [15, 50], [71, 85]),
        (figure(1, (0, 3), max=2), [0, 61.7], [15, 85]),
        (figure(5, (5, 5), min=5), [50, 100], [50, 50]),
    ],
)
def test_the_gauge_puts_the_interval_where_it_lies_against_the_limits(measurement, allowed, interval):
    assert gauge(measurement) == {"allowed": allowed, "interval": interval}


def test_the_histogram_counts_every_value():
    (drawn,) = chart_options(histogram("", "ms", [0, 0.5, 1.5, 4.5, 5], "pulses"))["series"]
    assert drawn["data"][1:-1:2] == [(0, 2), (1, 1), (2, 0), (3, 0), (4, 2)]


def test_the_live_page_never_goes_back_to_an_older_verdict():
    def run(name, status, played_s):
        return ListedRun(name, Path(name), name, status, played_s=played_s)

    passed, comparison, begun = run("b", "pass", 20), run("c", "pass", 0), run("q", "running", 10)
    assert successor([comparison], None) is None
    assert successor([passed, begun], None) == successor([passed, begun], passed) == begun
    assert successor([comparison, passed, run("q", "fail", 30)], begun) is None
    assert successor([passed, run("q", "damaged", 0)], run("q", "fail", 30)) is None
    assert successor([passed, run("q", "fail", 15)], begun) == passed


def test_a_trend_keeps_kinds_of_run_apart_and_leaves_out_unfinished_ones():
    def run(name, **other):
        usual = {"command": "qualify", "profile": "release", "bench": "lab", "complete": True}
        headlines = {"constant_delay": figure(64, (63, 65), max=68)}
        return ListedRun(name, Path(name), name, "pass", **({"headlines": headlines} | usual | other))

    newest_first = [
        run("by hand", command="latency"),
        run("emulated", simulated=True),
        run("cut", complete=False),
        run("other figures", headlines={}),
        run("1.1"),
        run("1.0"),
    ]
    assert [(kind, [each.name for each in runs]) for kind, runs in series_of(newest_first).items()] == [
        ("qualify release on lab", ["1.0", "1.1"]),
        ("qualify release on lab (simulated)", ["emulated"]),
        ("latency release on lab", ["by hand"]),
    ]
