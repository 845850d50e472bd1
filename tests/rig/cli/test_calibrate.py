import json

import numpy as np
import pytest

from rig.cli.main import main
from rig.drivers.calibrate import hold_for_meter, metered_divider
from rig.errors import InputError
from tests.rig.drivers.instruments import emulated, outputs_v
from tests.rig.loopback.truth import errors_ms, kept_wires

slow = pytest.mark.slow
pytestmark = pytest.mark.realtime


@pytest.fixture
def portirig(tmp_path):
    (bench := tmp_path / "desk.toml").write_text("[board]\nvirtual = true\n")
    return lambda *words, sets=(): main([*words, "--bench", str(bench), *(w for s in sets for w in ("--set", s))])


def stored(tmp_path):
    return json.loads((tmp_path / "desk.calibration.json").read_text())


def test_a_meter_on_the_held_levels_finds_the_divider_whatever_its_offset():
    true_divider = 1015
    with emulated("bpod", "gpio") as parts:
        bench = parts.plan.assemble(parts.dac, parts.probe, parts.probe, None)
        for sign in (1, -1):
            hold_for_meter(bench, sign, 0.1)
        volts = parts.wires.dac_steps(0, 1e12).signal_v
        assert outputs_v(parts.wires) == (0, 0)
    high_uv, low_uv = (7 + 1e6 * level_v / true_divider for level_v in (volts.max(), volts.min()))
    assert metered_divider(bench, high_uv, low_uv) == pytest.approx(true_divider, rel=1e-4)
    for wrong in [(low_uv, high_uv), (high_uv / 1000, low_uv / 1000), (np.nan, 0), (0, 0)]:
        with pytest.raises(InputError, match="check their unit and order"):
            metered_divider(bench, *wrong)


@slow
@pytest.mark.parametrize("probe", ["gpio", "rigol"])
def test_it_finds_a_hidden_skew_and_divider_and_the_next_run_is_right_and_cites_it(portirig, tmp_path, probe):
    hidden = [f"loopback.probe={probe}", "loopback.audio_skew_ms=0.6", "sim.divider=1020", "bench.wiring.divider=1000"]
    assert portirig("calibrate", sets=hidden) == 0
    assert stored(tmp_path)["audio_skew_ms"] == pytest.approx(0.6, abs=stored(tmp_path)["audio_skew_error_ms"])
    assert stored(tmp_path)["divider_by_device"] == pytest.approx(1020, rel=0.008)
    keep = f"loopback.keep_wires={tmp_path / 'wires'}"
    portirig("latency", "--trials", "6", "--out", str(tmp_path / "out"), sets=[*hidden, keep])
    bench = json.loads((tmp_path / "out" / "record.json").read_text(encoding="utf-8"))["bench"]
    assert (bench["calibration"]["made_at"], bench["wiring"]["divider"]) == (stored(tmp_path)["made_at"], 1000)
    with kept_wires(tmp_path / "wires") as wires:
        assert np.abs(errors_ms(tmp_path / "out", wires)).max() < 0.25


@slow
def test_a_wrong_reference_voltage_is_never_calibrated_away(portirig, tmp_path, capsys):
    assert portirig("calibrate", sets=["sim.vref_v=4.0"]) == 3
    assert "reference voltage" in capsys.readouterr().err
    assert not (tmp_path / "desk.calibration.json").exists()
    assert portirig("calibrate", "--meter-uv", "4000", "-4000", sets=["sim.vref_v=4.0"]) == 0
    assert stored(tmp_path)["divider_by_meter"] == pytest.approx(1000)
    assert portirig("doctor", sets=["sim.vref_v=4.0"]) == 3
    assert "the device sees 1.12" in capsys.readouterr().out


@slow
def test_it_asks_for_the_audio_lead_to_be_moved(portirig, capsys):
    assert portirig("calibrate", sets=["loopback.audio_looped=false"]) == 3
    assert "move its lead from the audio jack to the sync line" in capsys.readouterr().err
