"""What a record says of the MODA subjects that a run used."""

import hashlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rig.model import model_card
from signal_gen.readers.moda import ModaSet, load_moda
from signal_gen.recording import Recording


def moda_data(moda: ModaSet, moda_dir: Path, mass_dir: Path | None, model: Path) -> dict[str, Any]:
    """For `Header.data`."""
    subjects = sorted(moda.subjects)
    trained_on = model_card(model).get("subjects")
    seen = sorted(set(subjects) & set(trained_on or ()))
    notes = list(moda.notes)
    if moda.missing:
        notes.append(f"{len(moda.missing)} subjects are missing: {', '.join(moda.missing)}.")
    if seen:
        notes.append(f"The model was trained on {len(seen)} of these subjects: {', '.join(seen)}.")
    if trained_on is None:
        notes.append("The model has no card that lists its subjects, so it may have been trained on these.")
    folders = {"moda": str(moda_dir.absolute()), "mass": mass_dir and str(mass_dir.absolute())}
    return {**folders, "subjects": subjects, "missing": list(moda.missing), "trained_on": seen, "notes": notes}


def moda_reservations(data: Mapping[str, Any]) -> list[str]:
    """Why a qualification on these subjects cannot pass."""
    return [f"{len(data['missing'])} MODA subjects are missing"] if data.get("missing") else []


def moda_doubts(data: Mapping[str, Any]) -> list[str]:
    seen = data.get("trained_on")
    return [f"{len(seen)} of the subjects were in the model's training set"] if seen else []


def identity_of(recordings: Sequence[Recording]) -> str:
    """A hash of what is played and scored, for recordings that no one file holds."""
    digest = hashlib.sha256()
    for recording in recordings:
        labels_s = None if recording.spindles_s is None else recording.spindles_s.tolist()
        digest.update(repr((recording.rate_hz, labels_s, recording.scored_spans_s.tolist())).encode())
        for chunk in recording.chunks():
            digest.update(chunk.astype("<f4").tobytes())
    return digest.hexdigest()


def recordings_of(data: Mapping[str, Any]) -> Sequence[Recording] | None:
    """The same recordings again, or None if the run is on synthetic sleepers."""
    if "moda" not in data:
        return None
    return load_moda(data["moda"], data["mass"], subjects=data["subjects"]).recordings
