"""The sound as the card is given it: both ears, at every volume, and through each version of the ALSA library."""

from collections.abc import Sequence

import numpy as np

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import StandIns
from rig.checks.check import Brief, Check
from rig.checks.watching.outputs import no_click_after_a_sound
from rig.checks.watching.runs import ALL_JUDGES, on_pulses
from rig.checks.watching.watched import NEEDS, errors, watched
from rig.measure import intervals, pcm, reference
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Quantity, count

MEASURES = {
    "ear_mismatch": Quantity("%", "Largest difference between the two ears, as a share of the sound's peak"),
    "peak_error": Quantity("%", "Worst error of the sound's peak, against the volume's share of full scale"),
    "sound_distortion": Quantity("%", "Largest difference in shape between any two sounds, at any volume"),
    "sound_mismatch": Quantity("%", "Largest difference in shape from the sound of every earlier release"),
    "clipped_samples": count("Extra samples at a sound's peak value, a sign of clipping"),
    "written_length": Quantity("ms", "Length of the sound as written to the card"),
    "written_slope": Quantity("dB/octave", "Spectral slope as written, 250 Hz to 16 kHz; pink noise has −3"),
    "written_rumble": Quantity("dB", "Power under 150 Hz as written, DC included, relative to the total"),
    "written_rise": Quantity("ms", "Time for the written sound to reach half its peak"),
    "playback_errors": count("Sounds lost, doubled, late or ending in a click, on a busy card and each ALSA library"),
}


def plan(brief: Brief) -> list[Injection]:
    return [
        on_pulses("volume 0.1 on pyalsaaudio 0.10", StandIns(pyalsaaudio="0.10"), volume=0.1),
        on_pulses("volume 1 on pyalsaaudio 0.11", StandIns(pyalsaaudio="0.11"), volume=1.0),
        on_pulses("a card that PulseAudio holds for 5 s", StandIns(sound_card_busy_s=5.0)),
        on_pulses("volume 0", volume=0.0),
    ]


def _worst(values: Sequence[float], usual: float = 0.0) -> Estimate:
    worst = max(values, key=lambda value: abs(value - usual), default=0.0)
    return intervals.exact(round(worst, 3), len(values)).noting("on stand-ins")


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    runs = watched(captures, plan(brief))
    played = [
        (s.audible, s.rate_hz, run.setting("volume")) for run in runs if run.setting("volume") for s in run.sounds
    ]
    ears = [(ear, rate_hz, volume) for frames, rate_hz, volume in played for ear in frames.T if ear.any()]
    burst = reference.burst()
    rumbles_db = [pcm.share_under_db(ear, rate_hz, 150) for ear, rate_hz, _ in ears]
    return Findings(
        estimates={
            "ear_mismatch": _worst([100 * pcm.ear_mismatch(frames) for frames, *_ in played]),
            "peak_error": _worst([100 * (np.abs(ear).max() / volume - 1) for ear, _, volume in ears]),
            "sound_distortion": _worst([100 * pcm.shape_difference(ear, ears[0][0]) for ear, *_ in ears]),
            "sound_mismatch": _worst([100 * pcm.shape_difference(ear, burst) for ear, *_ in ears]),
            "clipped_samples": _worst([pcm.clipped_count(ear) for ear, *_ in ears]),
            "written_length": _worst([1000 * len(frames) / rate_hz for frames, rate_hz, _ in played], usual=15),
            "written_slope": _worst([pcm.slope_db_per_octave(ear, rate_hz) for ear, rate_hz, _ in ears], usual=-3),
            "written_rumble": _worst(rumbles_db, usual=min(rumbles_db, default=0)),
            "written_rise": _worst([1000 * pcm.rise_samples(ear) / rate_hz for ear, rate_hz, _ in ears]),
            "playback_errors": errors(runs, no_click_after_a_sound, *ALL_JUDGES),
        }
    )


AUDIO = Check("audio", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
