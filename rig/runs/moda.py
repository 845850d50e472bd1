"""What a record says of the MODA subjects that a run used."""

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
    causes = {"missing": "MODA subjects are missing", "trained_on": "of the subjects were in the model's training set"}
    return [f"{len(data[key])} {cause}" for key, cause in causes.items() if data.get(key)]


def recordings_of(data: Mapping[str, Any]) -> Sequence[Recording] | None:
    """The same recordings again, or None if the run is on synthetic sleepers."""
    if "moda" not in data:
        return None
    return load_moda(data["moda"], data["mass"], subjects=data["subjects"]).recordings
