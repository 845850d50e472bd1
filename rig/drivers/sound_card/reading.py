"""From what a card's inputs held to a capture that can be trusted, or to the reason why not."""

import math
from dataclasses import replace

import numpy as np

from rig.bench.interfaces import Playback, ProbeCapture
from rig.drivers.sound_card.inputs import LEAST_STEP_V, Inputs
from rig.drivers.sound_card.settings import SoundCardSettings
from rig.errors import BenchFault
from rig.measure.arrays import Floats
from rig.measure.drops import Continuity, Gap, check_continuity
from rig.measure.ears import both_ears
from rig.measure.onsets import Sounds
from rig.measure.sound_finder import LONGEST_S
from signal_gen import waveforms

_LEAST_DROP_S = 26e-6  # just over a frame at 48 kHz: a shorter one is not told from a DAC's jitter
_USB_PACKET_S = 0.001
_LONGEST_MENDED_S = 0.005  # a third of a sound, so that none fits into it
_MARKER_TO_SOUND_S = 0.25  # a marker does fit, so no sound may follow this soon
_EARLY_S = 0.01


class Reading:
    """Times are on the card's clock as it was, until `capture` mends them."""

    def __init__(self, inputs: Inputs, settings: SoundCardSettings, name: str) -> None:
        self.inputs, self.settings, self._name = inputs, settings, name
        self.sent_s = _sync_code_s(inputs.duration_s, settings.dac_rate_hz)
        self.sync_s = inputs.lines["sync"].leading_s
        self.marker_s = inputs.lines["marker"].leading_s if "marker" in inputs.lines else None
        self.continuity = check_continuity(self.sent_s, self.sync_s, _LEAST_DROP_S)
        self._start_s = (self.continuity.start_s - self.sent_s[0]) if self.continuity else 0.0
        self.heard = {role: self._since_start(finder.finish()) for role, finder in inputs.ears.items()}
        self.ears = both_ears(self.heard["audio"], self.heard["right"]) if "right" in self.heard else None
        self.sounds = self.ears.sounds if self.ears else self.heard["audio"]
        self.gaps = self._gaps(self.continuity) if self.continuity else []

    def capture(self) -> ProbeCapture:
        continuity = self._require_sync()
        self._require_quiet_start()
        for gap in self.gaps:
            if not self._is_harmless(gap):
                raise BenchFault(f"{self._name} {self.describe(gap)}")
        mended = continuity.mended
        if mended(self.inputs.recorded_s) < self._start_s + self.inputs.duration_s:
            raise BenchFault(f"{self._name} stopped before the playback did: a stray edge came first on the sync line")
        return ProbeCapture(
            sync_s=mended(self.sync_s),
            sounds=replace(self.sounds, onset_s=mended(self.sounds.onset_s)),
            marker_s=None if self.marker_s is None else mended(self.marker_s),
            resolution_s=1 / self.inputs.rate_hz + continuity.least_s,
        )

    def describe(self, gap: Gap) -> str:
        at = f"{max(gap.start_s - self._start_s, 0):.1f} s into the playback"
        advice = "give it a USB port of its own, and unload the host"
        if gap in self.inputs.overflows:
            return f"overflowed and dropped frames, {at}: {advice}"
        if math.isnan(gap.lost_s):
            lead = f"the sync lead on input {self.settings.sync_channel}"
            return f"lost the sync pulses {at}: check {lead}; if that holds, the card dropped frames"
        if gap.lost_s < 0:
            return f"gained {-1000 * gap.lost_s:.2f} ms of frames {at}, or the DAC fell behind by that"
        return f"dropped {1000 * gap.lost_s:.2f} ms of frames {at}: {advice}"

    def _require_sync(self) -> Continuity:
        channels = self.settings.channels
        if self.inputs.clipped_lines:
            role = min(self.inputs.clipped_lines)
            raise BenchFault(f"the {role} line clips input {channels[role]} of {self._name}: check its attenuator")
        where = f"input {channels['sync']} of {self._name}"
        if len(self.sync_s) < min(3, len(self.sent_s)):
            raise BenchFault(
                f"{where} saw {len(self.sync_s)} of {len(self.sent_s)} sync pulses: "
                f"check the sync line, which must step by over {LEAST_STEP_V} V there"
            )
        if self.continuity is None:
            raise BenchFault(
                f"the {len(self.sync_s)} pulses on {where} are not the sync code: "
                "check the sync line, and that probe.dac_rate_hz is dac.rate_hz; or the card dropped frames"
            )
        if self.continuity.least_s > _USB_PACKET_S / 2:
            raise BenchFault(f"the sync pulses on {where} are too unsteady to show dropped frames: unload the host")
        return self.continuity

    def _require_quiet_start(self) -> None:
        """One endless sound from before the playback would hide the device's, and itself go uncounted."""
        for role, sounds in self.heard.items():
            if np.any((sounds.onset_s < self._start_s) & (sounds.length_s > LONGEST_S)):
                raise BenchFault(
                    f"input {self.settings.channels[role]} of {self._name} is never quiet: "
                    "check its ground, or raise probe.threshold_mv above the noise"
                )

    def _since_start(self, sounds: Sounds) -> Sounds:
        return sounds.select(sounds.onset_s + sounds.length_s > self._start_s - _EARLY_S)

    def _gaps(self, continuity: Continuity) -> list[Gap]:
        """Overflows first, since they name the cause of what the sync code then shows."""
        end_s = self._start_s + self.inputs.duration_s
        overflows, silences = (
            [gap for gap in gaps if gap.stop_s > self._start_s and gap.start_s < end_s]
            for gaps in (self.inputs.overflows, self.inputs.silences)
        )
        return [*overflows, *silences, *continuity.gaps]

    def _is_harmless(self, gap: Gap) -> bool:
        """Whether it is too short to hide a sound, and so far from any that none can have moved."""
        touching = (each for each in self.gaps if each.start_s <= gap.stop_s and each.stop_s >= gap.start_s)
        if not sum(abs(each.lost_s) for each in touching) <= _LONGEST_MENDED_S:
            return False
        marker_s = np.empty(0) if self.marker_s is None else self.marker_s
        starts_s = np.r_[self.sounds.onset_s, marker_s]
        ends_s = np.r_[self.sounds.onset_s + self.sounds.length_s, marker_s]
        return not np.any((ends_s > gap.start_s - _EARLY_S) & (starts_s < gap.stop_s + _MARKER_TO_SOUND_S))


def _sync_code_s(duration_s: float, dac_rate_hz: float) -> Floats:
    """When each pulse is sent. The code follows from a playback's length alone."""
    playback = Playback(waveforms.flat(1), dac_rate_hz, 0.0, 0, round(duration_s * dac_rate_hz))
    return playback.sync_starts / dac_rate_hz
