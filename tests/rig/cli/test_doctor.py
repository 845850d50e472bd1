import pytest

from rig.cli.main import main

slow = pytest.mark.slow


def doctor(capsys, bench, *settings):
    code = main(["doctor", "--bench", str(bench), *(word for setting in settings for word in ("--set", setting))])
    lines = [(line[:12].strip(), *line[13:].split(": ", 1)) for line in capsys.readouterr().out.splitlines()]
    return code, {link: (status, detail) for status, link, detail in lines}


def test_the_simulator_is_in_order(capsys):
    code, found = doctor(capsys, "sim")
    assert code == 0
    assert [found[link][0] for link in ("signal wire", "audio wire", "marker wire")] == ["ok"] * 3


def test_a_wrong_reference_voltage_shows_as_a_wrong_gain(capsys):
    code, found = doctor(capsys, "sim", "device.vref_v=2.64")
    assert (code, found["signal wire"][0]) == (3, "fault")
    assert "sees 0.58" in found["signal wire"][1]


def test_every_absent_part_is_named(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("PORTIRIG_LOCK_DIR", str(tmp_path))
    (bench := tmp_path / "desk.toml").write_text(
        f'[wiring]\ndivider = 10000\n[dac]\ndriver = "bpod"\nport = "{tmp_path}/tty"\n'
        f'[probe]\ndriver = "gpio"\nchip = "{tmp_path}/chip"\nsync_line = 1\naudio_line = 2\n'
        f'[board]\nhost = "127.0.0.1"\nport = 1\nconsole = "{tmp_path}/console"\n'
    )
    code, found = doctor(capsys, bench)
    assert code == 3
    assert [link for link, (status, _) in found.items() if status == "fault"] == ["DAC", "probe", "board"]
    assert found["sync line"][0] == "not checked"


@slow
@pytest.mark.realtime
@pytest.mark.parametrize(
    ("setting", "faulty"),
    [
        ("loopback.probe=keysight", []),
        ("loopback.fault=sync_cut", ["sync line"]),
        ("loopback.fault=audio_cut", ["audio wire"]),
        ("loopback.fault=marker_cut", ["marker wire"]),
        ("loopback.audio_looped=true", ["audio input", "audio wire"]),
        ("bench.wiring.channel=3", ["signal wire"]),
        ("bench.wiring.divider=1100", ["signal wire"]),
    ],
)
def test_it_names_the_wire_at_fault_and_no_other(capsys, setting, faulty):
    code, found = doctor(capsys, "loopback", setting)
    assert [link for link, (status, _) in found.items() if status == "fault"] == faulty, found
    assert code == (3 if faulty else 0)
