"""Comparing what `portirig latency` measured with what was on the wires. It uses neither sync line nor probe."""

import csv
from types import SimpleNamespace

import numpy as np

from rig.loopback.wires import Wires
from rig.records.capture_file import load_captures
from signal_gen.waveforms import EDGE_S

INPUT_DELAY_S = 2 * 5e3 * 4.7e-9
HALF_WINDOW_S = 0.011
# From an edge to the frame that decides it: 63 ms to half height, the trigger's head start, and 24 ms between scores.
DECISION_S = (0.05, 0.09)
ANSWER_S = 0.007  # a frame that is due this soon after the marker was held up with it
LONG_STALL_S = 0.004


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


def pulses_of(out, wires):
    """For every pulse that was played, in order.

    `measured`: whether it is in trials.csv. `error_ms`: the time from edge to sound, as that file or else the capture
    gives it, less the true one. `dac_late` and `held_up`: whether the DAC or the board recorded a stall at this pulse.
    """
    with (out / "trials.csv").open(encoding="utf-8") as file:
        rows = [[float(row[key]) for key in ("batch", "edge_s", "sound_s")] for row in csv.DictReader(file)]
    (stored,) = out.glob("checks/*/captures.npz")
    measured, delays_s, dac_late = [], [], []
    for batch, capture in enumerate(load_captures(stored), 1):
        onsets_s = capture.sounds.onset_s
        for edge_s in capture.spindles_s[:, 0]:
            listed_s = [
                sound_s - at_s for number, at_s, sound_s in rows if number == batch and abs(at_s - edge_s) < 0.1
            ]
            measured.append(bool(listed_s))
            delays_s.append(listed_s[0] if listed_s else onsets_s[onsets_s > edge_s][0] - edge_s)
            dac_late.append(np.any(np.abs(capture.dac_late_s - edge_s) <= EDGE_S))
    edges_s = pulse_edges_s(wires) + INPUT_DELAY_S
    assert (len(measured), sum(measured)) == (len(edges_s), len(rows))
    sounds_s, markers_s = (s[np.searchsorted(s, edges_s)] for s in (wires.sound_starts_s(), wires.marker_edges_s()))
    due_s, given_s = wires.late_frames_s().T[:, :, None]
    decided_by_s = np.minimum(markers_s, edges_s + DECISION_S[1]) + ANSWER_S
    hit = (given_s - due_s > LONG_STALL_S) & (due_s > edges_s + DECISION_S[0]) & (due_s < decided_by_s)
    return SimpleNamespace(
        measured=np.array(measured),
        error_ms=1000 * (np.array(delays_s) - (sounds_s - edges_s)),
        dac_late=np.array(dac_late),
        held_up=hit.any(axis=0),
    )


def errors_ms(out, wires):
    """Of every pulse whose edge came on time. A stall of the board delays a sound, but must not falsify its time."""
    pulses = pulses_of(out, wires)
    return pulses.error_ms[pulses.measured | ~pulses.dac_late]
