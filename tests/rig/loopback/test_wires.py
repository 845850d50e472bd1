import numpy as np
import pytest

from rig.loopback.wires import Wires


@pytest.fixture
def ends(tmp_path):
    with Wires(tmp_path) as writer, Wires(tmp_path) as reader:
        yield writer, reader


def test_everything_starts_at_rest(ends):
    _, reader = ends
    assert reader.signal_v(np.array([5.0]), 0.002) == [0]
    assert reader.electrodes() == (0, True)
    assert [len(reader.sync_edges_s()), len(reader.sound_starts_s()), len(reader.marker_edges_s())] == [0, 0, 0]


def test_a_step_takes_three_conversions_and_is_half_done_after_one_and_a_half(ends):
    writer, reader = ends
    writer.set_dac(10, 3.0, 0)
    assert reader.signal_v(10 + 0.002 * np.array([0, 1, 1.5, 2, 3]), 0.002) == pytest.approx([0, 0.5, 1.5, 2.5, 3])


def test_a_waveform_gives_a_sine_the_delay_and_droop_of_its_hold_and_of_the_filter(ends):
    writer, reader = ends
    samples_v = np.sin(2 * np.pi * 20 * np.arange(1000) / 1000)
    writer.start_waveform(writer.store_waveform(samples_v, np.zeros(1000)), 10, 0.001)
    times_s = 0.1003 + 0.002 * np.arange(300)
    expected_v = np.sinc(0.02) * np.sinc(0.04) ** 3 * np.sin(2 * np.pi * 20 * (times_s - 0.0005 - 0.003))
    assert reader.signal_v(10 + times_s, 0.002) == pytest.approx(expected_v, abs=1e-5)
    assert reader.signal_v(np.array([11.1]), 0.002) == [0]


def test_an_update_stops_a_waveform_early(ends):
    writer, reader = ends
    writer.start_waveform(writer.store_waveform(np.ones(1000), 3.3 * (np.arange(1000) % 300 == 7)), 10, 0.001)
    assert reader.sync_edges_s(0, 20) == pytest.approx([10.007, 10.307, 10.607, 10.907])
    writer.set_dac(10.5, 0, 0)
    assert reader.sync_edges_s(0, 20) == pytest.approx([10.007, 10.307])
    assert reader.signal_v(np.array([10.4, 10.6]), 0.002) == pytest.approx([1, 0])


def test_a_sound_starts_where_its_silence_ends(ends):
    writer, reader = ends
    writer.add_sound(7, 1000, [0, 0, 0.5])
    writer.add_sound(8, 1000, [0, 0])
    assert reader.sound_starts_s() == pytest.approx([7.002])


def test_half_a_record_waits_for_its_other_half(ends, tmp_path):
    writer, reader = ends
    writer.add_sound(7, 1000, [1, 2, 3])
    whole = (tmp_path / "audio").read_bytes()
    with (tmp_path / "audio").open("ab", buffering=0) as file:
        file.write(whole[:-5])
        assert len(reader.sounds()) == 1
        file.write(whole[-5:])
    assert [list(sound.samples_v) for sound in reader.sounds()] == [[1, 2, 3]] * 2
