import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from signal_gen.errors import InputError
from signal_gen.recording import Recording
from signal_gen.spans import intersect, locate, subtract, total_s, unite

span_lists = st.lists(st.tuples(st.integers(0, 40), st.integers(1, 8)).map(lambda s: (s[0], s[0] + s[1])), max_size=8)


def seconds(spans):
    return {second for start, end in spans for second in range(int(start), int(end))}


@given(span_lists, span_lists)
def test_spans_behave_as_sets(first, second):
    a, b = unite(first), unite(second)
    assert seconds(unite(first, second)) == seconds(first) | seconds(second)
    assert seconds(intersect(a, b)) == seconds(first) & seconds(second)
    assert seconds(subtract(a, b)) == seconds(first) - seconds(second)
    assert total_s(a) == len(seconds(first))


def test_overlapping_marks_merge_and_touching_ones_do_not():
    assert unite([(1, 2), (1.5, 3)], [(3, 4)]).tolist() == [[1, 3], [3, 4]]


def test_both_ends_belong_to_a_span():
    assert locate(unite([(1, 2), (5, 6)]), [0.999, 1, 2, 2.001, 6]).tolist() == [-1, 0, 0, -1, 1]


def test_cropping_moves_the_labels_with_the_signal():
    cropped = Recording(np.arange(1000.0), 100, spindles_s=[(1, 2), (4.5, 6), (8, 9)]).crop(4, 5.5)
    assert cropped.samples_uv[:].tolist() == list(range(400, 550))
    assert cropped.spindles_s.tolist() == [[0.5, 1.5]]
    assert cropped.scored_spans_s.tolist() == [[0, 1.5]]


@pytest.mark.parametrize("rate_hz", [0, -1, float("nan")])
def test_a_recording_needs_a_rate(rate_hz):
    with pytest.raises(InputError, match="rate"):
        Recording(np.zeros(10), rate_hz)
