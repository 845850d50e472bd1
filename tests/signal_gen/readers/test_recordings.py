import pickle
from contextlib import suppress

import numpy as np
import pytest
import pyxdf
from hypothesis import given
from hypothesis import strategies as st

from signal_gen.errors import InputError
from signal_gen.readers import open_source, read_recording, table
from signal_gen.readers.samples import Bridged, find_gaps
from tests.signal_gen.readers.writers import SAVED_AS, eeg, write_xdf

VALUES = eeg(500)


def csv(heading, *columns):
    rows = (",".join(str(cell) for cell in row) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows] if heading else rows) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "signal.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, **options)

    return read


def test_the_dreams_protocol_has_190_spindles(shared_data):
    count = 0
    for number, rate_hz in {1: 100, 2: 200, 4: 200, 7: 200}.items():
        path, labels = shared_data / f"dreams/excerpt{number}.txt", shared_data.glob(f"dreams/Visual*{number}.txt")
        recording = read_recording(path, labels=list(labels), rate_hz=rate_hz, until_s=990)
        np.testing.assert_array_equal(recording.samples_uv[:], np.loadtxt(path, skiprows=1, max_rows=990 * rate_hz))
        count += len(recording.spindles_s)
    assert count == 190


def test_real_plain_column(shared_data):
    path = shared_data / "sleep/segment_data.csv"
    np.testing.assert_array_equal(read_recording(path, rate_hz=100).samples_uv[:], np.loadtxt(path))


def test_real_openbci(shared_data):
    (path,) = shared_data.glob("formats/openbci/*.txt")
    channels = open_source(path).channels
    expected = np.loadtxt(path, skiprows=5, delimiter=",", usecols=range(1, 9))
    np.testing.assert_array_equal(np.column_stack([channel.samples[:] for channel in channels]), expected)
    assert {(channel.rate_hz, channel.unit) for channel in channels} == {(250, "µV")}
    assert any("railed" in note for note in read_recording(path, channel="8").notes)


def test_real_xdf(shared_data):
    folder = shared_data / "formats/xdf"
    assert open_source(folder / "minimal.xdf").channels[0].samples[:3].tolist() == [192, 12, 13]
    assert open_source(folder / "empty_streams.xdf").channels[0].samples[:].tolist() == list(range(10))
    recording = read_recording(folder / "clock_resets.xdf")
    stream = pyxdf.load_xdf(folder / "clock_resets.xdf", select_streams=[{"type": "EEG"}])[0][0]
    np.testing.assert_array_equal(recording.samples_uv[-1000:], stream["time_series"][-1000:, 0])
    assert recording.scored_s[1, 0] == pytest.approx(np.ptp(stream["time_stamps"][[0, 12876]]), abs=0.01)
    assert "time stamps give 92.9" in recording.notes[0]


@pytest.mark.parametrize("saved", SAVED_AS)
def test_columns_read_alike_however_they_were_saved(read, saved):
    times_s = np.arange(500) / 250
    forms = [
        (csv("", VALUES), 250),
        (csv("[C3-A1]", VALUES), 250),
        (csv("time,Fz (µV),C3 (µV)", times_s, -VALUES, VALUES), None),
        (csv("Time [ms],C3_mV", np.arange(500) * 4, np.round(VALUES / 1000, 4)), None),
        (csv("", times_s, VALUES), None),
        (csv(",C3", range(500), VALUES), 250),
    ]
    for text, rate_hz in forms:
        recording = read(SAVED_AS[saved](text), rate_hz=rate_hz)
        assert recording.rate_hz == 250
        np.testing.assert_allclose(recording.samples_uv[:], VALUES, err_msg=text[:40])


@pytest.mark.parametrize(
    "times_s",
    [
        np.round(np.arange(5000) / 256, 3),
        np.round(np.arange(5000) / 256, 2),
        1.7e9 + np.arange(5000) / 256 + np.random.default_rng(0).uniform(0, 0.003, 5000),
        np.arange(5000) // 8 / 32 + np.arange(5000) % 8 * 1e-5,
    ],
    ids=["rounded", "repeating", "jittered", "in packets"],
)
def test_rough_time_stamps_give_the_rate_and_no_gaps(read, times_s):
    recording = read(csv("timestamp,C3", times_s, eeg(5000)))
    assert recording.rate_hz == pytest.approx(256, rel=1e-4)
    assert recording.scored_s is None


def test_lost_rows_and_empty_cells_are_gaps(read):
    kept = np.r_[0:100, 150:500]
    cells = ["" if 300 <= i < 310 else VALUES[i] for i in kept]
    recording = read(csv("time,C3", kept / 100, cells))
    assert recording.scored_s.tolist() == [[0, 1], [1.5, 3], [3.1, 5]]
    np.testing.assert_array_equal(recording.samples_uv[310:], VALUES[310:])


def test_the_portiloops_csv_takes_its_rate_from_the_settings_beside_it(read, tmp_path):
    text = csv("raw_ch1,raw_ch2,filtered_ch1,detection", -VALUES, VALUES + 30_000, VALUES / 20, [0] * 500)
    with pytest.raises(InputError, match="--rate"):
        read(text)
    (tmp_path / "signal_metadata.json").write_text('{"frequency": 250, "vref": 2.64}')
    recording = read(text + text, channel="raw_ch2")
    assert recording.duration_s == 4
    np.testing.assert_allclose(recording.samples_uv[:500], VALUES, atol=3)
    assert "several recordings" in recording.notes[0]
    assert "DC offset" in recording.notes[-1]


def test_openbci_packets_lost_on_the_radio_are_a_gap(read):
    kept = np.r_[0:250, 275:500]
    title = "%OpenBCI Raw EEG Data\n%Number of channels = 1\n%Sample Rate = 250.0 Hz\n%Last Column = Timestamp\n"
    recording = read(title + csv("", kept % 256, np.r_[0, VALUES[kept[1:]]], kept * 0, ["12:00:01.123"] * len(kept)))
    assert recording.scored_s.tolist() == [[0.004, 1], [1.1, 2]]
    np.testing.assert_array_equal(recording.samples_uv[275:], VALUES[275:])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (csv("C3", VALUES), {}, "--rate"),
        (csv("C3", VALUES), {"rate_hz": 20}, "replay takes 50"),
        (csv("C3", VALUES), {"rate_hz": float("nan")}, "positive"),
        (csv("C3", VALUES), {"rate_hz": 100, "until_s": -1}, "--until"),
        (csv("C3", VALUES / 1e6), {"rate_hz": 100}, "unit looks wrong; give --unit"),
        (csv("C3", [1.5, "oops", *VALUES]), {"rate_hz": 100}, "line 3: 'oops' is not a number"),
        (csv("C3", ["1.5x", *VALUES]), {"rate_hz": 100}, "line 2: '1.5x' is not a number"),
        (csv("C3", [*VALUES, "1,5", 2.5]), {"rate_hz": 100}, "line 502"),
        (csv("C3", ["#REF!", *VALUES]), {"rate_hz": 100}, "line 2: '#REF!' is not a number"),
        (csv("C3", ["nan"] * 9), {"rate_hz": 100}, "holds no numbers"),
        (csv("C3,C4", VALUES, VALUES) + "1.5\n1.5,2.5\n", {"rate_hz": 100}, "line 502 has fewer cells"),
        (csv("", range(11, 50), range(11, 50)), {"rate_hz": 100}, "two columns or one number"),
        (csv("time,C3", np.arange(500) / 100, VALUES), {"rate_hz": 250}, "own rate is 100 Hz"),
        (csv("time,C3", np.arange(500) % 300 / 100, VALUES), {}, "time does not advance"),
        (csv("time,C3", np.arange(500) ** 1.2 / 100, VALUES), {}, "not evenly spaced"),
        (csv("time,C3", np.r_[np.arange(499) / 100, 1e6], VALUES), {}, "nine tenths"),
        (",".join(["1.5"] * 5000), {"rate_hz": 100}, "over the limit"),
        ("just words\n", {}, "no table of numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_bad_signals_name_their_cause(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read(text, **options)


def test_a_blank_row_in_a_lone_column_is_reported(read):
    assert "1 blank row" in read(csv("C3", [1.5, "", *VALUES, "", ""]), rate_hz=100).notes[0]


def test_unit_can_be_given(read):
    np.testing.assert_allclose(read(csv("C3", VALUES / 1e6), rate_hz=100, unit="v").samples_uv[:], VALUES)


def test_a_table_too_large_for_memory_reads_the_same(read, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_CHARS", 700)
    monkeypatch.setattr(table, "_MEMORY_BYTES", 1000)
    recording = read(csv("Fz,C3", -VALUES, VALUES) + "1.5", rate_hz=100)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(recording)).samples_uv[:], VALUES)
    assert "cut short" in recording.notes[0]


def test_labels_are_united_and_cut_at_until(read, tmp_path):
    (tmp_path / "a.csv").write_text("onset,duration\n1,1\n4,0.5\n")
    (tmp_path / "b.csv").write_text("start,end\n1.5,2.5\n9,10\n")
    recording = read(csv("C3", VALUES), rate_hz=100, labels=[tmp_path / "a.csv", tmp_path / "b.csv"], until_s=3)
    assert (recording.duration_s, recording.spindles_s.tolist()) == (3, [[1, 2.5]])
    assert "b.csv: 1 of 2 labels lie past the end" in recording.notes[0]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2"])
def test_npy_either_way_round(tmp_path, order, dtype):
    values = eeg(300, 3).astype(dtype)
    for array in (values, values.T):
        np.save(tmp_path / "x.npy", np.array(array, order=order))
        recording = read_recording(tmp_path / "x.npy", rate_hz=100, channel="2")
        np.testing.assert_array_equal(recording.samples_uv[17:290], values[17:290, 1])


def test_bad_npy_is_refused(tmp_path):
    path = tmp_path / "x.npy"
    for array in (np.array([{}]), np.zeros((2, 3, 4)), np.zeros(0), np.zeros(9, complex)):
        np.save(path, array)
        with pytest.raises(InputError, match="not real numbers"):
            read_recording(path, rate_hz=100)
    np.save(path, VALUES)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="claims 500 values, but the file holds 499"):
        read_recording(path, rate_hz=100)


def test_xdf_with_a_break(tmp_path):
    times_s = 1000 + np.r_[0:250, 1250:1500] / 100
    path = write_xdf(tmp_path / "x.xdf", np.c_[-VALUES, VALUES] / 1e3, times_s, 100, ["Fz", "C3"], "millivolts")
    recording = read_recording(path)
    assert recording.scored_s.tolist() == [[0, 2.5], [12.5, 15]]
    np.testing.assert_allclose(recording.samples_uv[1250:], VALUES[250:])


@given(st.lists(st.none() | st.floats(-100, 100), min_size=1).filter(any), st.integers(1, 9))
def test_bridges_stay_between_their_banks_however_they_are_sliced(cells, size):
    values = np.array(cells, dtype=float)
    bridged = Bridged(values, find_gaps(values))
    whole = bridged[:]
    np.testing.assert_array_equal(np.concatenate([bridged[i : i + size] for i in range(0, len(values), size)]), whole)
    np.testing.assert_array_equal(whole[np.isfinite(values)], values[np.isfinite(values)])
    assert np.nanmin(values) - 1e-9 <= whole.min() <= whole.max() <= np.nanmax(values) + 1e-9


@given(st.lists(st.tuples(st.floats(-1e5, 1e5), st.floats(-1e5, 1e5)), min_size=1), st.sampled_from(list(SAVED_AS)))
def test_written_numbers_come_back(tmp_path_factory, rows, saved):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    path.write_bytes(SAVED_AS[saved](csv("Fz,Cz", *zip(*rows, strict=True))))
    assert list(zip(*(channel.samples[:] for channel in open_source(path).channels), strict=True)) == rows


@given(
    st.sampled_from(["npy", "xdf"]),
    st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), max_size=3),
    st.integers(0, 900),
)
def test_damaged_binary_files_are_read_or_refused(tmp_path_factory, kind, damage, cut):
    path = tmp_path_factory.getbasetemp() / f"damaged.{kind}"
    np.save(path, VALUES[:120]) if kind == "npy" else write_xdf(path, eeg(60, 1), np.arange(60) / 100, 100, "C", "uV")
    data = bytearray(path.read_bytes())
    for position, byte in damage:
        data[position] = byte
    path.write_bytes(data[: len(data) - cut])
    with suppress(InputError):
        assert np.all(np.isfinite(read_recording(path, rate_hz=100).samples_uv[:]))
