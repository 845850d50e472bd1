"""The profile `channels`: the shipped firmware changes over, each limit can fail, and other benches say why not."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest

from rig.bench.injection import ContactFault
from rig.bench.spool import Spool
from rig.benches import abilities_of
from rig.checks import CHECKS, Brief, Need
from rig.checks.common.scalp import on_a_bad_pair
from rig.errors import InputError
from rig.measure.staging import kappa_loss
from rig.profile import load_profile
from rig.records.judging import measurements_of
from rig.records.record import CheckResult
from rig.runs.forecast import forecast
from rig.runs.runner import Runner, analysed
from rig.selftest.defects import Mutation
from rig.setup import OWN_FIRMWARE, Setup
from tests.rig.checks.test_release_checks import measured, verdicts

CHANNELS = load_profile("channels", {"minutes": {"selection": 240}})
SHORTEST = load_profile("channels", {"minutes": {"selection": 1}})
LIMITED = CHANNELS.limits.keys() - {"selection_errors"}
IGNORED = Mutation("ignored", "", (), "night.py", "if self._settings.select_channels and", "if False and")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (["spare_reference=4"], "only with select_channels=true"),
        (["select_channels=true", "spare_channels=[2]"], "different inputs"),
        (["select_channels=true", "spare_channels=[3]", "spare_reference=3"], "different inputs"),
        (["select_channels=true", "spare_channels=[9]"], "less than or equal to 8"),
    ],
)
def test_spares_that_cannot_serve_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Setup.choose(settings=[f"device.{each}" for each in settings])


def test_the_loss_of_kappa_is_that_worked_out_by_hand():
    scored, said = np.array([0, 0, 2, 2]), np.array([0, 2, 2, 2])  # agreement 0.75, by chance 0.5
    loss = kappa_loss([(scored, scored)] * 8, [(scored, said)] * 8)
    assert (loss.value, *loss.interval) == pytest.approx((0.5, 0.5, 0.5))


@pytest.mark.parametrize("bench", ["loopback", str(Path(__file__).parents[3] / "ci/benches/bpod-rigol.toml")])
def test_a_bench_with_one_dac_channel_does_not_run_it(bench):
    setup = Setup.choose(bench=bench)
    expected = forecast(Brief.of(setup, CHANNELS), abilities_of(setup))
    assert expected.checks_not_run == {"selection": Need.SEVERAL_INPUTS.value}
    assert set(expected.required) == LIMITED


@pytest.mark.slow
def test_a_bench_that_turns_out_to_have_one_input_does_not_run_it():
    found = measured("selection", profile=SHORTEST, change_bench=lambda bench: replace(bench, scalp=None))
    assert {(each.not_run, each.note) for each in found.values()} == {(True, Need.SEVERAL_INPUTS.value)}


@pytest.mark.slow
def test_the_shipped_firmware_changes_over():
    """These nights are too short to settle the rest."""
    found = verdicts(measured("selection", profile=CHANNELS))
    assert "fail" not in found.values()
    assert found["bad_input_sounds"] == found["change_over_time"] == "pass"


@pytest.mark.slow
def test_without_selection_every_limit_fails(tmp_path):
    profile = load_profile("channels", {"minutes": {"selection": 1200}})
    found = measured("selection", firmware=IGNORED.plant(OWN_FIRMWARE, tmp_path / "copy"), profile=profile)
    print({name: round(each.value, 2) for name, each in found.items()})
    assert verdicts(found) == dict.fromkeys(LIMITED, "fail")


@pytest.mark.slow
def test_a_run_that_turns_selection_off_is_the_control():
    found = verdicts(measured("selection", "device.select_channels=false", profile=SHORTEST))
    assert found["bad_input_sounds"] == found["change_over_time"] == "fail"


@pytest.fixture(scope="module")
def played():
    setup, captures = Setup.choose(), []
    brief = Brief.of(setup, SHORTEST)
    with Runner(setup, brief, on_capture=captures.append) as runner:
        runner.run("selection")
    return captures, brief


def passed(captures, brief):
    outcome = analysed(CHECKS["selection"], captures, brief, {"status": "finished"})
    result = CheckResult(name="selection", measures=CHECKS["selection"].measures, **outcome)
    return {name for name, each in measurements_of(result, SHORTEST).items() if each.verdict == "pass"}


def streams_cut(share, *names):
    def cut(capture):
        streams = dict(capture.device.streams)
        for name in streams.keys() & (names or streams.keys()):
            whole = streams.pop(name)
            if share:
                streams[name] = Spool(whole.dtype.type, whole[: round(share * len(whole))])
        return replace(capture, device=replace(capture.device, streams=streams))

    return cut


def sounds_cut(share):
    def cut(capture):
        sounds, count = capture.sounds, round(share * len(capture.sounds.onset_s))
        arrays = {each.name: getattr(sounds, each.name) for each in fields(sounds)}
        kept = {name: values[:count] for name, values in arrays.items() if isinstance(values, np.ndarray)}
        return replace(capture, sounds=replace(sounds, **kept))

    return cut


CHOICES = "choice_samples", "chosen_inputs", "chosen_references"
OF_SOUNDS = {"bad_input_sounds", "lost_spindle_share"}
MISSING = {
    "no streams": (streams_cut(0), LIMITED),
    "no stages": (streams_cut(0, "stages", "stage_samples"), LIMITED),
    "no choices": (streams_cut(0, *CHOICES), {"change_over_time"}),
    "no decisions": (streams_cut(0, "decisions"), OF_SOUNDS),
    "no clock": (lambda capture: replace(capture, sample_clock=None), LIMITED),
    "streams that stop": (streams_cut(0.75), LIMITED),
    "stages that stop": (streams_cut(0.75, "stages", "stage_samples"), LIMITED),
    "choices that stop": (streams_cut(0.75, *CHOICES), LIMITED),
    "a short capture": (lambda capture: replace(capture, duration_s=0.75 * capture.duration_s), LIMITED),
    "no sounds": (sounds_cut(0), OF_SOUNDS),
    "sounds that stop": (sounds_cut(0.5), OF_SOUNDS),
    "no sounds and no decisions": (lambda capture: sounds_cut(0)(streams_cut(1e-9, "decisions")(capture)), OF_SOUNDS),
}


@pytest.mark.slow
@pytest.mark.parametrize(("damage", "names"), MISSING.values(), ids=MISSING)
def test_missing_data_never_passes(played, damage, names):
    captures, brief = played
    assert passed(captures, brief) >= {"bad_input_sounds", "change_over_time"}
    assert not passed([damage(each) for each in captures], brief) & names


@pytest.mark.slow
def test_a_quicker_filter_shortens_the_time_in_which_a_sound_is_excused(played):
    paper = played[0][0]  # with selection off, so it stays on its channel
    early = replace(paper, expected=Setup.choose(model="early").expected_behaviour())
    fault, sounds_s = ContactFault(paper.expected["channel"], "open", 10, 20), np.array([10.035, 10.045, 10.06, 10.07])
    assert on_a_bad_pair(paper, [fault], sounds_s).tolist() == [False, False, False, True]
    assert on_a_bad_pair(early, [fault], sounds_s).tolist() == [False, True, True, True]
