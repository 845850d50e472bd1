import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from rig.captures import read_export
from rig.captures.summary import read_contents
from rig.errors import InputError
from tests.rig.captures.exports import scope_layouts, trial_signals, wav_bytes, write_sigrok
from tests.signal_gen.readers.writers import SAVED_AS

A, B = trial_signals([0.002], [0.004], 0.01)
TIMES_S = np.arange(len(A)) / 48_000 - 0.002
LAYOUTS = scope_layouts(TIMES_S, A, B)


@pytest.mark.parametrize(
    ("name", "rate_hz", "start_s", "count", "skipped", "channels"),
    [
        ("keysight/scope_3.csv", 5e5, -1e-3, 999, 2, 2),
        ("keysight/scope_9_1.csv", 2.5e5, -1e-3, 500, 2, 1),
        ("rigol/DS1054Z-A.csv", 2e9, -3e-7, 1200, 2, 4),
        ("rigol/DS1102E-B.csv", 5e7, -6e-6, 600, 2, 1),
        ("rigol/DS2072A-1.csv", 2e5, -3.5e-3, 1400, 2, 2),
        ("tektronix/RTC.csv", 5e7, -4.03e-4, 100_000, 21, 2),
    ],
)
def test_real_oscilloscope_exports(shared_data, name, rate_hz, start_s, count, skipped, channels):
    path = shared_data / "captures" / name
    traces = read_export(path).traces
    expected = np.loadtxt(
        path, delimiter=",", skiprows=skipped, max_rows=count, usecols=range(1, channels + 1), ndmin=2
    )
    np.testing.assert_array_equal(np.column_stack([trace.samples for trace in traces]), expected)
    assert (traces[0].rate_hz, traces[0].start_s, traces[0].unit) == (
        pytest.approx(rate_hz),
        pytest.approx(start_s),
        "V",
    )


def test_real_logic_exports(shared_data):
    folder = shared_data / "captures"
    clock = read_export(folder / "sigrok/1mhz_clock_9channels.sr").traces[0]
    assert 1 / np.diff(clock.edges(rising=True)).mean() == pytest.approx(1e6, rel=1e-3)

    mixed = read_export(folder / "sigrok/sainsmart_dds120_powerup_scl_analog.sr")
    logic, analog = mixed.trace("SCL"), mixed.trace("SCL analog")
    assert (logic.sample_count, len(analog.samples), analog.rate_hz) == (6_014_250, 6_014_250, 8e6)
    assert np.mean(analog.samples > 1.5) == pytest.approx(logic.share_of_time_high, abs=0.01)

    with pytest.raises(InputError, match="--rate"):
        read_export(folder / "sigrok/no-samplerate.sr")
    assert read_export(folder / "sigrok/no-samplerate.sr", rate_hz=1e6).traces[0].end_s == 0.024576

    latch = read_export(folder / "saleae/digital.csv").trace("RCK")
    assert latch.edges(rising=True)[0] - latch.start_s == pytest.approx(0.197986687 - 0.197352115, abs=1e-12)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_reads_alike_however_it_was_saved(tmp_path, layout):
    for saved, save in SAVED_AS.items():
        if layout == "sigrok_csv" and saved in ("utf16", "semicolons", "quoted"):
            continue  # these would rewrite the commas of its comment lines
        (path := tmp_path / f"{saved}.csv").write_bytes(save(LAYOUTS[layout]))
        export = read_export(path)
        assert len(export.traces) == 2, saved
        for trace, expected in ((export.trace("1" if layout == "bare" else "CH1"), A), (export.trace("2"), B)):
            np.testing.assert_allclose(trace.samples[:], expected, err_msg=saved)
            assert (trace.rate_hz, trace.unit) == (pytest.approx(48_000), "V"), saved
            assert trace.start_s == pytest.approx(0 if layout == "sigrok_csv" else -0.002, abs=1e-7), saved
    assert [c["unit"] for c in read_contents(tmp_path / "clean.csv").summary()["channels"]] == ["V", "V"]


def test_times_rounded_to_three_digits_still_give_the_rate(tmp_path):
    rows = "".join(f"{i * 1e-4 - 1.06:.2E},{i % 7 / 10}\n" for i in range(20_000))
    (path := tmp_path / "coarse.csv").write_text("X,CH1\nSecond,Voltage\n" + rows)
    assert read_export(path).traces[0].rate_hz == pytest.approx(1e4, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "rate_hz"),
    [
        ("Time [s],Channel 0,Channel 1\n-0.1,0,1\n0.25,1,1\n0.26,0,1\n0.314,0,0\n1.5,1,0\n", None),
        ("Time[s], Channel 0, Time[s], Channel 1\n0.0, 0, 0.0, 1\n0.25, 1, 0.314, 0\n0.26, 0, , \n1.5, 1, , \n", None),
        ("Sample, Channel 0, Channel 1\n0, 0, 1\n250, 1, 1\n260, 0, 1\n314, 0, 0\n1500, 1, 0\n", 1000),
    ],
)
def test_saleae_transitions(tmp_path, text, rate_hz):
    (path := tmp_path / "digital.csv").write_text(text)
    export = read_export(path, rate_hz=rate_hz)
    assert export.trace("Channel 0").edges(rising=True) == pytest.approx([0.25, 1.5])
    assert export.trace("2").edges(rising=False) == pytest.approx([0.314])


@pytest.mark.filterwarnings("ignore:Chunk")
@pytest.mark.parametrize("extensible", [False, True])
@pytest.mark.parametrize(
    ("bits", "floats"), [(8, False), (16, False), (24, False), (32, False), (32, True), (64, True)]
)
def test_wav_agrees_with_scipy(tmp_path, bits, floats, extensible):
    (path := tmp_path / "x.wav").write_bytes(wav_bytes([A, B], 44_100, bits, floats=floats, extensible=extensible))
    rate_hz, theirs = wavfile.read(path)
    scaled = theirs if floats else theirs / 128 - 1 if bits == 8 else theirs / -float(np.iinfo(theirs.dtype).min)
    right = read_export(path).trace("right")
    assert right.rate_hz == rate_hz
    np.testing.assert_array_equal(right.samples[5:], scaled[5:, 1])
    np.testing.assert_allclose(right.samples[:], B, atol=0.004)


def test_a_wav_header_that_is_wrong_about_the_length(tmp_path):
    data, path = wav_bytes([A, B]), tmp_path / "x.wav"
    at = data.index(b"data") + 4
    path.write_bytes(data[:at] + struct.pack("<I", 0xFFFFFFFF) + data[at + 4 :])
    assert len(read_export(path).traces[0].samples) == len(A)
    path.write_bytes(data[:-41])
    assert "truncated" in read_export(path).notes[0]
    path.write_bytes(data[:at] + struct.pack("<I", 2_000_000_000) + data[at + 4 :])
    with pytest.raises(InputError, match="claims 2,000,000,000 bytes"):
        read_export(path)


def test_rf64_takes_its_length_from_its_own_chunk(tmp_path):
    start, _, data = wav_bytes([A, B]).partition(b"data")
    sizes = b"ds64" + struct.pack("<IQQQI", 28, 0, 4 * len(A), len(A), 0)
    unknown = b"\xff" * 4
    content = b"RF64" + unknown + b"WAVE" + sizes + start[12:] + b"data" + unknown + data[4:] + b"LIST" + bytes(4)
    (path := tmp_path / "x.wav").write_bytes(content)
    np.testing.assert_allclose(read_export(path).trace("2").samples[:], B, atol=1e-4)


def test_sigrok_chunks_are_joined_by_number(tmp_path):
    export = read_export(write_sigrok(tmp_path / "x.sr", A, B))
    np.testing.assert_allclose(export.trace("MIC").samples, B, atol=1e-6)
    assert export.trace("TRIG").edges_s * 48_000 == pytest.approx([95.5, 335.5])


def test_segments_in_one_file_are_refused(tmp_path):
    (path := tmp_path / "x.csv").write_text(scope_layouts(TIMES_S + (TIMES_S > 0.003), A, B)["rigol_dho_screen"])
    with pytest.raises(InputError, match="time jumps"):
        read_export(path)


@given(
    st.sampled_from(["wav", "sr", *LAYOUTS]),
    st.lists(st.tuples(st.integers(-200, 200), st.sampled_from(b'0019-.e,,;"\n\n \0\xff')), max_size=4),
    st.none() | st.integers(0, 600),
)
def test_a_damaged_export_is_read_or_refused(tmp_path_factory, kind, damage, length):
    path = tmp_path_factory.getbasetemp() / "damaged"
    data = bytearray(
        wav_bytes([A, B]) if kind == "wav" else LAYOUTS.get(kind, "").encode() or write_sigrok(path, A, B).read_bytes()
    )
    for position, byte in damage:
        data[position] = byte
    path.write_bytes(data[:length])
    with suppress(InputError):
        assert all(channel["samples"] > 0 for channel in read_contents(path, rate_hz=48_000).summary()["channels"])
    with suppress(InputError):
        assert read_export(path).traces
