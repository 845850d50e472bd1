"""The board's links, one by one, for `portirig doctor`."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from rig.bench.device_log import DeviceLog
from rig.bench.interfaces import Device
from rig.errors import BenchFault, DeviceFailure, NotSupported


class Finding(NamedTuple):
    link: str
    ok: bool
    detail: str  # what was found; if it is not ok, what to look at


def diagnose(device: Device, seconds: float = 2.0) -> Iterator[Finding]:
    """Run the firmware briefly. Opening the device has already tried SSH, the packages and the deployment."""
    about = device.describe()
    versions = ", ".join(f"{name} {version}" for name, version in about.get("versions", {}).items())
    yield Finding("board", True, f"{about['driver']}: {about.get('model')}, Python {about.get('python')}, {versions}")
    try:
        device.start({})
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            device.poll()
            time.sleep(0.1)
        log = device.stop()
    except (BenchFault, DeviceFailure, NotSupported) as error:
        yield Finding("firmware", False, str(error))
        return
    finally:
        device.abort()
    yield Finding("firmware", True, "starts and stops" + (f", with {r}" if (r := log.facts.get("runtime")) else ""))
    yield from _streams(log)


def _streams(log: DeviceLog) -> Iterator[Finding]:
    if "missed_frames" in log.facts:
        missed, corrupt = log.facts["missed_frames"], log.facts["corrupt_frames"]
        hint = "; stop other work on the board, and allow its user a real-time priority" if missed else ""
        yield Finding("DRDY", not missed, f"{log.sample_count} samples, {missed} frames missed{hint}")
        hint = "; reseat the Portiloop board on the header" if corrupt else ""
        yield Finding("SPI", not corrupt, f"{corrupt} corrupt frames{hint}")
    if "lsl" in log.facts:
        absent = [name for name, facts in log.facts["lsl"].items() if facts is None]
        hint = "open ports 16571 to 16604 between here and the board, and switch LSL on in the firmware"
        yield Finding("LSL", not absent, f"no {' or '.join(absent)} stream: {hint}" if absent else "all three streams")
