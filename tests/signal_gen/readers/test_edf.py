import pickle
import tracemalloc
from contextlib import suppress

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signal_gen.errors import InputError
from signal_gen.readers import open_source, read_recording
from tests.signal_gen.readers.writers import edf_header, eeg, write_edf, write_sparse_night


@pytest.mark.filterwarnings("ignore:Incomplete data record")
def test_real_files_agree_with_edfio(shared_data):
    paths = sorted(shared_data.glob("formats/*/*.[eb]df"))
    assert len(paths) == 7
    for path in paths:
        ours, theirs = open_source(path), (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        assert len(ours.channels) == len(theirs.signals)
        for channel, signal in zip(ours.channels, theirs.signals, strict=True):
            values = channel.samples[:]
            assert (channel.name, channel.rate_hz) == (signal.label, signal.sampling_frequency)
            np.testing.assert_allclose(values[np.isfinite(values)], signal.data, atol=1e-9)
        assert [a.text for a in ours.annotations] == [a.text for a in theirs.annotations]
        np.testing.assert_allclose([a.onset_s for a in ours.annotations], [a.onset for a in theirs.annotations])


def test_a_real_discontinuous_file_is_scored_only_where_it_has_records(shared_data):
    recording = read_recording(shared_data / "formats/edfReader/edfPlusD.edf", channel="sine 8 Hz")
    assert recording.scored_s.tolist() == [[0, 1], [2, 3], [4, 10], [12, 13], [15, 16], [19, 20]]


@pytest.mark.parametrize("kind", ["EDF+D", "EDF+C"])
def test_gaps_keep_the_time_axis_and_are_crossed_smoothly(tmp_path, kind):
    rows = eeg(3, 100)
    marks = [(0.2, 0.5, "spindle"), (6.5, 1, "spindle")]
    path = write_edf(tmp_path / "d.edf", {"C3": rows}, starts_s=[0.25, 6.25, 7.25], annotations=marks, kind=kind)
    recording = read_recording(path)
    values = recording.samples_uv[:]
    np.testing.assert_allclose(values[600:], rows[1:].ravel(), atol=1e-9)
    assert np.abs(np.diff(values[99:601])).max() <= abs(rows[0, -1] - rows[1, 0]) / 300
    np.testing.assert_allclose(recording.spindles_s, [[0, 0.45], [6.25, 7.25]])
    assert recording.scored_s.tolist() == [[0, 1], [6, 8]]
    np.testing.assert_array_equal(np.concatenate(list(recording.chunks(37))), values)


@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("UV", 1), ("µV", 1), ("mv", 1e3), ("MV", 1e3), ("v", 1e6)])
def test_units_in_any_case(tmp_path, unit, scale):
    recording = read_recording(write_edf(tmp_path / "u.edf", {"C3": np.tile([1.5, -1.5], (2, 50))}, unit=unit))
    np.testing.assert_allclose(recording.samples_uv[:2], [1.5 * scale, -1.5 * scale])
    assert any("unit looks wrong" in note for note in recording.notes) == (scale == 1e6)


def test_channels_by_name_number_or_difference(tmp_path):
    rows = {"EEG FC3-LE": eeg(2, 100), "EEG C3-LE": eeg(2, 100, seed=1), "EEG A2-LE": eeg(2, 100, seed=2)}
    path = write_edf(tmp_path / "m.edf", rows | {"Resp": eeg(2, 10)})
    _, c3, a2 = (values.ravel() for values in rows.values())
    wanted = {None: c3, "eeg c3-le": c3, "C3": c3, "3": a2, "C3-A2": c3 - a2, "EEG C3-LE - EEG A2-LE": c3 - a2}
    for channel, expected in wanted.items():
        np.testing.assert_allclose(read_recording(path, channel=channel).samples_uv[:], expected, atol=1e-9)
    for channel, cause in {
        "Cz": "there are EEG FC3",
        "EEG": "could be",
        "C3-Resp": "differ in rate",
        "4": "10 Hz",
    }.items():
        with pytest.raises(InputError, match=cause):
            read_recording(path, channel=channel)


def test_a_truncated_last_record_is_reported(tmp_path):
    path = write_edf(tmp_path / "t.edf", {"C3": eeg(5, 100)})
    path.write_bytes(path.read_bytes()[:-50])
    recording = read_recording(path)
    assert recording.duration_s == 4
    assert "truncated" in recording.notes[0]
    assert recording.spindles_s is None


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (edf_header([("C3", "uV", 100)], 99_999_999), "claims 99,999,999 records, but the file holds 10"),
        (edf_header([("C3", "uV", 99_999_999)], 1), "holds 0"),
        (edf_header([("C3", "uV", 100)], 10, record_s=999_999), "over the limit of 14 days"),
        (edf_header([("C3", "uV", 100)], 10, record_s=0), "no rate"),
        (edf_header([("C3", "uV", 100)], "many"), "number of records is not a number"),
        (edf_header([], 1)[:252] + b"9999", "over the limit of 1,024"),
        (edf_header([], 1)[:252] + b"900 ", "claims 900 signals"),
        (edf_header([("C3", "degC", 100)], 10), "not in V, mV or µV"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_impossible_headers_are_refused(tmp_path, header, cause):
    (path := tmp_path / "bad.edf").write_bytes(header + bytes(2000))
    with pytest.raises(InputError, match=cause):
        read_recording(path)


def test_a_day_of_64_channels_is_read_by_slice(tmp_path):
    piece = eeg(64, 256)
    path = write_sparse_night(tmp_path / "day.edf", [f"E{i}" for i in range(64)], 86_400, [(86_000, piece)])
    tracemalloc.start()
    pickled = pickle.dumps(read_recording(path, channel="E40"))
    values = pickle.loads(pickled).samples_uv[85_000 * 256 : 86_001 * 256]
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(values[-256:], piece[40], atol=1e-9)
    assert peak_bytes < 20e6
    assert len(pickled) < 5000
    assert b"Harry" not in pickled


@given(st.integers(0, 700), st.integers(0, 700), st.sampled_from(["edf", "bdf"]))
def test_any_slice_of_what_edfio_wrote(tmp_path_factory, start, stop, kind):
    path = tmp_path_factory.getbasetemp() / f"slices.{kind}"
    file, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
    written = file([signal(eeg(50), 10, label="slow"), signal(eeg(640), 128, label="C3")])
    written.write(path)
    np.testing.assert_allclose(open_source(path).channels[1].samples[start:stop], written.signals[1].data[start:stop])


@given(
    st.lists(st.tuples(st.integers(168, 1400), st.sampled_from(b"0199-+.e \0\x14\xff")), max_size=6),
    st.integers(0, 3000),
)
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, damage, length):
    path = tmp_path_factory.getbasetemp() / "damaged.edf"
    write_edf(path, {"C3": eeg(3, 100)}, starts_s=[0, 1, 5], annotations=[(1, 1, "spindle")], kind="EDF+D")
    data = bytearray(path.read_bytes())
    for position, byte in damage:
        data[position] = byte
    path.write_bytes(data[: 3000 - length])
    with suppress(InputError):
        assert np.all(np.isfinite(read_recording(path).samples_uv[:1000]))
