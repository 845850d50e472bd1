"""The `[probe]` table of a sound card."""

from typing import Literal, Self

from pydantic import Field, model_validator

from rig.config import Section

Role = Literal["sync", "audio", "right", "marker"]


class SoundCardSettings(Section):
    device: str = Field(min_length=1, description="The card's name, or a part that no other input's name has")
    full_scale_v: float = Field(
        gt=0, le=100, description="The peak volts at an ear's input that fill the converter, at the gain that is set"
    )
    rate_hz: int = Field(
        48_000,
        ge=44_100,
        le=192_000,
        description="The sample rate. A sound's spectrum reaches 6 kHz at 48000, and 12 kHz at 96000",
    )
    sync_channel: int = Field(1, ge=1, le=32, description="The input on the sync line")
    audio_channel: int = Field(2, ge=1, le=32, description="The input on the left ear")
    right_channel: int | None = Field(None, ge=1, le=32, description="The input on the right ear, if it is wired")
    marker_channel: int | None = Field(None, ge=1, le=32, description="The input on the marker line, if it is wired")
    threshold_mv: float = Field(
        10,
        gt=0,
        description="The level that counts as a sound, after a high-pass at 400 Hz. Keep it above noise and crosstalk",
    )
    dac_rate_hz: float = Field(
        1000,
        ge=100,
        le=100_000,
        description="It must equal `dac.rate_hz`, on which the sync code depends. Another value is a bench fault",
    )
    timeout_s: float = Field(5, gt=0, le=600, description="How long to wait for the next frames")

    @property
    def channels(self) -> dict[Role, int]:
        wired: dict[Role, int | None] = {
            "sync": self.sync_channel,
            "audio": self.audio_channel,
            "right": self.right_channel,
            "marker": self.marker_channel,
        }
        return {role: channel for role, channel in wired.items() if channel is not None}

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len(set(self.channels.values())) < len(self.channels):
            raise ValueError("sync_channel, audio_channel, right_channel and marker_channel must differ")
        return self
