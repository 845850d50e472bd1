"""What a run shows while it is watched, and that watching changes nothing."""

from contextlib import ExitStack, nullcontext

import numpy as np
import pytest

from rig.bench.injection import Injection
from rig.benches import open_bench
from rig.profile import Profile, load_profile
from rig.records.live import PLAYED, PLAYING, STATE, LiveState, watching
from rig.runs import live_feed
from rig.runs.latency import measure_latency
from rig.runs.replay import replay
from rig.setup import Setup
from signal_gen import waveforms
from signal_gen.sleeper import synthesize


@pytest.fixture(autouse=True)
def _at_every_chance(monkeypatch):
    monkeypatch.setattr(live_feed, "PERIOD_S", 0.0)
    monkeypatch.setattr(live_feed, "_MOST_SHARE", np.inf)


class Onlooker:
    """A listener that keeps what the live files held at each event."""

    def __init__(self, out):
        out.mkdir()
        self.out, self.states, self.files = out, [], set()

    def __call__(self, event):
        self.files |= {name for name in (STATE, PLAYING, PLAYED) if (self.out / name).exists()}
        if STATE in self.files:
            self.states.append(LiveState.model_validate_json((self.out / STATE).read_bytes()))


def latency(out, watched):
    onlooker, profile = Onlooker(out), load_profile("smoke", {"trials": 30})
    with watching(out) if watched else nullcontext():
        profile = profile.for_measurements(("constant_delay",)).model_copy(update={"trials": 30})
        return measure_latency(Setup.choose(), profile, out, listeners=[onlooker])[0], onlooker


def test_watching_changes_no_figure_and_nothing_passes_before_its_check_has_ended(tmp_path, monkeypatch):
    plain, unseen = latency(tmp_path / "plain", watched=False)
    assert unseen.files == {STATE}
    assert {state.so_far for state in unseen.states} == {None}

    record, seen = latency(tmp_path / "watched", watched=True)
    assert (record.verdict, record.measurements) == ("pass", plain.measurements)
    assert seen.files == {STATE, PLAYING, PLAYED}
    assert not (tmp_path / "watched" / ".live").exists()
    so_far = {each.measurements["constant_delay"].n: each for state in seen.states if (each := state.so_far)}
    assert list(so_far) == [10, 20, 30]
    assert [len(each.histogram.panels[0].series[0].x) for each in so_far.values()] == [10, 20, 30]
    last = so_far[30].measurements["constant_delay"]
    assert (last.interval, last.verdict) == (record.measurements["constant_delay"].interval, "inconclusive")
    played_s = [state.checks["delay"].played_s for state in seen.states]
    assert played_s == sorted(played_s)
    assert played_s[-1] == pytest.approx(seen.states[-1].whole.total_s)

    monkeypatch.setattr(live_feed, "write_live", lambda path, content: open("/dev/full", "wb", 0).write(b"."))  # noqa: SIM115
    assert latency(tmp_path / "full disk", watched=True)[0].measurements == plain.measurements


def test_what_is_no_longer_renewed_is_withdrawn(tmp_path):
    onlooker, files = Onlooker(tmp_path / "run"), []
    with ExitStack() as watch:
        watch.enter_context(watching(onlooker.out))

        def leave_at_the_first_figure(event):
            files.append((onlooker.out / PLAYED).exists())
            if onlooker.states[-1].so_far:
                watch.close()

        measure_latency(
            Setup.choose(), Profile(trials=20), onlooker.out, listeners=[onlooker, leave_at_the_first_figure]
        )
    assert {state.so_far.measurements["constant_delay"].n for state in onlooker.states if state.so_far} == {10}
    assert (any(files), files[-1], onlooker.states[-1].so_far) == (True, False, None)


def test_restricted_eeg_is_not_shown(tmp_path):
    onlooker = Onlooker(tmp_path / "run")
    with watching(onlooker.out):
        replay(Setup.choose(), [synthesize(15, 1)], onlooker.out, traces=False, listeners=[onlooker])
    assert onlooker.files == {STATE}
    assert any(state.so_far for state in onlooker.states)


@pytest.mark.slow
def test_a_run_under_pytest_and_on_two_cores_is_shown_too(pytester):
    pytester.makepyfile(
        """
        from pathlib import Path

        def test_mine(portiloop):
            portiloop.check("delay")
            assert '"so_far":{' in Path("run/.live/state.json").read_text()
            assert '"sound"' in Path("run/.live/played.json").read_text()
        """
    )
    options = ["--portiloop-out=run", "--portiloop-jobs=2", "--portiloop-set=profile.trials=150"]
    with watching(pytester.mkdir("run")):
        pytester.runpytest_subprocess(*options).assert_outcomes(passed=1)


class Screen:
    def __init__(self):
        self.plots = []

    def show_signal(self, view):
        self.plots.append(view.plot())


def assert_pulses_are_shown_where_they_were_played(bench, edges_s, roughly_s):
    spans_s = np.column_stack([edges_s, np.add(edges_s, 0.4)])
    signal = waveforms.pulses(spans_s, np.full(len(edges_s), 300.0), edges_s[-1] + 1.2, name="mine")
    bench.monitor = screen = Screen()
    capture = bench.play(Injection(signal, device={"trigger_uv": 75.0, "threshold": 0.6}, keep_signals=False))
    shown_s = [edge_s for edge_s in edges_s if edge_s > signal.duration_s - 5.5]
    for plot, mark, tolerance_s in ((screen.plots[-2], "decision", roughly_s), (screen.plots[-1], "sound", 0.012)):
        injected, device, score = plot.panels
        for panel in (injected, device):
            x, y = (np.array(values, dtype=float) for values in (panel.series[0].x, panel.series[0].y))
            rises_s = x[1:][np.diff((y > np.nanmin(y) + 170).astype(int)) > 0]
            assert rises_s[-len(shown_s) :] == pytest.approx(shown_s, abs=tolerance_s)
        assert (score.series[1].y, max(score.series[0].y)) == ([0.6], 1)
        assert injected.series[1].label == mark
        assert injected.series[1].x[-len(shown_s) :] == pytest.approx(np.add(shown_s, 0.07), abs=0.05 + tolerance_s)
    assert injected.series[1].x[-len(shown_s) :] == pytest.approx(capture.stimuli_s[-len(shown_s) :], abs=1e-4)
    first = screen.plots[0].panels[0].series[0]
    assert (first.x[0], first.y[-1]) == (-0.5, None)  # nothing is drawn that has not been played


def test_the_view_shows_pulses_where_they_were_played():
    with open_bench(Setup.choose()) as bench:
        assert_pulses_are_shown_where_they_were_played(bench, [0.7, 1.9, 3.6, 4.5, 5.9, 7.0], 0.015)


@pytest.mark.slow
@pytest.mark.realtime
def test_and_so_it_does_through_the_real_drivers():
    with open_bench(Setup.choose("loopback")) as bench:
        assert_pulses_are_shown_where_they_were_played(bench, [0.7, 1.9, 3.6, 4.5], 0.4)
