"""Sounds, markers and LSL streams, each against the decision or the sample that is its cause."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from rig.checks.watching.watched import Watched
from rig.measure.arrays import Floats
from rig.measure.nominal import SAMPLE_RATE_HZ

_PROMPT_S = 0.001  # what the firmware's own code may add, where computing takes no time
_ON_TIME_S = 0.0001  # for a deadline, whose whole point is a delay with no jitter
_MARKER_WIDTH_S = (0.0005, 0.005)  # a slow sweep must see it, and the sound must not wait for the card
_SLOWEST_CYCLE_S = 1 / 11  # of a spindle: the longest that a sound need wait for its phase
_OVERRUN_S = 0.001  # an interrupt's latency, and the card's FIFO
_STREAMS = {
    "Portiloop Raw Data": {"type": "eeg", "rate_hz": SAMPLE_RATE_HZ, "format": "float32"},
    "Portiloop Filtered": {"type": "eeg", "rate_hz": SAMPLE_RATE_HZ, "format": "float32"},
    "Portiloop_stimuli": {"type": "Markers", "rate_hz": 0, "format": "string", "channels": 1},
}


def _handled_by_s(run: Watched, conversions: NDArray[np.int64]) -> Floats:
    """The latest that the firmware may act on each. A stall can hold a frame that is read, and the next one too."""
    return run.read_s(conversions) + (run.held_s and run.held_s + 2 * run.board["period_s"]) + _PROMPT_S


def sounds(run: Watched) -> Iterator[str]:
    """From power-on to exit, one marker pulse and one sound for each decision, at once or at the deadline."""
    deadline_ms, rises_s, falls_s = run.setting("deadline_ms"), run.marker_s(), run.marker_s(high=False)
    deadlines_s = run.ready_s(run.decided) + (deadline_ms or 0) / 1000
    due_s = np.maximum(run.read_s(run.decided), deadlines_s)
    latest_s = np.maximum(_handled_by_s(run, run.decided), deadlines_s + _ON_TIME_S)
    if run.setting("phase_deg") is not None and run.setting("trigger_uv") is None:
        latest_s = latest_s + _SLOWEST_CYCLE_S
    onsets_s = np.array([sound.onset_s for sound in run.sounds])
    for name, times_s, wanted_s in (
        ("markers", rises_s, due_s),
        ("sounds", onsets_s, due_s if run.setting("volume") else due_s[:0]),
    ):
        if len(times_s) != len(wanted_s):
            yield f"{len(times_s)} {name} where {len(wanted_s)} are due"
        elif wrong := len(times_s) and np.sum((times_s < due_s - _ON_TIME_S) | (times_s > latest_s)):
            yield f"{wrong} {name} are off their time, by up to {1000 * np.abs(times_s - wanted_s).max():.1f} ms"
    widths_s = np.r_[falls_s, np.inf][np.searchsorted(falls_s, rises_s)] - rises_s
    if np.any((widths_s < _MARKER_WIDTH_S[0]) | (widths_s > _MARKER_WIDTH_S[1])):
        yield f"marker pulses last {1000 * widths_s.min():.2f} to {1000 * widths_s.max():.2f} ms"
    if other := {line for _, line, _ in run.board["outputs"]} - {run.option("marker_line", 0)}:
        yield f"it drives GPIO line {min(other)}"
    missed = 0 if deadline_ms is None else int(np.sum(run.read_s(run.decided) > deadlines_s))
    if run.facts.get("missed_deadlines") != missed and not run.has("slow_inference"):
        yield f"it reports {run.facts.get('missed_deadlines')} missed deadlines, and missed {missed}"


def sound_card(run: Watched) -> Iterator[str]:
    opened, asked = run.board["sound_devices"], run.option("audio_device", "hw:0,0")
    if [each["device"] for each in opened] != [asked]:
        yield f"it opens {', '.join(each['device'] for each in opened) or 'no sound device'}, and not {asked} once"
    elif any(len(sound.samples) % opened[0]["period_frames"] for sound in run.sounds):
        yield "a sound ends within a period, whose frames ALSA may hold back until the next sound"
    if run.writes and run.writes[0].samples.any():
        yield "its first write is a sound, which would wait for the codec to power up"


def no_click_after_a_sound(run: Watched) -> Iterator[str]:
    """The kernel finds an underrun in the next interrupt (sound/core/pcm_lib.c), by when the card has played on.

    pyalsaaudio sets no silence size, so those frames are what was written one ring earlier. dmix clears its own.
    """
    for device in (each for each in run.board["sound_devices"] if "hw:" in each["device"]):
        for sound in run.sounds:
            stale = len(sound.samples) - device["periods"] * device["period_frames"]
            if stale >= 0 and sound.samples[stale : stale + round(_OVERRUN_S * sound.rate_hz)].any():
                yield "past the end of a write the card's ring holds sound, which would play as a click"
                return


def lsl(run: Watched) -> Iterator[str]:
    """As the published software's: a column for each of the chip's channels, and only the detector's is filtered."""
    outlets, width = {outlet["name"]: outlet for outlet in run.board["outlets"]}, run.board["channel_count"]
    shared = {"channels": width, "source": f"{run.board['hostname']}-portiloop"}
    wanted = {name: {"name": name, **shared, **about} for name, about in _STREAMS.items() if run.option("lsl", True)}
    if outlets != wanted or len(run.board["outlets"]) != len(wanted):
        odd = next(
            (outlets.get(name, name) for name in outlets | wanted if outlets.get(name) != wanted.get(name)), "one twice"
        )
        yield f"its LSL streams are not the published ones: {odd}"
    if outlets != wanted or not wanted:
        return
    columns = {
        "raw": {c: run.raw_uv(c) for c in run.channels},
        "filtered": {run.setting("channel"): run.stream("standardized")},
    }
    for name, content in columns.items():
        rows, stamps_s = run.stream(f"lsl_{name}_rows").reshape(-1, width), run.stream(f"lsl_{name}_stamp_s")
        if wrong := [
            c for c in range(1, width + 1) if not np.array_equal(rows[:, c - 1], content.get(c, np.zeros(len(rows))))
        ]:
            yield f"column {wrong[0]} of the {name} LSL stream is not its channel's signal"
        elif len(stamps_s) == len(run.conversions) and (wrong_count := _wrong_stamps(run, stamps_s, run.conversions)):
            yield f"{wrong_count} samples of the {name} LSL stream have a wrong time stamp"
    markers = run.facts.get("lsl_markers", [])
    if [text for _, text in markers] != ["STIM"] * len(run.decided):
        yield f"{len(markers)} LSL markers, where {len(run.decided)} times STIM is due"
    elif _wrong_stamps(run, np.array([stamp_s for stamp_s, _ in markers]), run.decided):
        yield "an LSL marker has a wrong time stamp"


def _wrong_stamps(run: Watched, stamps_s: Floats, conversions: NDArray[np.int64]) -> int:
    """A stamp lies between its conversion and its read, and never runs backwards. NaN is wrong too."""
    inside = (stamps_s >= run.ready_s(conversions) - _PROMPT_S) & (stamps_s <= _handled_by_s(run, conversions))
    return int(np.sum(~inside) + np.sum(np.diff(stamps_s) < 0))
