"""Comparing what `portirig latency` measured with what was on the wires. It uses neither sync line nor probe."""

import csv

import numpy as np

from rig.loopback.wires import Wires

INPUT_DELAY_S = 2 * 5e3 * 4.7e-9
HALF_WINDOW_S = 0.011
BATCH, FIRST_EDGE_S = 10, 0.8  # in each batch, to within far less than the gap between pulses


def kept_wires(folder):
    (kept,) = folder.iterdir()
    return Wires(kept)


def pulse_edges_s(wires):
    """Where an ideal step with the same area as each rising edge would stand."""
    time_s, volts, _ = wires.dac_steps(0, 1e12)
    rising = np.flatnonzero(np.diff((volts > 0.5 * volts.max()).astype(int)) > 0) + 1
    edges_s = []
    for near_s in time_s[rising]:
        start_s, stop_s = near_s - HALF_WINDOW_S, near_s + HALF_WINDOW_S
        step_s, level_v, _ = wires.dac_steps(start_s, stop_s)
        area = level_v @ np.diff(np.r_[start_s, step_s[1:], stop_s])
        edges_s.append(stop_s - area / level_v[-1])
    return np.array(edges_s)


def errors_ms(out, wires):
    """For each trial, the measured time from edge to sound, less the true one."""
    with (out / "trials.csv").open(encoding="utf-8") as file:
        rows = np.array([[float(row[key]) for key in ("batch", "edge_s", "sound_s")] for row in csv.DictReader(file)])
    edges_s, sounds_s, errors = pulse_edges_s(wires) + INPUT_DELAY_S, wires.sound_starts_s(), []
    for batch in np.unique(rows[:, 0]):
        _, edge_s, sound_s = rows[rows[:, 0] == batch].T
        played_s = edges_s[BATCH * int(batch - 1) :][:BATCH]
        roughly_s = played_s - played_s[0] + FIRST_EDGE_S
        true_edge_s = played_s[np.abs(edge_s[:, None] - roughly_s).argmin(axis=1)]
        true_sound_s = sounds_s[np.searchsorted(sounds_s, true_edge_s)]
        errors += list((sound_s - edge_s) - (true_sound_s - true_edge_s))
    return 1000 * np.array(errors)
