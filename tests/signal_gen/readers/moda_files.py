"""MASS-shaped nights for MODA's labels, and a small label folder in MODA's layout."""

import numpy as np

from tests.signal_gen.readers.writers import write_sparse_night

RATE = 256
# Subject: phase, derivation, and the start of each scored span.
SUBJECTS = {
    "01-02-0001": (1, "C3-A2", [5.5, 130.25]),
    "01-03-0002": (1, "C3-LE", [300.0]),
    "01-01-0003": (2, "C3-A2", [40.125]),
}
SPINDLES_AT_S = np.arange(3.0, 112, 7)


def write_labels(folder):
    annotations = folder / "output/exp/annotFiles"
    annotations.mkdir(parents=True)
    (folder / "input").mkdir()
    lists = {1: [], 2: []}
    for subject, (phase, _, starts_s) in SUBJECTS.items():
        rows = [f"{start_s}\t115\tsegmentViewed\t\n" for start_s in starts_s]
        rows += [f"{start_s + at_s}\t1.25\tspindle\t\n" for start_s in starts_s for at_s in SPINDLES_AT_S]
        (annotations / f"{subject}_MODA_GS.txt").write_text("startSec\tdurationSec\teventName\t\n" + "".join(rows))
        lists[phase] += [f"{subject}\t1\t1\t{start_s}" for start_s in starts_s]
    for phase, rows in lists.items():
        text = "".join(f"{5 * i + 1}\t{row}\n" for i, row in enumerate(rows))
        heading = "epochNum\tsubjectID\tblockNumSrc\tblockNumExp\tepochStartSec\n"
        (folder / f"input/{5 + phase}_segListSrcDataLoc_p{phase}.txt").write_text(heading + text)
    text = "".join(f"{subject}.edf\t{derivation}\n" for subject, (_, derivation, _) in SUBJECTS.items())
    (folder / "input/8_MODA_primChan_180sjt.txt").write_text("subject\tchannel\n" + text)
    return folder


def spindle_wave(times_s, spindles_s):
    """A 13 Hz burst of 40 µV that fills each label."""
    wave = np.zeros(len(times_s))
    for start_s, end_s in spindles_s:
        inside = (times_s >= start_s) & (times_s < end_s)
        since_s = times_s[inside] - start_s
        wave[inside] = 40 * np.sin(2 * np.pi * 13 * since_s) * np.sqrt(np.sin(np.pi * since_s / (end_s - start_s)))
    return wave


def write_night(mass, moda, subject, *, background_uv=1.0, labels=("EEG FC3-CLE", "EEG C3-CLE", "EEG A2-CLE")):
    """A night in which only the right derivation holds the labelled spindles: the wrong one adds loud 13 Hz."""
    rows = [line.split() for line in (moda / f"output/exp/annotFiles/{subject}_MODA_GS.txt").read_text().splitlines()]
    spans_s, spindles_s = (
        np.array([(float(row[0]), float(row[0]) + float(row[1])) for row in rows if row[2] == kind])
        for kind in ("segmentViewed", "spindle")
    )
    referenced = f"{subject}.edf\tC3-A2" in (moda / "input/8_MODA_primChan_180sjt.txt").read_text()
    rng, pieces = np.random.default_rng(0), []
    for start_s, end_s in spans_s:
        first_s = max(0, int(start_s) - 25)
        times_s = np.arange(first_s * RATE, (int(end_s) + 5) * RATE) / RATE
        noise = np.convolve(rng.normal(0, background_uv, len(times_s)), 0.95 ** np.arange(100) * 0.31, "same")
        a2 = np.round(100 * np.sin(2 * np.pi * 13 * times_s), 1)
        pieces.append((first_s, [-a2, spindle_wave(times_s, spindles_s) + noise + a2 * referenced, a2]))
    path = mass / f"SS{subject[4]}_EDF" / f"{subject} PSG.edf"
    return write_sparse_night(path, labels, int(spans_s.max()) + 60, pieces), spans_s, spindles_s
