"""The virtual board's sound card: from what ALSA is given to volts on the wires."""

import re

import numpy as np

from rig.loopback.standins.link import SOUND_HEADER
from rig.loopback.wires import Wires
from rig.measure.arrays import Floats
from rig.sim.board import draw_delay_s
from rig.sim.settings import SimSettings

FULL_SCALE_V = 1.0
_SOFTVOL_RANGE_DB = 51.0  # ALSA's default


def decode(data: bytes, format_name: str) -> Floats:
    """Samples in an ALSA format, such as S16_LE or U24_3BE, as shares of full scale."""
    order = ">" if format_name.endswith("BE") else "<"
    if format_name.startswith("FLOAT"):
        samples = np.frombuffer(data, f"{order}f{8 if '64' in format_name else 4}").astype(float)
        return np.asarray(np.clip(np.nan_to_num(samples), -1, 1))
    bits = int(re.findall(r"\d+", format_name)[0])
    width = 4 if bits == 24 and "_3" not in format_name else bits // 8
    weights = 256 ** np.arange(width)[:: -1 if order == ">" else 1]
    codes, half = (np.frombuffer(data, np.uint8).reshape(-1, width) @ weights) % 2**bits, 2 ** (bits - 1)
    return np.asarray(((codes if format_name[0] == "U" else codes ^ half) - half) / half)


class Jack:
    def __init__(self, wires: Wires, settings: SimSettings, rng: np.random.Generator) -> None:
        self.volume = 100
        self._wires, self._settings, self._rng = wires, settings, rng
        self._delays_s: dict[float, float] = {}  # by the stream's start

    def play(self, payload: bytes) -> None:
        started_s, offset_s, rate_hz, channels, format_name, softvol = SOUND_HEADER.unpack_from(payload)
        if started_s not in self._delays_s:
            self._delays_s = dict(list(self._delays_s.items())[-7:])
            self._delays_s[started_s] = draw_delay_s(self._rng, self._settings.audio_ms, self._settings.audio_jitter_ms)
        frames = decode(payload[SOUND_HEADER.size :], format_name.rstrip(b"\0").decode()).reshape(-1, channels)
        left = frames[:, 0]  # the probe is on the jack's tip
        if softvol:
            left = left * (self.volume > 0) * 10 ** (_SOFTVOL_RANGE_DB * (self.volume / 100 - 1) / 20)
        if len(audible := np.flatnonzero(left)):
            start_s = started_s + self._delays_s[started_s] + offset_s + audible[0] / rate_hz
            self._wires.add_sound(start_s, rate_hz, FULL_SCALE_V * left[audible[0] : audible[-1] + 1])
