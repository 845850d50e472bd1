"""What it takes for a pass to qualify a release. The results are made up, since no test here has hardware."""

import pytest

from rig.checks import CHECKS
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Limits
from rig.profile import Profile, load_profile
from rig.records.judging import build_record
from rig.records.record import CheckResult, Header

RELEASE = load_profile("release")


def bench(calibrated=True, **device):
    device = {"driver": "agent on a real board", "host": "coral", "serial": "A1", **device}
    return {"instruments": {"device": device}, "calibration": {"sha256": "0"} if calibrated else None}


def results(profile, on=None, **values):
    """Every figure lies on one of the shipped limits, unless given."""
    at_limits = {name: each.max if each.min is None else each.min for name, each in RELEASE.limits.items()} | values
    return [
        CheckResult(
            name=name,
            made_by=name,
            status="finished",
            simulated=False,
            bench=on or bench(),
            findings=Findings(
                estimates={m: intervals.exact(at_limits[m], 50) for m in CHECKS[name].measures if m in at_limits}
            ),
        )
        for name in profile.checks
    ]


def judged(profile, found=None, **more):
    record = build_record(Header(command="qualify", profile=profile), found or results(profile), **more)
    assert record.verdict == "pass"
    return record


def changed(**fields):
    return Profile(**{**RELEASE.model_dump(), **fields})


def without_lead_off(**fields):
    limits = {name: limits for name, limits in RELEASE.limits.items() if name != "lead_off_errors"}
    return changed(checks=[name for name in RELEASE.checks if name != "lead_off"], limits=limits, **fields)


def test_the_whole_release_on_one_calibrated_board_is_releasable():
    assert judged(RELEASE).releasable


def test_a_simulated_or_unfinished_release_is_not():
    found = results(RELEASE)
    assert not judged(RELEASE, [found[0].model_copy(update={"simulated": True}), *found[1:]]).releasable
    assert not build_record(Header(command="qualify", profile=RELEASE, bench_name="loopback"), found).releasable
    assert not build_record(Header(command="qualify", profile=RELEASE), found[1:]).releasable


def test_a_profile_of_one_check_is_not():
    record = judged(Profile(qualifies_release=True, checks=["gain"], limits={"gain": Limits(min=0.9)}))
    assert not record.releasable
    assert "neither met nor waived: constant_delay, " in record.reason


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (bench(calibrated=False), "lacks a calibration"),
        (bench(serial=None), "no serial number"),
        (bench(serial="B2"), "2 boards"),
        (bench(black_box=True, revision="abc-dirty"), "one clean git revision"),
    ],
)
def test_one_check_from_a_lesser_bench_is_enough_to_bar_it(other, cause):
    record = judged(RELEASE, results(RELEASE, other)[:1] + results(RELEASE)[1:])
    assert not record.releasable
    assert cause in record.reason


def test_the_bench_of_an_attempt_that_finished_no_check_counts_too():
    from rig.records.record import Attempt

    assert not judged(RELEASE, attempts=[Attempt(status="killed", bench=bench(calibrated=False))]).releasable


@pytest.mark.parametrize(
    ("profile", "values", "unmet"),
    [
        (changed(limits={**RELEASE.limits, "stimulus_f1": Limits(min=0.3)}), {"stimulus_f1": 0.4}, "stimulus_f1"),
        (changed(minutes={**RELEASE.minutes, "soak": 5}), {}, "soak_delay_drift"),
        (changed(trials=20), {}, "constant_delay"),
        (without_lead_off(), {}, "lead_off_errors"),
    ],
)
def test_an_eased_or_shortened_requirement_is_not_met(profile, values, unmet):
    record = judged(profile, results(profile, **values))
    assert not record.releasable
    assert f"neither met nor waived: {unmet}" in record.reason


def test_an_eased_limit_does_no_harm_where_the_shipped_one_is_met():
    assert judged(changed(limits={**RELEASE.limits, "stimulus_f1": Limits(min=0.3)})).releasable


def test_a_waiver_is_named_in_the_verdict_with_its_reason():
    record = judged(without_lead_off(waived={"lead_off_errors": "no switch box"}))
    assert record.releasable
    assert "Waived: lead_off_errors (no switch box)" in record.reason


def test_leaving_a_limit_open_waives_nothing_and_a_waiver_hides_no_failure():
    left_open, waived = changed(may_stay_open=["gain"]), changed(waived={"gain": "a worn divider"})
    assert not judged(left_open, results(RELEASE, gain=float("nan"))).releasable
    assert judged(waived, results(RELEASE, gain=float("nan"))).releasable
    assert build_record(Header(command="qualify", profile=waived), results(RELEASE, gain=2)).verdict == "fail"


@pytest.mark.parametrize(
    ("files", "serial"),
    [
        ({"firmware/devicetree/base/serial-number": "1a2b\0", "devices/soc0/serial_number": "77\n"}, "1a2b"),
        ({"devices/soc0/serial_number": "0000\n", "block/mmcblk0/device/type": "MMC\n"}, "cid0"),
        ({"block/mmcblk0/device/type": "SD\n"}, None),
    ],
)
def test_a_board_is_known_by_what_is_soldered_to_it(tmp_path, files, serial):
    from rig.drivers.board.onboard.inventory import serial_number

    for name, text in {"block/mmcblk0/device/cid": "cid0\n", **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert serial_number(tmp_path) == serial
