"""The streams that a device can give: their names, types and meanings."""

from typing import Literal, NamedTuple, get_args

import numpy as np

__all__ = ["STREAMS", "Stream", "StreamName"]

StreamName = Literal[
    "raw_uv", "filtered_uv", "standardized", "score_samples", "scores", "decisions",
    "raw_uv_1", "raw_uv_2", "raw_uv_3", "raw_uv_4", "raw_uv_5", "raw_uv_6", "raw_uv_7", "raw_uv_8",
    "lsl_raw_uv", "lsl_raw_stamp_s", "lsl_filtered", "lsl_filtered_stamp_s",
]  # fmt: skip


class Stream(NamedTuple):
    dtype: type[np.generic]
    meaning: str


OTHER_CHANNELS: tuple[StreamName, ...] = tuple(name for name in get_args(StreamName) if name.startswith("raw_uv_"))
STREAMS: dict[str, Stream] = {
    "raw_uv": Stream(np.float32, "The detection channel as converted, at 250 Hz"),
    "filtered_uv": Stream(np.float32, "That, after the FIR and the notch"),
    "standardized": Stream(np.float32, "That, after the standardizer"),
    "score_samples": Stream(np.uint32, "The index of the newest sample of each inference"),
    "scores": Stream(np.float32, "The detector's output for each inference"),
    "decisions": Stream(np.uint32, "The index of each sample at which the firmware decided to sound"),
    **dict.fromkeys(OTHER_CHANNELS, Stream(np.float32, "Another powered channel, by its number")),
    "lsl_raw_uv": Stream(np.float32, "The detection channel as the rig's agent published it; a black box's is raw_uv"),
    "lsl_raw_stamp_s": Stream(np.float64, "The raw LSL stream's time stamps, on the board's clock"),
    "lsl_filtered": Stream(np.float32, "The filtered LSL stream"),
    "lsl_filtered_stamp_s": Stream(np.float64, "Its time stamps"),
}
# A firmware's `Block` gives these after its raw channels.
IN_A_BLOCK: tuple[StreamName, ...] = ("filtered_uv", "standardized", "score_samples", "scores", "decisions")
# What a capture leaves out without `keep_signals`. The raw stream is needed until the converter's clock is found.
PROCESSED: tuple[StreamName, ...] = ("filtered_uv", "standardized")
SIGNALS: tuple[StreamName, ...] = ("raw_uv", *PROCESSED)
