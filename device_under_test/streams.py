"""The LSL streams of the published Portiloop software, under its names, so that labs' recorders find them."""

from __future__ import annotations

import socket

from .firmware import Block
from .frames import SAMPLE_RATE_HZ


class Streams:
    """Every channel of the chip has its column. The filtered stream is standardized, and only the detector's is."""

    def __init__(self, channel_count: int, channels: list[int], detection_channel: int) -> None:
        import pylsl

        source = socket.gethostname() + "-portiloop"
        self._raw, self._filtered = (
            pylsl.StreamOutlet(pylsl.StreamInfo(name, "eeg", channel_count, SAMPLE_RATE_HZ, "float32", source))
            for name in ("Portiloop Raw Data", "Portiloop Filtered")
        )
        self._markers = pylsl.StreamOutlet(pylsl.StreamInfo("Portiloop_stimuli", "Markers", 1, 0, "string", source))
        self._channels, self._detection_channel = channels, detection_channel
        self._raw_row, self._filtered_row = [0.0] * channel_count, [0.0] * channel_count

    def push(self, block: Block) -> None:
        """A marker follows the sample that led to it, as in the published software."""
        for index, standardized in enumerate(block.standardized):
            for channel, samples_uv in zip(self._channels, block.raw_uv):
                self._raw_row[channel - 1] = samples_uv[index]
            self._filtered_row[self._detection_channel - 1] = standardized
            self._raw.push_sample(self._raw_row)
            self._filtered.push_sample(self._filtered_row)
        for _ in block.decisions:
            self._markers.push_sample(["STIM"])
