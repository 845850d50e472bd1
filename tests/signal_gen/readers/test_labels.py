from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signal_gen.errors import InputError
from signal_gen.readers import read_labels, read_onsets, read_text
from tests.signal_gen.readers.writers import SAVED_AS, eeg, write_edf

SPINDLES = [[10.5, 11.25], [20.0, 21.5], [31.125, 32.0]]
FORMS = {
    "duration": "onset,duration\n10.5,0.75\n20,1.5\n31.125,0.875\n",
    "end": "id,Start (s),End (s)\n1,10.5,11.25\n2,20,21.5\n3,31.125,32\n",
    "reordered": "duration_s,onset_s\n1.5,20\n0.75,10.5\n0.875,31.125\n",
    "milliseconds": "onset_ms,duration_ms\n10500,750\n20000,1500\n31125,875\n",
    "units_row": "onset,duration\nms,s\n10500,0.75\n20000,1.5\n31125,0.875\n",
    "bids": "onset,duration,trial_type\n1,n/a,lights\n10.5,0.75,spindle\n20,1.5,Spindle\n25,1,non-spindle\n"
    "31.125,0.875,fast spindle\n",
    "bare": "10.5,0.75\n20,1.5\n31.125,0.875\n",
    "bare_ends": "10.5,11.25\n20,21.5\n31.125,32\n",
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "labels.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("saved", SAVED_AS)
def test_every_form_reads_alike_however_it_was_saved(file, saved):
    for form, text in FORMS.items():
        assert read_labels(file(SAVED_AS[saved](text))).spindles_s.tolist() == SPINDLES, form
    assert read_onsets(file(SAVED_AS[saved]("onset_s\n2.25\n1.5\n3\n"))).tolist() == [1.5, 2.25, 3]
    assert read_onsets(file(SAVED_AS[saved]("n,onset_s\n1,1.5\n2,3\n"))).tolist() == [1.5, 3]
    assert len(read_onsets(file(SAVED_AS[saved]("onset_s\n")))) == 0


@pytest.mark.parametrize("gap", ["\t", "   "])
@pytest.mark.parametrize("mark", ".,")
def test_dreams(file, gap, mark):
    text = f"[vis1_Spindles/C3-A1]\n   0.2500{gap}    0.7500\n".replace(".", mark)
    labels = read_labels(file(text))
    assert (labels.spindles_s.tolist(), labels.notes) == ([[0.25, 1.0]], ())


def test_moda_gives_its_scored_spans_even_with_no_spindle(file):
    text = "startSec\tdurationSec\teventName\t\n100\t115\tsegmentViewed\t\n"
    assert read_labels(file(text)).spindles_s.shape == (0, 2)
    labels = read_labels(file(text + "120.5\t0.5\tspindle\t\n"))
    assert (labels.spindles_s.tolist(), labels.scored_s.tolist()) == ([[120.5, 121]], [[100, 215]])


def test_edf_annotations(tmp_path):
    marks = [(1.5, 0.5, "spindle"), (2, 30, "Sleep stage 2"), (3, 1, "Spindle")]
    path = write_edf(tmp_path / "marks.edf", {"C3": eeg(5, 100)}, annotations=marks)
    assert read_labels(path).spindles_s.tolist() == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("onset,duration\n1,0.5\n2,-0.5\n", "line 3 has a negative duration"),
        ("start,end\n5,4\n", "line 2 has a negative duration"),
        ("10\t0.5\n20\t-1\n", "line 2 has a negative duration"),
        ("onset,duration\n1,0.5\nsoon,0.5\n", "line 3: the onset 'soon' is not a number"),
        ("onset,duration\nsoon,late\n1,0.5\n", "line 2"),
        ("onset,duration\n#VALUE!,1\n2,1\n", "line 2: the onset '#VALUE!' is not a number"),
        ("onset,duration\n1,\n", "line 2 has no duration"),
        ("onset,duration\n10500,750\n", "unit looks wrong"),
        ("onset,duration\n1,0\n", "no duration"),
        ("onset\n1\n", "none for the duration"),
        ("onset,duration\n10,5,0,75\n", "more cells"),
        ("onset;duration\n1.234,5;0,5\n", "thousands"),
        ("onset;duration\n1.234;0,5\n12,5;0,5\n", "another decimal mark"),
        ("start_sample,end_sample\n5,9\n", "in seconds"),
        ("onset,duration,type\n1,1,arousal\n", "no event is named spindle; there are arousal"),
        ("0.5,1.0\n", "duration or the end"),
        ("onset,duration\n500,1\n", "every label lies past the end"),
    ],
)
def test_bad_labels_name_their_cause(file, text, cause):
    with pytest.raises(InputError, match=rf"labels\.csv.*{cause}"):
        read_labels(file(text), duration_s=100)


def test_headings_alone_under_a_bare_comment_mark(file):
    assert len(read_labels(file("#\nonset duration")).spindles_s) == 0


def test_labels_past_the_end_are_reported_and_left_out(file):
    labels = read_labels(file(FORMS["duration"]), duration_s=21)
    assert labels.spindles_s.tolist() == [[10.5, 11.25], [20, 21]]
    assert "1 of 3 labels lie past the end" in labels.notes[0]
    assert "cut there" in labels.notes[1]


@pytest.mark.parametrize(
    "text", ["", "level\n1.5\n", "1.5,2.5\n", "onset_s\nnan\n", "onset_s\n1\nx\n", "onset_s\nx\n1\n"]
)
def test_bad_onsets_are_refused(file, text):
    with pytest.raises(InputError, match=r"labels\.csv"):
        read_onsets(file(text))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_text_is_decoded(file, encoding):
    assert read_text(file('unit = "µV"\r\nname = "é"\r\n'.encode(encoding))) == 'unit = "µV"\nname = "é"\n'


def test_what_is_not_text_is_named(file, tmp_path):
    for path, cause in ((tmp_path, "folder"), (tmp_path / "none", "No such"), (file(b"PK\3\4..."), "spreadsheet")):
        with pytest.raises(InputError, match=cause):
            read_text(path)


@given(st.lists(st.tuples(st.integers(1, 10**5), st.integers(30, 300)), min_size=1), st.sampled_from(list(SAVED_AS)))
def test_written_labels_come_back(tmp_path_factory, marks, saved):
    onsets_s = np.cumsum([gap + 300 for gap, _ in marks]) / 100
    lengths_s = np.array([length for _, length in marks]) / 100
    path = tmp_path_factory.getbasetemp() / "written.csv"
    rows = "".join(f"{onset},{length}\n" for onset, length in zip(onsets_s, lengths_s, strict=True))
    path.write_bytes(SAVED_AS[saved]("onset,duration\n" + rows))
    np.testing.assert_allclose(read_labels(path).spindles_s, np.column_stack([onsets_s, onsets_s + lengths_s]))


PIECES = ["onset", "duration", "end", "type", "spindle", "segmentViewed", "1", "0.5", "2,5", "-", "1e999", "nan"]


@given(st.lists(st.sampled_from([*PIECES, *',;\t "#\n\n\n'])).map("".join).map(str.encode) | st.binary())
def test_anything_is_read_or_refused(tmp_path_factory, content):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_bytes(content)
    with suppress(InputError):
        assert np.all(np.diff(read_labels(path).spindles_s) > 0)
    with suppress(InputError):
        assert np.all(np.isfinite(read_onsets(path)))
