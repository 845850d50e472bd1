"""Recording the firmware's LSL streams while it runs."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from rig.bench.device_log import DeviceLog
from rig.bench.spool import Spool
from rig.drivers.board.site import Site
from rig.errors import BenchFault, require_extra

_ROWS_AT_ONCE = 1 << 16


def lsl_config(peer: str = "127.0.0.1", session: str | None = None) -> str:
    """A configuration that asks one machine for its streams, and never the network at large."""
    lines = ["[ports]", f"IPv6 = {'allow' if ':' in peer else 'disable'}"]
    lines += ["[multicast]", "ResolveScope = machine", "MachineAddresses = {}"]
    if peer == "127.0.0.1":
        lines.append("ListenAddress = 127.0.0.1")
    lines += ["[lab]", f"KnownPeers = {{{peer}}}", f"SessionID = {session or 'default'}", "[log]", "level = -2"]
    return "\n".join([*lines, ""])


def require_pylsl() -> None:
    require_extra("pylsl", "bench")  # only the recorder's process loads it


class LslRecorder:
    def __init__(self, site: Site) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="portirig-lsl-")
        self._folder = folder = Path(self._scratch.name)
        (folder / "lsl.cfg").write_text(lsl_config(site.settings.host or "127.0.0.1", site.lsl_session))
        with (folder / "log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("lsl_recorder.py")), str(folder)],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env={**os.environ, "LSLAPICFG": str(folder / "lsl.cfg")},
                start_new_session=True,
            )

    def facts(self, stream: str) -> dict[str, Any] | None:
        """None until the stream is open."""
        path = self._folder / f"{stream}.json"
        return dict(json.loads(path.read_bytes())) if path.exists() else None

    def count(self, stream: str = "raw") -> int:
        facts = self.facts(stream)
        return 0 if facts is None else int((self._folder / stream).stat().st_size // (8 * (1 + facts["channels"])))

    def check(self) -> None:
        if self._process.poll() is not None:
            said = (self._folder / "log").read_text(errors="replace").strip().splitlines() or ["no message"]
            raise BenchFault(f"the LSL recorder ended: {said[-1]}")

    def finish(self) -> None:
        """Take what has arrived, and stop."""
        try:
            if self._process.returncode is None:
                self._process.communicate(b"stop\n", timeout=10)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def column(self, stream: str, column: int) -> Spool:
        """Column 0 holds the time stamps, and column N channel N."""
        width = 1 + (self.facts(stream) or {})["channels"]
        values = Spool(np.float32 if column else np.float64)
        with (self._folder / stream).open("rb") as file:
            while data := file.read(8 * width * _ROWS_AT_ONCE):
                values.append(np.frombuffer(data, count=len(data) // (8 * width) * width)[column::width])
        return values

    def add_to(self, log: DeviceLog, channel: int, raw_name: str) -> None:
        """Streams `raw_name` and `lsl_filtered`, each with its `_stamp_s`, and the facts `lsl` and `lsl_markers`."""
        log.facts["lsl"] = {name: self.facts(name) for name in ("raw", "filtered", "markers")}
        for stream, name in (("raw", raw_name), ("filtered", "lsl_filtered")):
            if self.count(stream):
                # A firmware that publishes one channel can only mean the one that it listens to.
                channels = log.facts["lsl"][stream]["channels"]
                if channels == 1 or channel <= channels:
                    log.streams[name] = self.column(stream, min(channel, channels))
                    log.streams[f"lsl_{stream}_stamp_s"] = self.column(stream, 0)
        if log.facts["lsl"]["markers"] is not None:
            lines = (self._folder / "markers").read_bytes().splitlines()
            log.facts["lsl_markers"] = [json.loads(line) for line in lines]

    def close(self) -> None:
        if self._process.returncode is None:
            self._process.kill()
            self._process.communicate()
        self._scratch.cleanup()
