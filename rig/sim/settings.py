"""The simulator's hidden truth: `--set sim.KEY=VALUE`."""

from typing import Literal

from pydantic import Field

from rig.config import Section, validate
from rig.setup import DEFAULT_CHANNEL, Setup


class SimSettings(Section):
    inference_ms: float = Field(20, ge=0, le=400, description="The mean time from DRDY to the decision")
    inference_jitter_ms: float = Field(0.2, ge=0, le=100, description="Its standard deviation")
    audio_ms: float = Field(4, ge=0, le=400, description="The mean time from a sound's write to the jack")
    audio_jitter_ms: float = Field(0.1, ge=0, le=100, description="Its standard deviation")
    adc_ppm: float = Field(
        0,
        ge=-25_000,
        le=25_000,
        description="The converter's clock error; positive is fast. For a black-box firmware the default is -2500",
    )
    dac_ppm: float = Field(20, ge=-300, le=300, description="The DAC's clock error")
    probe_ppm: float = Field(-30, ge=-300, le=300, description="The probe's clock error")
    vref_v: float = Field(4.5, gt=0, description="The converter's true reference voltage")
    channel: int = Field(DEFAULT_CHANNEL, ge=1, le=8, description="The input that the divider drives")
    divider: float = Field(1000, gt=0, description="The divider's ratio, after a ±5 V, 16-bit DAC")
    mains_hz: float = Field(
        60, gt=0, description="The frequency of the mains pick-up. Unless set, it follows `device.mains_hz`"
    )
    mains_uv: float = Field(10, ge=0, description="The amplitude of the mains pick-up")
    noise_uv: float = Field(0, ge=0, description="White noise on the driven input: its RMS in each conversion")
    lost_sounds: float = Field(
        0, ge=0, le=1, description="The share of sounds that never reach the jack. Only on the `sim` bench"
    )
    offset_mv: float = Field(5, description="The electrode's offset. For a black-box firmware the default is 0")
    probe: Literal["scope", "edges"] = Field(
        "scope", description="`scope` gives a 100 kHz waveform, and `edges` a comparator's edges"
    )
    probe_noise_mv: float = Field(2, ge=0, description="The noise on the probe's audio input")
    frame_by_frame: bool = Field(
        False, description="Feed EEG one frame at a time, as the board does. It is slow, and gives the same sounds"
    )

    @classmethod
    def of(cls, setup: Setup) -> "SimSettings":
        return validate(cls, {"mains_hz": setup.device.mains_hz, **setup.overrides.get("sim", {})}, "--set", "sim")
