"""Whether a signal looks like EEG in µV."""

from dataclasses import replace

import numpy as np

from signal_gen.errors import InputError
from signal_gen.readers.samples import Floats, Mixed
from signal_gen.recording import Recording

_EEG_SPREAD_UV = (1.0, 2000.0)
_NO_EEG_UV = 0.2  # what 200 µV reads when its millivolts are taken for microvolts
_LARGE_OFFSET_UV = 500.0
_STRETCHES, _STRETCH_SAMPLES = 16, 512
_ADS1299_RAIL_UV = 187_500.0  # at gain 24


def vetted(recording: Recording, *, unit_stated: bool = True) -> Recording:
    """With notes on what looks unlike EEG, and without a large DC offset, which the DAC could not play."""
    if not len(recording.scored_spans_s):
        return recording
    stretches = _some_stretches(recording)
    notes = _notes_on_size(recording.name, stretches, unit_stated)
    offset_uv, spread_uv = np.median([(stretch.mean(), stretch.std()) for stretch in stretches], axis=0).tolist()
    if abs(offset_uv) > max(_LARGE_OFFSET_UV, spread_uv):
        notes.append(f"a DC offset of {offset_uv:,.0f} µV was removed")
        recording = replace(recording, samples_uv=Mixed(((1.0, recording.samples_uv),), offset_uv))
    return replace(recording, notes=(*recording.notes, *(f"{recording.name}: {note}" for note in notes)))


def _some_stretches(recording: Recording) -> list[Floats]:
    """Short stretches, spread evenly over the scored time."""
    spans = np.round(recording.scored_spans_s * recording.rate_hz).astype(np.int64)
    reached = np.cumsum(spans[:, 1] - spans[:, 0])
    marks = reached[-1] * np.arange(_STRETCHES) // _STRETCHES
    which = np.minimum(np.searchsorted(reached, marks, side="right"), len(spans) - 1)
    starts = np.minimum(spans[which, 1] - (reached[which] - marks), len(recording.samples_uv) - 1)
    stops = np.clip(spans[which, 1], starts + 1, starts + _STRETCH_SAMPLES)
    return [recording.samples_uv[start:stop] for start, stop in zip(starts.tolist(), stops.tolist(), strict=True)]


def _notes_on_size(name: str, stretches: list[Floats], unit_stated: bool) -> list[str]:
    values = np.concatenate(stretches)
    if np.abs(values).max() > 1e30:
        raise InputError(f"{name}: holds values up to {np.abs(values).max():.3g} µV, which is not a signal")
    if (railed := np.mean(np.abs(np.abs(values) - _ADS1299_RAIL_UV) < 1)) > 0.01:
        return [f"the channel is railed at ±{_ADS1299_RAIL_UV:,.0f} µV for about {railed:.0%} of the time"]
    if not (spreads_uv := [float(row.std()) for row in stretches if np.ptp(row)]):
        return ["the channel is flat"]
    spread_uv = float(np.median(spreads_uv))
    if _EEG_SPREAD_UV[0] <= spread_uv <= _EEG_SPREAD_UV[1]:
        return []
    doubt = f"the signal's deviation is {spread_uv:.3g} µV, where EEG has 5 to 100, so the unit looks wrong"
    if spread_uv < _NO_EEG_UV and not unit_stated:
        raise InputError(f"{name}: {doubt}; give --unit V, mV or uV")
    return [f"{doubt}; --unit overrides it"]
