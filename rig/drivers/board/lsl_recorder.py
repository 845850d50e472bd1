"""Records the published LSL streams into a folder, until a line comes on standard input.

It is a process of its own because liblsl reads its configuration once, and so that it never holds up a paced DAC.
`raw` and `filtered` get rows of float64: the time stamp, then each channel. `markers` gets lines of JSON.
A stream's `.json` file appears once it is open. Time stamps stay on the board's clock.
"""

import json
import select
import shutil
import sys
import time
from array import array
from pathlib import Path
from typing import Any

STREAMS = {"Portiloop Raw Data": "raw", "Portiloop Filtered": "filtered", "Portiloop_stimuli": "markers"}
_TIMEOUT_S = 5.0


class _Recording:
    def __init__(self, pylsl: Any, info: Any, path: Path) -> None:
        self._path = path
        self._inlet = pylsl.StreamInlet(info, recover=False)
        self._inlet.open_stream(_TIMEOUT_S)
        self._facts = {"channels": info.channel_count(), "rate_hz": info.nominal_srate(), "source": info.source_id()}
        self._clock = pylsl.local_clock
        self._text = info.channel_format() == pylsl.cf_string
        self._file = path.open("ab", buffering=0)
        self.save_facts()

    def save_facts(self) -> None:
        draft = self._path.with_suffix(".draft")
        draft.write_text(json.dumps(self._facts))
        draft.replace(self._path.with_suffix(".json"))

    def pull(self) -> None:
        while True:
            samples, stamps = self._inlet.pull_chunk()
            if not len(stamps):
                return
            rows = [[stamp, *sample] for stamp, sample in zip(stamps, samples, strict=True)]
            if self._path.name == "markers":
                self._file.write("".join(json.dumps([row[0], str(row[1])]) + "\n" for row in rows).encode())
            elif not self._text:
                self._file.write(array("d", [value for row in rows for value in row]).tobytes())

    def relate_clocks(self) -> None:
        """Note, once, what to add to a stamp to have this machine's `time.monotonic()`."""
        if "to_host_s" not in self._facts:
            self._facts["to_host_s"] = self._inlet.time_correction(0.0) + time.monotonic() - self._clock()
            self.save_facts()


def main(folder: Path) -> None:
    import pylsl

    query = " or ".join(f"name='{name}'" for name in STREAMS)
    resolver = pylsl.ContinuousResolver(pred=f"({query})")
    recordings: dict[str, _Recording] = {}
    ending = False
    while not ending:
        ending = bool(select.select([sys.stdin], [], [], 0.1)[0])
        for info in resolver.results() if len(recordings) < len(STREAMS) and not ending else ():
            if (name := STREAMS[info.name()]) not in recordings:
                try:
                    recordings[name] = _Recording(pylsl, info, folder / name)
                except RuntimeError:  # pylsl's errors for a time-out and for a lost stream
                    continue
        for name, recording in recordings.items():
            try:
                recording.pull()
                if name == "raw":
                    recording.relate_clocks()
            except RuntimeError:
                continue
    if not sys.stdin.readline():  # the rig was killed, and cannot clear up
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
