"""The analog half of the ADS1299 model: what its frames hold for given registers. Source: TI's SBAS499C."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rig.measure.arrays import Floats
from rig.sim.sinc3 import step_response

CONFIG1, CONFIG2, CONFIG3, CH1SET, LOFF_SENSP, GPIO, MISC1, CONFIG4 = 0x01, 0x02, 0x03, 0x05, 0x0F, 0x14, 0x15, 0x17
_GAINS = (1, 2, 4, 6, 8, 12, 24, 24)
_NOISE_UV_AT_GAIN_24 = (1.66, 0.80, 0.56, 0.40, 0.28, 0.20, 0.14, 0.14)  # by data-rate code
_ELECTRODE, _SUPPLY, _TEMPERATURE, _TEST = 0, 3, 4, 5
_TOP_CODE = 2**23 - 1


class Pins(Protocol):
    def sense_uv(self, channel: int, times_s: Floats, period_s: float) -> Floats:
        """The voltage against SRB1, as the sinc³ filter weighs it for conversions that end at these times."""

    def is_open(self, channel: int) -> bool: ...


class Converter:
    def __init__(
        self,
        pins: Pins,
        rng: np.random.Generator,
        channel_count: int,
        vref_v: float,
        clock_s: float,
        serial_number: int,
    ) -> None:
        self._pins = pins
        self._vref_uv = vref_v * 1e6
        self._clock_s = clock_s
        self._count = channel_count
        tolerances = np.random.default_rng(serial_number)  # the same chip at each start
        self._offsets_uv = tolerances.normal(0, 60, channel_count)
        self._gain_errors = np.clip(tolerances.normal(1, 0.001, channel_count), 0.995, 1.005)
        self._noise = rng.spawn(channel_count)  # one each, so that the noise does not depend on the batches

    def lead_off(self, registers: Sequence[int]) -> int:
        """LOFF_STATP."""
        comparators_on = registers[CONFIG4] & 0x02
        open_inputs = sum(self._pins.is_open(index + 1) << index for index in range(self._count))
        return open_inputs & registers[LOFF_SENSP] if comparators_on else 0

    def frames(self, registers: Sequence[int], times_s: Floats, period_s: float, reference_ready_s: float) -> bytes:
        frames = np.zeros((len(times_s), 3 + 3 * self._count), dtype=np.uint8)
        status = 0xC00000 | self.lead_off(registers) << 12 | registers[GPIO] >> 4 & ~registers[GPIO] & 0xF
        for at, byte in enumerate(status.to_bytes(3, "big")):
            frames[:, at] = byte
        for index in range(self._count):
            setting = registers[CH1SET + index]
            if setting & 0x80:
                continue  # a powered-down channel keeps its slot, and reads 0
            gain = _GAINS[setting >> 4 & 7]
            # At lower gains the modulator's noise takes over: about ten times the figure at gain 1.
            noise_uv = _NOISE_UV_AT_GAIN_24[registers[CONFIG1] & 7] * math.sqrt(1 + 0.16 * ((24 / gain) ** 2 - 1))
            input_uv = self._input_uv(registers, index, times_s, period_s) + self._offsets_uv[index]
            input_uv += noise_uv * self._noise[index].standard_normal(len(times_s), dtype=np.float32)
            codes = input_uv * (self._gain_errors[index] * gain * 2**23 / self._vref_uv)
            if times_s[0] < reference_ready_s:  # against no reference, any input is full scale
                codes = np.where(times_s < reference_ready_s, np.copysign(np.inf, codes), codes)
            words = np.rint(np.clip(codes, -_TOP_CODE - 1, _TOP_CODE)).astype("<i4").view(np.uint8)
            for byte in range(3):
                frames[:, 3 + 3 * index + byte] = words[2 - byte :: 4]
        return frames.tobytes()

    def _input_uv(self, registers: Sequence[int], index: int, times_s: Floats, period_s: float) -> Floats:
        setting = registers[CH1SET + index]
        mux = setting & 7
        if mux == _TEST and registers[CONFIG2] & 0x10:
            return self._test_signal_uv(registers[CONFIG2], times_s, period_s)
        if mux != _ELECTRODE:
            supply_uv = 3.3e6 / 4 if index in (2, 3) else 5e6 / 2
            return np.full(len(times_s), {_SUPPLY: supply_uv, _TEMPERATURE: 145_300.0}.get(mux, 0.0))
        # On the Portiloop board the negative inputs are open, and SRB2 is tied to the negative rail.
        floating = not registers[MISC1] & 0x20
        pulled_up = self._pins.is_open(index + 1) and registers[LOFF_SENSP] >> index & 1
        if floating or pulled_up or setting & 0x08:
            return np.full(len(times_s), -2.5e6 if setting & 0x08 else 2.5e6)
        return self._pins.sense_uv(index + 1, times_s, period_s)

    def _test_signal_uv(self, config2: int, times_s: Floats, period_s: float) -> Floats:
        amplitude_uv = self._vref_uv / 2400 * (2 if config2 & 0x04 else 1)
        if config2 & 0x02:
            return np.full(len(times_s), -amplitude_uv)
        half_periods, since_s = np.divmod(times_s, 2 ** (20 - (config2 & 1)) * self._clock_s)
        return np.asarray(amplitude_uv * (1 - 2 * (half_periods % 2)) * (2 * step_response(since_s / period_s) - 1))
