"""MODA's expert labels (Lacourse et al., Scientific Data 7:190, 2020), joined to the MASS nights that they score."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from numpy.typing import ArrayLike

from signal_gen.errors import InputError
from signal_gen.readers.dialect import sniff
from signal_gen.readers.edf import is_edf, read_edf
from signal_gen.readers.eegvect import EegVect
from signal_gen.readers.labels import read_labels
from signal_gen.readers.limits import first_bytes
from signal_gen.readers.recordings import derive
from signal_gen.readers.source import Channel, Source, find_channel, listing
from signal_gen.readers.text import read_text
from signal_gen.readers.units import fold
from signal_gen.readers.vetting import vetted
from signal_gen.recording import Recording
from signal_gen.spans import Spans, intersect, unite

__all__ = ["SPLITS", "ModaSet", "load_moda"]

SPLITS = ("train", "test")
COHORTS = {1: "younger", 2: "older"}
LEAD_IN_S = 20.0  # five time constants of the standardizer's deviation
TAIL_S = 1.0

_TEST_SHARE = 0.2
_SUBJECT = r"\d\d-\d\d-\d{4}"
_BLOCK_LISTS = {1: "6_segListSrcDataLoc_p1.txt", 2: "7_segListSrcDataLoc_p2.txt"}
_DERIVATIONS = "8_MODA_primChan_180sjt.txt"
_EPOCHS_PER_BLOCK = 5


@dataclass(frozen=True)
class ModaSet:
    """One recording per scored span, and the chosen subjects who could not be read. `notes` say why."""

    recordings: tuple[Recording, ...]
    missing: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def subjects(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(recording.subject for recording in self.recordings))


@dataclass(frozen=True)
class _Block:
    phase: int
    row: int
    number: int  # from 0, counting the blocks that were never scored
    subject: str
    start_s: float


def load_moda(
    moda_dir: Path | str,
    mass_dir: Path | str | None = None,
    *,
    subjects: Iterable[str] | None = None,
    phase: int | None = None,
    split: str | None = None,
    split_seed: int = 0,
) -> ModaSet:
    """The scored spans of the chosen subjects, from their nights in `mass_dir` or else from the EEGVect files.

    The choices combine. `split` is "train" or "test", a fifth of each phase, and does not depend on who was found.
    """
    moda_dir = Path(moda_dir)
    files = {path.name.lower(): path for path in _walk(moda_dir)}
    blocks = [
        block for number in COHORTS for block in _read_blocks(_needed(moda_dir, files, _BLOCK_LISTS[number]), number)
    ]
    phases = {block.subject: block.phase for block in blocks}
    chosen = _choose(phases, subjects, phase, split, split_seed)
    derivations = _read_derivations(_needed(moda_dir, files, _DERIVATIONS))
    nights, vector_paths = _find_signals(None if mass_dir is None else Path(mass_dir), files.values())
    vectors = {
        number: EegVect(path, [block.number for block in blocks if block.phase == number])
        for number, path in vector_paths.items()
        if any(phases[subject] == number and subject not in nights for subject in chosen)
    }

    recordings, missing, notes = [], [], []
    for subject in chosen:
        if subject not in nights and phases[subject] not in vectors:
            missing.append(subject)
            continue
        try:
            labels = read_labels(_needed(moda_dir, files, f"{subject}_MODA_GS.txt"))
            if labels.scored_s is None:
                raise InputError(f"{subject}_MODA_GS.txt: has no segmentViewed span")
            if subject in nights:
                spans = _from_night(nights[subject], derivations.get(subject, ""), labels.spindles_s, labels.scored_s)
            else:
                own = [block for block in blocks if block.subject == subject]
                spans = _from_vector(vectors[phases[subject]], own, labels.spindles_s, labels.scored_s)
            spans = [vetted(replace(span, name=f"{subject} span {i}")) for i, span in enumerate(spans, 1)]
        except InputError as error:
            missing.append(subject)
            notes.append(f"subject {subject} was left out: {error}")
            continue
        notes += dict.fromkeys([*labels.notes, *(note for span in spans for note in span.notes)])
        recordings += [replace(span, subject=subject, cohort=COHORTS[phases[subject]], notes=()) for span in spans]
    if not recordings:
        wanted = f"such as '{chosen[0]} PSG.edf', and no EEGVect_p{phases[chosen[0]]}.mat"
        raise InputError(
            notes[0] if notes else f"{mass_dir or moda_dir}: holds no night of the chosen subjects, {wanted}"
        )
    if vectors:
        notes.append("EEGVect blocks have no night around them, so each one's lead-in is its own start, mirrored")
    return ModaSet(tuple(recordings), tuple(missing), tuple(notes))


def _walk(folder: Path) -> Iterator[Path]:
    """Every file below, through links too, since labs link to the MASS subsets that they hold elsewhere."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        seen.add(os.path.realpath(parent))
        folders[:] = sorted(f for f in folders if f[0] != "." and os.path.realpath(Path(parent, f)) not in seen)
        yield from (Path(parent, name) for name in sorted(names) if name[0] != ".")


def _needed(moda_dir: Path, files: dict[str, Path], name: str) -> Path:
    if name.lower() not in files:
        raise InputError(f"{moda_dir}: holds no {name}; --moda takes the MODA_GC folder, with its input and output")
    return files[name.lower()]


def _find_signals(mass: Path | None, beside_labels: Iterable[Path]) -> tuple[dict[str, Path], dict[int, Path]]:
    paths = [] if mass is None else [mass] if mass.is_file() else list(_walk(mass))
    nights: dict[str, Path] = {}
    vectors: dict[int, Path] = {}
    for path in paths:
        if match := re.fullmatch(rf"({_SUBJECT})([ _-]?psg)?\.edf", path.name.lower()):
            nights.setdefault(match[1], path)
    for path in [*paths, *beside_labels]:
        if match := re.fullmatch(r"eegvect_p([12])\.mat", path.name.lower()):
            vectors.setdefault(int(match[1]), path)
    return nights, vectors


def _read_blocks(path: Path, phase: int) -> list[_Block]:
    lines = read_text(path).split("\n")
    dialect = sniff(path, lines, min_columns=2)
    blocks: list[_Block] = []
    for line_number, line in enumerate(lines, 1):
        if re.search(_SUBJECT, line):
            try:
                epoch, subject, _, _, start = dialect.split(line)[:5]
                blocks.append(
                    _Block(phase, len(blocks), int(epoch) // _EPOCHS_PER_BLOCK, subject, dialect.number(start))
                )
            except ValueError as error:
                raise InputError(f"{path}: line {line_number} is not a row of MODA's list of blocks") from error
    return blocks


def _read_derivations(path: Path) -> dict[str, str]:
    return dict(re.findall(rf"({_SUBJECT}).*?(C3-\w+)", read_text(path).upper()))


def _choose(
    phases: dict[str, int], subjects: Iterable[str] | None, phase: int | None, split: str | None, seed: int
) -> list[str]:
    if phase not in (None, *COHORTS) or split not in (None, *SPLITS):
        raise InputError(f"the phase must be 1 or 2 and the split train or test, not {phase} and {split}")
    chosen = set(phases if subjects is None else subjects)
    if unknown := sorted(chosen - set(phases)):
        raise InputError(f"MODA has no subject {listing(unknown, 5)}; its names look like 01-02-0001")
    if split is not None:
        # A hash, unlike a random generator, deals the same hands under every version of every library.
        ranked = sorted(phases, key=lambda subject: hashlib.sha256(f"{seed} {subject}".encode()).digest())
        cohorts = [[subject for subject in ranked if phases[subject] == number] for number in COHORTS]
        held_out = {subject for cohort in cohorts for subject in cohort[: round(_TEST_SHARE * len(cohort))]}
        chosen = chosen & held_out if split == "test" else chosen - held_out
    if not (kept := sorted(subject for subject in chosen if phase in (None, phases[subject]))):
        raise InputError("no MODA subject fits the list, phase and split together")
    return kept


def _from_night(path: Path, derivation: str, spindles_s: Spans, scored_s: Spans) -> list[Recording]:
    if not is_edf(first_bytes(path)):
        raise InputError(f"{path}: is not an EDF file")
    source = read_edf(path, annotations=False)
    night = derive(source, _electrodes(source, derivation))
    if scored_s[-1, 1] > night.duration_s + 1 / night.rate_hz:
        raise InputError(f"{path}: ends at {night.duration_s:g} s, but is scored up to {scored_s[-1, 1]:g} s")
    return [_labelled(night, span_s, spindles_s).crop(span_s[0] - LEAD_IN_S, span_s[1] + TAIL_S) for span_s in scored_s]


def _electrodes(source: Source, derivation: str) -> list[Channel]:
    """C3-LE is C3 as MASS stores it, against linked ears. C3-A2 is C3 less A2, unless the file holds it ready."""
    if derivation not in ("C3-A2", "C3-LE"):
        raise InputError(f"{_DERIVATIONS}: gives neither C3-A2 nor C3-LE for {source.path.name}")
    names = [channel.name for channel in source.channels]
    channels: list[Channel] = []
    for electrode in ("C3", "A2")[: 1 + (derivation == "C3-A2")]:
        if channels and "a2" in fold(channels[0].name):
            break
        index = find_channel(source.path, [re.sub(r"(?i)^eeg[-_]?", "", name) for name in names], electrode)
        if index is None:
            raise InputError(f"{source.path}: has no {electrode} channel for {derivation}; there are {listing(names)}")
        channels.append(source.channels[index])
    return channels


def _from_vector(vector: EegVect, blocks: list[_Block], spindles_s: Spans, scored_s: Spans) -> list[Recording]:
    spans = []
    for span_s in scored_s:
        block = min(blocks, key=lambda block: abs(block.start_s - span_s[0]))
        if not abs(block.start_s - span_s[0]) < 0.01:
            raise InputError(f"{_BLOCK_LISTS[block.phase]}: lists no block at {span_s[0]:g} s")
        signal, shift_s = vector.block(block.row, LEAD_IN_S, TAIL_S), LEAD_IN_S - span_s[0]
        spans.append(_labelled(signal, span_s + shift_s, spindles_s + shift_s))
    return spans


def _labelled(signal: Recording, span_s: ArrayLike, spindles_s: Spans) -> Recording:
    """Only this span counts, even where its lead-in reaches into the one before."""
    scored_s = unite(span_s)
    return replace(
        signal, spindles_s=intersect(spindles_s, scored_s), scored_s=intersect(scored_s, signal.scored_spans_s)
    )
