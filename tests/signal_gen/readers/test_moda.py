import pickle

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from signal_gen.errors import InputError
from signal_gen.readers import read_labels
from signal_gen.readers.moda import load_moda
from tests.signal_gen.readers.moda_files import SPINDLES_AT_S, SUBJECTS, spindle_wave, write_labels, write_night


@pytest.fixture
def moda(tmp_path):
    return write_labels(tmp_path / "moda")


@pytest.fixture(scope="module")
def vectors(shared_data, tmp_path_factory):
    """EEGVect files whose signal is MODA's own label vector: 50 µV in a spindle and 0 outside."""
    folder = tmp_path_factory.mktemp("vectors")
    for phase in (1, 2):
        marks = loadmat(shared_data / f"moda/output/exp/GCVect_exp_p{phase}.mat")["GCVect"]
        savemat(folder / f"EEGVect_p{phase}.mat", {"EEGvector": (50 * marks).astype("f4")})
    return folder


def misfit_uv(recording):
    times_s = np.arange(len(recording.samples_uv)) / recording.rate_hz
    inside = (times_s >= recording.scored_s[0, 0]) & (times_s < recording.scored_s[0, 1])
    return np.abs(recording.samples_uv[:] - spindle_wave(times_s, recording.spindles_s))[inside].max()


def assert_labels_mark_the_vector(recordings):
    for recording in recordings:
        marked = recording.samples_uv[2000:13500] > 25
        edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        np.testing.assert_allclose(recording.spindles_s, 20 + edges / 100, atol=1e-6, err_msg=recording.name)


def test_all_real_label_files_load(shared_data):
    labels = [read_labels(path) for path in shared_data.glob("moda/output/exp/annotFiles/*.txt")]
    assert len(labels) == 180
    assert sum(len(subject.scored_s) for subject in labels) == 749
    assert sum(len(subject.spindles_s) for subject in labels) == 5342


def test_the_two_forms_of_the_real_labels_agree(shared_data, vectors):
    found = load_moda(shared_data / "moda", vectors)
    assert (len(found.recordings), len(found.subjects), found.missing) == (749, 180, ())
    assert_labels_mark_the_vector(found.recordings)
    counts = [sum(len(r.spindles_s) for r in found.recordings if r.cohort == c) for c in ("younger", "older")]
    assert counts == [3338, 2004]


def test_a_vector_that_leaves_no_room_for_the_unscored_block(shared_data, vectors, tmp_path):
    blocks = loadmat(vectors / "EEGVect_p1.mat")["EEGvector"].reshape(405, -1)
    savemat(tmp_path / "EEGVect_p1.mat", {"EEGvector": np.delete(blocks, 391, axis=0).reshape(-1, 1)})
    found = load_moda(shared_data / "moda", tmp_path, subjects=["01-02-0013", "01-02-0019", "01-01-0001"])
    assert (len(found.recordings), found.missing) == (5, ("01-01-0001",))
    assert_labels_mark_the_vector(found.recordings)


def test_splits_part_each_cohort_by_subject(shared_data, vectors):
    def subjects(split, seed):
        return set(load_moda(shared_data / "moda", vectors, phase=2, split=split, split_seed=seed).subjects)

    train, test = subjects("train", 0), subjects("test", 0)
    assert (len(train), len(test), len(train | test)) == (64, 16, 80)
    assert subjects("test", 1) != test


def test_real_labels_land_on_their_spindles_in_mass_shaped_nights(shared_data, tmp_path):
    for subject in ("01-02-0001", "01-03-0064"):  # C3-A2 and C3-LE
        write_night(tmp_path, shared_data / "moda", subject, background_uv=0.1)
    found = load_moda(shared_data / "moda", tmp_path)
    assert (len(found.recordings), len(found.missing)) == (6, 178)
    assert max(map(misfit_uv, found.recordings)) < 1


def test_each_span_is_a_small_lazy_recording_with_its_lead_in(moda, tmp_path):
    for subject in SUBJECTS:
        write_night(tmp_path / "mass", moda, subject, background_uv=0.1)
    pickled = pickle.dumps(load_moda(moda, tmp_path / "mass"))
    found = pickle.loads(pickled)
    assert [r.cohort for r in found.recordings] == ["older", "younger", "younger", "younger"]
    np.testing.assert_allclose(
        [r.scored_s[0] for r in found.recordings], [[20, 135], [5.5, 120.5], [20, 135], [20, 135]]
    )
    assert [r.duration_s for r in found.recordings] == [136, 121.5, 136, 136]
    assert {len(r.spindles_s) for r in found.recordings} == {len(SPINDLES_AT_S)}
    assert max(map(misfit_uv, found.recordings)) < 1
    assert len(pickled) < 10_000
    assert not any(secret in pickled for secret in (b"Harry", b"0234567", b"Clinic"))


def test_subjects_who_cannot_be_read_are_missing_with_the_reason(moda, tmp_path):
    write_night(tmp_path / "mass", moda, "01-02-0001", labels=("EEG Fz-CLE", "EEG C3-CLE", "EOG Left-A2"))
    write_night(tmp_path / "mass", moda, "01-03-0002")
    path, _, _ = write_night(tmp_path / "mass", moda, "01-01-0003")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 6 // 10])
    found = load_moda(moda, tmp_path / "mass")
    assert (found.subjects, found.missing) == (("01-03-0002",), ("01-01-0003", "01-02-0001"))
    assert "is scored up to 155.125 s" in found.notes[0]
    assert "no A2 channel" in found.notes[1]


def test_wrong_folders_and_choices_are_refused(moda, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    savemat(tmp_path / "EEGVect_p1.mat", {"EEGvector": np.zeros(1000)})
    cases = [
        ((empty, empty), {}, "holds no 6_segList"),
        ((moda, tmp_path / "none"), {}, "no such folder"),
        ((moda, empty), {}, "PSG.edf"),
        ((moda, tmp_path), {}, "should have 34,503 samples"),
        ((moda, empty), {"subjects": ["01-09-0009"]}, "no subject 01-09-0009"),
        ((moda, empty), {"subjects": ["01-02-0001"], "phase": 2}, "no MODA subject fits"),
    ]
    for folders, options, cause in cases:
        with pytest.raises(InputError, match=cause):
            load_moda(*folders, **options)
