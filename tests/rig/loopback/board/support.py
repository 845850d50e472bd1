"""Putting programs and edited firmware on the virtual board."""

import os
import shutil
import sys
import textwrap
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

from rig.loopback.board import open_virtual_board
from rig.loopback.board.program import run_program
from rig.loopback.wires import Wires
from rig.setup import OWN_FIRMWARE, Setup
from signal_gen import waveforms

PYTHON37 = os.environ.get("PORTIRIG_PYTHON37")
needs_python37 = pytest.mark.skipif(
    not PYTHON37, reason="set PORTIRIG_PYTHON37 to a Python 3.7 that has NumPy and tflite-runtime"
)
PYTHONS = [pytest.param(sys.executable, id="host"), pytest.param(PYTHON37, id="3.7", marks=needs_python37)]

# Channel 2 at 500 SPS, with the chip left in SDATAC.
CONFIGURED = """
import spidev, time
spi = spidev.SpiDev()
spi.open(0, 0)
spi.mode, spi.max_speed_hz = 1, 1000000
spi.xfer([0x11])
spi.xfer([0x41, 2, 0x95, 0xD0, 0xE8])
spi.xfer([0x46, 0, 0x60])
spi.xfer([0x55, 0, 0x20])
def read_uv():
    frame = spi.xfer([0x12] + [0] * 27)[1:]
    assert frame[0] & 0xF0 == 0xC0
    return int.from_bytes(bytes(frame[6:9]), "big", signed=True) * 4.5e6 / 24 / 2**23
"""
# For a program to say when it really did something: a stall of this machine can move that anywhere.
TIMED = """
import os, time
def timed(function, *arguments):
    before = time.monotonic()
    result = function(*arguments)
    with open(os.path.join(os.path.dirname(__file__), function.__name__ + ".times"), "a") as file:
        file.write(f"{before} {time.monotonic()} {result}\\n")
    return result
"""
AUDIO_S = (0.0035, 0.005)  # from a write to its sound, at the least and at the most


def timed_calls(folder, name):
    """Of each call through `timed`: when it began, when it ended, and its result."""
    return np.loadtxt(folder / f"{name}.times", ndmin=2).T


def script(folder, *parts):
    path = folder / "program.py"
    path.write_text("\n".join(textwrap.dedent(part) for part in parts))
    return str(path)


def run(folder, *parts, python=sys.executable, recording=None, settings=(), **options):
    """Run a program that must end well."""
    setup = Setup.choose("loopback", settings=settings)
    result = run_program([python, script(folder, *parts)], recording or waveforms.flat(30), setup, **options)
    assert result.error is None, f"{result.error}\n{getattr(result.error, 'log', '')}"
    return result


def edited_firmware(folder, file, old, new):
    tree = shutil.copytree(OWN_FIRMWARE, folder / "a copy", ignore=shutil.ignore_patterns("__pycache__"))
    source = (tree / file).read_text()
    assert source.count(old) == 1
    (tree / file).write_text(source.replace(old, new))
    return tree


@contextmanager
def virtual_board(folder, table=None, **setup):
    with ExitStack() as resources:
        wires = resources.enter_context(Wires(folder / "wires"))
        table = {"lsl": False, **(table or {})}
        yield open_virtual_board(wires, table, Setup.choose("loopback", **setup), resources), wires


def watch(device, seconds):
    end_s = time.monotonic() + seconds
    while time.monotonic() < end_s:
        device.poll()
        time.sleep(0.05)


def take_samples(device, count):
    """Until so many more have come. A stall of this machine would eat into a wait by the clock."""
    wanted = device.poll() + count
    wait_until(lambda: device.poll() >= wanted)


def wait_until(condition, timeout_s=20):
    end_s = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < end_s, "it never happened"
        time.sleep(0.02)


def processes_naming(text):
    """The living processes with this text in their command line."""
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if str(text).encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found
