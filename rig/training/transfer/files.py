"""Users' own nights: finding them and their hypnograms, whose they are, and whether they will do."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rig.errors import InputError
from rig.measure.staging import UNKNOWN
from rig.setup import sha256_of
from rig.training.transfer.batches import LEAST_EPOCHS
from rig.training.transfer.nights import Origin, stages_where, usable_epochs
from signal_gen.readers import open_source, read_recording
from signal_gen.readers.recordings import usable_signal
from signal_gen.readers.source import listing
from signal_gen.readers.vetting import vetted
from signal_gen.recording import EPOCH_S, Recording

_SIGNAL_SUFFIXES = (".edf", ".bdf")
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xml", ".hyp")
_HYPNOGRAM_WORD = re.compile(r"^(?:hypnogram|hypno|stages)[-_. ]|[-_. ](?:hypnogram|hypno|stages|nsrr)$", re.I)
_SLEEP_EDF = re.compile(r"((?:SC4|ST7)\d\d)\d(?!\d)")  # a person, and then the number of the night


class NoHypnogram(InputError):
    pass


@dataclass(frozen=True)
class NightFile:
    path: Path
    person: str
    hypnogram: Path | None = None  # else the recording's own stages count
    channel: str | None = None
    rate_hz: float | None = None
    unit: str | None = None

    def signal(self) -> Recording:
        """The hypnogram is not opened, so it cannot even decide which time is usable."""
        return vetted(usable_signal(open_source(self.path, rate_hz=self.rate_hz), self.channel, self.unit)[1])

    def stages(self) -> tuple[str, ...]:
        return self.staged().stages

    def staged(self) -> Recording:
        try:
            recording = read_recording(
                self.path,
                hypnogram=self.hypnogram,
                channel=self.channel,
                rate_hz=self.rate_hz,
                unit=self.unit,
                for_staging=True,
            )
        except InputError as error:  # there is no such option here
            raise InputError(str(error).removesuffix(" If not, give --until")) from None
        if recording.stages:
            return recording
        if doubts := [note for note in recording.notes if "stages are not scored against" in note]:
            raise InputError(doubts[0])
        raise NoHypnogram(f"{self.path}: has no hypnogram; annotate its stages, or add {self.path.stem}-stages.csv")

    @property
    def files(self) -> list[Path]:
        return [self.path, *filter(None, [self.hypnogram])]


def _key(path: Path) -> str:
    """What the names of a recording and its hypnogram share."""
    if known := _SLEEP_EDF.match(path.name):
        return known[0]
    return re.sub(r"[-_. ](psg|eeg)$", "", _HYPNOGRAM_WORD.sub("", path.stem).lower())


def _hypnogram_beside(path: Path) -> Path | None:
    """One that is named as a hypnogram, or else a table of the recording's own name."""
    kin = [each for each in sorted(path.parent.iterdir()) if each != path and _key(each) == _key(path)]
    kin = [each for each in kin if each.suffix.lower() in _SIGNAL_SUFFIXES + _TABLE_SUFFIXES]
    found = [each for each in kin if _HYPNOGRAM_WORD.search(each.stem)]
    found = found or [each for each in kin if each.suffix.lower() in _TABLE_SUFFIXES]
    if len(found) > 1:
        raise InputError(f"{path}: both {found[0].name} and {found[1].name} could be its hypnogram; keep one beside it")
    return found[0] if found else None


def person_of(within: Path) -> str:
    if len(within.parts) > 1:
        return within.parts[0]
    return known[1] if (known := _SLEEP_EDF.match(within.name)) else within.stem.partition("_")[0].lower()


def _recordings_in(place: Path) -> list[Path]:
    if not place.is_dir():
        if not place.exists():
            raise InputError(f"{place}: no such file or folder")
        return [place]
    found = [
        Path(folder, name)
        for folder, _, names in os.walk(place, followlinks=True)
        for name in names
        if Path(name).suffix.lower() in _SIGNAL_SUFFIXES
        and not (name.startswith(".") or _HYPNOGRAM_WORD.search(Path(name).stem))
    ]
    if not found:
        raise InputError(f"{place}: holds no EDF or BDF recording")
    return sorted(found)


def find_nights(
    places: Sequence[Path], channel: str | None = None, rate_hz: float | None = None, unit: str | None = None
) -> list[NightFile]:
    """In folders, or named one by one. A person is a subfolder, or else a file's name up to its first underscore."""
    places = [Path(os.path.abspath(place)) for place in places]
    root = Path(os.path.commonpath([place if place.is_dir() else place.parent for place in places]))
    return [
        NightFile(path, person_of(path.relative_to(root)), None, channel, rate_hz, unit)
        for place in places
        for path in _recordings_in(place)
    ]


def with_hypnogram(night: NightFile) -> NightFile:
    """A table that merely has the recording's name counts only if the recording has no stages of its own."""
    if night.hypnogram is not None or (beside := _hypnogram_beside(night.path)) is None:
        return night
    if not _HYPNOGRAM_WORD.search(beside.stem):
        try:
            night.staged()
        except NoHypnogram:
            pass
        else:
            return night
    return replace(night, hypnogram=beside)


def people_of(nights: Sequence[Origin]) -> list[str]:
    return sorted({night.person for night in nights})


def require_people(nights: Sequence[NightFile], least: int, purpose: str) -> None:
    if len(people := people_of(nights)) < least:
        raise InputError(
            f"too few people: {purpose} takes {least} or more, and these nights are of {len(people)} "
            f"({listing(people)}); a person is a subfolder, or else a file's name up to its first underscore"
        )


def check_signals(nights: Sequence[NightFile], report: Callable[[str], None] = lambda line: None) -> list[str]:
    """Refuse what could not be learnt from, reading one night at a time. Returns what the user should be told."""
    notes, by_content = list[str](), dict[str, Path]()
    for number, night in enumerate(nights, 1):
        report(f"checking night {number} of {len(nights)}")
        if night.channel is None and len(channels := open_source(night.path, rate_hz=night.rate_hz).channels) > 1:
            names = listing([each.name for each in channels])
            raise InputError(f"{night.path}: has several channels, so choose one with --channel: {names}")
        recording = night.signal()
        if (usable := int(usable_epochs(recording).sum())) < LEAST_EPOCHS:
            raise InputError(
                f"{night.path}: has {usable * EPOCH_S / 60:g} usable minutes, and needs {LEAST_EPOCHS * EPOCH_S / 60:g}"
            )
        if (content := sha256_of(night.path)) in by_content:
            raise InputError(
                f"{night.path}: is the same as {by_content[content]}, and could be on both sides of a split"
            )
        by_content[content] = night.path
        notes += recording.notes
    return notes


def check_stages(night: NightFile) -> list[str]:
    """Refuse a hypnogram that is missing or of no use. Returns how it was read."""
    recording = night.staged()
    stages = stages_where(usable_epochs(night.signal()), recording.stages)
    if len(np.unique(stages[stages != UNKNOWN])) < 2:
        raise InputError(f"{night.hypnogram or night.path}: gives the usable epochs fewer than two different stages")
    notes = [note for note in recording.notes if "--stages" not in note]  # there is no such option here
    return [note for note in notes if night.hypnogram and night.hypnogram.name in note]


def scored_nights(nights: Sequence[NightFile], report: Callable[[str], None]) -> tuple[list[NightFile], list[str]]:
    """Each checked and with its hypnogram, and the readers' notes."""
    notes = check_signals(nights, report)
    scored = list(map(with_hypnogram, nights))
    return scored, notes + [note for night in scored for note in check_stages(night)]


def whose(nights: Sequence[NightFile]) -> str:
    people = people_of(nights)
    return f"The {len(nights)} nights were taken to be of {len(people)} people: {listing(people)}."
