"""A NaN compares as false with everything, so a check for stamps that are out of range would let it pass."""

import pytest

from rig.bench.stand_ins import StandIns
from rig.benches import open_bench
from rig.checks import CHECKS, Brief
from rig.checks.profile import Profile
from rig.checks.watching import outputs
from rig.checks.watching.runs import on_pulses
from rig.checks.watching.watched import Watched
from rig.selftest.defects import Mutation
from rig.setup import OWN_FIRMWARE, Setup


def with_nan_stamps(tmp_path, sample):
    edit = Mutation("nan", "", (), "streams.py", f"push_sample({sample})", f"push_sample({sample}, float('nan'))")
    return Setup.choose(firmware=edit.plant(OWN_FIRMWARE, tmp_path / "firmware"))


@pytest.mark.parametrize("sample", ["self._filtered_row", '["STIM"]'])
def test_nan_stamps_are_wrong_on_stand_ins(tmp_path, sample):
    with open_bench(with_nan_stamps(tmp_path, sample)) as bench:
        run = Watched(bench.play(on_pulses("pulses")), StandIns())
    (error,) = outputs.lsl(run)
    assert "wrong time stamp" in error


def test_nan_stamps_are_an_lsl_error(tmp_path):
    setup, check = with_nan_stamps(tmp_path, "self._filtered_row"), CHECKS["lsl"]
    brief = Brief.of(setup, Profile())
    with open_bench(setup) as bench:
        errors = check.analyse(list(bench.play_all(check.plan(brief))), brief).estimates["lsl_errors"]
    assert errors.value == 1
    assert "filtered stream" in errors.note
