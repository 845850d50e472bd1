"""The converter's model against the data sheet's figures."""

import numpy as np
import pytest

from rig.sim.ads1299 import Ads1299Model
from rig.sim.harness import Harness
from rig.sim.settings import SimSettings
from rig.sim.sinc3 import staircase_response, step_response

UV_PER_CODE = 0.022352


def chip_on(source=lambda times_s, period_s: 0 * times_s, *, config1=0x95, channel2=0x60, misc1=0x20, **options):
    """Configured at 0 s and started at 1 s, with a divider of 1000 and no pick-up."""
    harness = Harness(source, SimSettings(mains_uv=0, offset_mv=0))
    chip = Ads1299Model(harness, np.random.default_rng(0), **options)
    for command in ([0x11], [0x41, 2, config1, 0xD0, 0xE8], [0x46, 0, channel2], [0x55, 0, misc1]):
        chip.transfer(bytes(command), 0)
    chip.transfer(b"\x08", 1)
    return chip


def channel2_codes(chip, count=2000):
    frames = chip.frames(0, count)
    return np.array([int.from_bytes(frames[at : at + 3], "big", signed=True) for at in range(6, len(frames), 27)])


@pytest.mark.parametrize(("channel_count", "low_bits"), [(4, 0x1C), (6, 0x1D), (8, 0x1E)])
def test_registers_are_out_of_reach_until_sdatac(channel_count, low_bits):
    chip = Ads1299Model(None, np.random.default_rng(0), channel_count=channel_count)
    assert chip.transfer(bytes([0x20, 0, 0]), 0) == bytes(3)
    chip.transfer(bytes([0x41, 0, 0x95]), 0)
    assert (chip.breaches, chip.registers[1]) == ({"register access during RDATAC": 2}, 0x96)
    assert chip.registers[:6] == bytes([0x20 | low_bits, 0x96, 0xC0, 0x60, 0x00, 0x61])
    assert chip.conversions_by(10) == 0


def test_reset_restores_the_defaults_and_needs_18_clocks():
    chip = chip_on()
    assert chip.transfer(bytes([0x20, 1, 0, 0]), 2)[2:] == b"\x3e\x95"
    chip.transfer(b"\x06", 2)
    chip.transfer(b"\x11", 2 + 4e-6)
    assert (chip.registers[1], list(chip.breaches)) == (0x96, ["a transfer within 18 clocks of RESET"])


@pytest.mark.parametrize(("options", "cause"), [({"mode": 0}, "SPI mode 0"), ({"speed_hz": 8e6}, "above 4 MHz")])
def test_a_wrong_bus_setting_is_a_breach(options, cause):
    chip = chip_on()
    assert chip.transfer(bytes([0x20, 0, 0]), 2, **options) == bytes(3)
    assert cause in next(iter(chip.breaches))


@pytest.mark.parametrize(
    ("code", "rate_hz", "clocks", "noise_uv"), [(6, 250, 32777, 0.14), (5, 500, 16393, 0.2), (3, 2000, 4105, 0.4)]
)
def test_timing_and_noise_at_each_rate(code, rate_hz, clocks, noise_uv):
    chip = chip_on(config1=0x90 | code, channel2=0x61, ppm=5000)
    first_s, second_s = chip.ready_times_s(0, 2)
    assert (first_s - 1, second_s - first_s) == pytest.approx((clocks / 2.048e6 / 1.005, 1 / rate_hz / 1.005))
    assert channel2_codes(chip).std() * UV_PER_CODE == pytest.approx(noise_uv, rel=0.06)


def test_rdata_gives_the_newest_frame_and_unread_ones_are_counted():
    chip = chip_on()
    frames, times_s = chip.frames(0, 10), chip.ready_times_s(0, 10)
    for index in (2, 2, 7):
        assert chip.transfer(b"\x12" + bytes(27), times_s[index] + 1e-4)[1:] == frames[27 * index :][:27]
    assert (frames[0], chip.frames_read, chip.frames_unread) == (0xC0, 2, 4)


def test_the_test_signal_is_1875_uv_with_a_half_period_of_256_conversions():
    codes = channel2_codes(chip_on(channel2=0x65))
    assert np.ptp(codes) / 2 == pytest.approx(83886, rel=0.005)
    assert set(np.diff(np.flatnonzero(np.diff(codes > codes.mean())))) == {256}


@pytest.mark.parametrize(
    ("dac_v", "channel2", "code"),
    [(200, 0x60, 0x7FFFFF), (-200, 0x60, -0x800000), (200, 0x50, 4473924), (200, 0xE0, 0)],
)
def test_gain_clipping_and_power_down(dac_v, channel2, code):
    codes = channel2_codes(chip_on(lambda times_s, period_s: dac_v + 0 * times_s, channel2=channel2), 20)
    assert codes.mean() == pytest.approx(code, rel=0.005)


def test_without_srb1_the_boards_inputs_float():
    assert set(channel2_codes(chip_on(misc1=0), 20)) == {0x7FFFFF}


@pytest.mark.parametrize(("frequency_hz", "gain"), [(12, 0.989), (60, 0.748)])
def test_the_filter_at_250_sps_has_the_data_sheets_gain_and_a_6_ms_delay(frequency_hz, gain):
    def levels(start, stop):
        return np.sin(2 * np.pi * frequency_hz * (np.arange(start, stop) + 0.5) * 1e-4).astype(np.float32)

    times_s = 0.1 + np.arange(200) * 0.004
    expected = gain * np.sin(2 * np.pi * frequency_hz * (times_s - 0.006))
    assert staircase_response(levels, 1e-4, times_s, 0.004) == pytest.approx(expected, abs=1e-3)
    assert step_response(np.array([0, 1.5, 3])).tolist() == [0, 0.5, 1]
