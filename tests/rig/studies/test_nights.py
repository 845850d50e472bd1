import sys

import numpy as np
import pytest

from rig.cli import cluster_options
from rig.studies.nights.plan import FULL, QUICK, plan
from rig.studies.nights.series import ARMS, Counts, SeriesResult
from rig.studies.nights.summary import summarize
from rig.studies.nights.thresholds import published
from rig.training.examples import Example
from rig.training.sla7 import Heard
from rig.training.trace import Trace
from tests.running import portirig


def test_no_two_series_or_seeds_share_a_person():
    tasks = [task for seed in (0, 1) for task in plan(FULL, seed).tasks.values()]
    people = [{person.seed for person in task.people} for task in tasks]
    assert sorted(map(len, people)) == [1] * 20 + [6] * 20
    assert len(set().union(*people)) == 140


def test_only_the_same_study_would_be_resumed():
    first, *others = (plan(*each).header for each in ((QUICK, 0), (QUICK, 0), (QUICK, 1), (FULL, 0)))
    assert [first.asks_the_same_as(other) for other in others] == [True, False, False]


def test_the_published_rule_follows_a_single_spindle_once_a7_has_seen_it():
    spindles_s = np.array([[50.0, 51.0]])
    heard = Heard(np.zeros(180 * 250), Example(np.empty(0), spindles_s, spindles_s, ""))
    trace = Trace(250 * np.array([20, 50, 100, 130]), np.array([0.555, 0.6, 0.0, 0.0]))
    in_force, last = published(heard, trace, 0.76, 1)
    assert (in_force.tolist(), last) == ([0.76, 0.76, 0.76, 0.56], 0.56)


def night(hits, gain):
    shared = {"sounds": 100, "spindles": 100, "minutes": 50, "rms_sum": 300, "rms_count": 100, "last_threshold": 0.76}
    return {arm: Counts(hits=hits + gain * (arm == "cautious"), **shared) for arm in ARMS}


def test_changes_are_paired_and_leave_out_the_first_night():
    results = {
        str(n): SeriesResult(mixed=n < 3, nights=[night(0, 0), night(20 + 10 * n, 4 + 2 * (n % 2))]) for n in range(6)
    }
    findings = summarize(results)
    level, change = findings.estimates["stimulus_f1_cautious"], findings.estimates["f1_change_cautious"]
    assert (level.value, change.value) == pytest.approx((0.5, 0.05))
    assert change.interval == pytest.approx((0.0385, 0.0615), abs=1e-4)
    assert np.ptp(level.interval) > 0.3
    assert [findings.estimates[f"{name}_combined"].value for name in ("rms_score", "spindle_density")] == [3, 2]
    assert [table.title for table in findings.tables] == ["One person: 3 series", "Mixed people: 3 series"]


@pytest.mark.parametrize(
    ("arguments", "missing", "cause"),
    [
        (["--seed", "-1"], "tensorflow", "--seed"),
        (["--scheduler", ""], "tensorflow", "--scheduler"),
        ([], "tensorflow", 'pip install ".[search]"'),
        (["--scheduler", "127.0.0.1:1"], "dask.distributed", 'pip install ".[search]"'),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(monkeypatch, capsys, tmp_path, arguments, missing, cause):
    monkeypatch.setitem(sys.modules, missing, None)
    assert portirig("study", "nights", *arguments, "--out", tmp_path / "out") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (tmp_path / "out").exists()


def test_a_studys_options_may_stand_on_either_side_of_its_name(monkeypatch, capsys):
    seen = []
    monkeypatch.setattr(cluster_options, "carry_out", lambda args, run: seen.append(vars(args)) or 0)
    for words in ("--quick --seed 3 nights", "nights --quick --seed 3", "--seed 3 nights --quick"):
        assert portirig("study", *words.split()) == 0
    assert seen[0] == seen[1] == seen[2]
    assert [seen[0][name] for name in ("quick", "seed", "fresh", "jobs", "note")] == [True, 3, False, None, ""]
    monkeypatch.undo()
    assert portirig("study", "--jobs", 1, "nights", "--scheduler", "127.0.0.1:1") == 2
    assert "cannot go with --scheduler" in capsys.readouterr().err
