"""Scoring a file of sound onsets against files of labels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.scoring import Scored, latency_histogram, score_stimuli
from rig.profile import Profile
from rig.records.folder import load_record
from rig.records.record import Header, Record
from rig.records.sources import described
from rig.runs.engine import publish_findings
from rig.runs.events import Listener
from signal_gen.readers import read_labels, read_onsets
from signal_gen.spans import intersect, locate, unite

__all__ = ["MEASURED", "score", "score_files"]

MEASURED = (
    *("stimulus_f1", "stimulus_precision", "stimulus_recall"),
    *("detection_latency", "onset_to_sound", "spindle_density"),
)


def score_files(
    labels: Sequence[Path], stimuli: Path, *, until_s: float | None = None, constant_delay_ms: float = 64.0
) -> Findings:
    if not 0 <= constant_delay_ms <= 500:
        raise InputError(f"--constant-delay-ms {constant_delay_ms:g}: it must be from 0 to 500")
    read, onsets_s = [read_labels(path) for path in labels], read_onsets(stimuli)
    spindles_s = unite(*(each.spindles_s for each in read))
    notes = [note for each in read for note in each.notes]
    if viewed := [each.scored_s for each in read if each.scored_s is not None]:
        scored_s = unite(*viewed)
    else:
        scored_s = unite([0.0, until_s or max(np.max(onsets_s, initial=0.0), np.max(spindles_s, initial=0.0))])
        if until_s is None:
            notes.append("Without --until, the scored time is taken to end at the last sound or label.")
    recording = Scored(onsets_s, spindles_s, intersect(scored_s, unite([0.0, until_s or np.inf])), stimuli.name)
    if outside := int(np.sum(locate(recording.scored_s, onsets_s) < 0)):
        notes.append(f"{outside} of {len(onsets_s)} sounds lie outside the scored time, and do not count.")
    findings = score_stimuli([recording], intervals.exact(constant_delay_ms, 1))
    assumed = f"assumes a constant delay of {constant_delay_ms:g} ms"
    findings.estimates["detection_latency"] = findings.estimates["detection_latency"].noting(assumed)
    return findings | Findings(plots=latency_histogram([recording]), notes=notes)


def score(
    labels: Sequence[Path],
    stimuli: Path,
    out: Path,
    *,
    until_s: float | None = None,
    constant_delay_ms: float = 64.0,
    limits: Profile | None = None,
    note: str = "",
    listeners: Sequence[Listener] = (),
) -> tuple[Record, Findings]:
    """As a run. Sounds that still lie beside the record of their own run are as simulated, and as doubtful, as that."""
    findings = score_files(labels, stimuli, until_s=until_s, constant_delay_ms=constant_delay_ms)
    source = _run_beside(stimuli)
    data = {"files": described([*labels, stimuli]), "until_s": until_s, "constant_delay_ms": constant_delay_ms}
    doubts = [] if source is None else source.doubts
    header = Header(command="score", profile=limits or Profile(), data=data, note=note, doubts=doubts)
    simulated = source is not None and source.simulated
    return publish_findings(out, header, findings, simulated=simulated, listeners=listeners), findings


def _run_beside(stimuli: Path) -> Record | None:
    try:
        return load_record(stimuli.parent) if stimuli.name == "stimuli.csv" else None
    except InputError:
        return None
