"""Fitting a recording into a bench's range, or refusing it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from rig.bench.injection import Injection
from rig.errors import InputError
from signal_gen.recording import Recording, Samples
from signal_gen.spans import subtract, total_s, unite

_CLIP_SHARE = 0.85  # leaves room for the overshoot that resampling gives a clipped wave
_UNSCORED_S = (-0.5, 2.0)  # round each clipped sample
_NOTABLE_OFFSET_UV = 100


@dataclass(frozen=True)
class _Limited:
    source: Samples
    offset_uv: float
    ceiling_uv: float

    def __len__(self) -> int:
        return len(self.source)

    def __getitem__(self, span: slice, /) -> NDArray[np.float32]:
        centred_uv = np.asarray(self.source[span], dtype=float) - self.offset_uv
        return np.asarray(np.clip(centred_uv, -self.ceiling_uv, self.ceiling_uv), dtype=np.float32)


def limit_to_dac_range(injection: Injection, limit_uv: float) -> Injection:
    """An injection that can be played as it is."""
    recording = injection.recording
    if recording.duration_s < 1:
        raise InputError(f"{recording.name}: the signal lasts {recording.duration_s:.2f} s, and 1 s is the least")
    lows, middles, highs = np.array([(c.min(), np.median(c[::16]), c.max()) for c in recording.chunks()], float).T
    offset_uv = 0.0 if injection.fit == "as_is" else float(np.median(middles))
    peak_uv = np.max([highs.max() - offset_uv, offset_uv - lows.min()])
    if not np.isfinite(peak_uv):
        raise InputError(f"{recording.name}: the signal holds values that are not numbers")
    if peak_uv > limit_uv and injection.fit != "clip":
        raise InputError(
            f"{recording.name}: the signal reaches {peak_uv:.0f} µV, and the bench's DAC may give {limit_uv:.0f} µV; "
            "check its unit, or let --clip cut the peaks and leave them unscored"
        )
    if injection.fit == "as_is":
        return injection
    ceiling_uv = _CLIP_SHARE * limit_uv if peak_uv > limit_uv else np.inf
    return replace(injection, recording=_centred(recording, offset_uv, ceiling_uv), fit="as_is")


def _centred(recording: Recording, offset_uv: float, ceiling_uv: float) -> Recording:
    notes, scored_s = list(recording.notes), recording.scored_spans_s
    if abs(offset_uv) > _NOTABLE_OFFSET_UV:
        notes.append(f"{recording.name}: a DC offset of {offset_uv:.0f} µV was removed before playing.")
    if np.isfinite(ceiling_uv):
        start, holes = 0, []
        for chunk in recording.chunks():
            clipped_s = (start + np.flatnonzero(np.abs(chunk - offset_uv) > ceiling_uv)) / recording.rate_hz
            holes.append(unite(clipped_s[:, None] + _UNSCORED_S))
            start += len(chunk)
        lost_s = total_s(scored_s) - total_s(scored_s := subtract(scored_s, unite(*holes)))
        notes.append(f"{recording.name}: clipped at ±{ceiling_uv:.0f} µV, which left {lost_s:.0f} s unscored.")
    samples_uv = _Limited(recording.samples_uv, offset_uv, ceiling_uv)
    return replace(recording, samples_uv=samples_uv, scored_s=scored_s, notes=tuple(notes))
