"""Running `portirig` from tests."""

import json
import sys

from rig.cli.main import main

PORTIRIG = [sys.executable, "-m", "rig"]


def portirig(*arguments):
    """In this process. Returns the exit code."""
    try:
        return main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code


def record_in(folder):
    return json.loads((folder / "record.json").read_text(encoding="utf-8"))


def write_profile(folder, checks, limits, more=""):
    path = folder / "profile.toml"
    lines = [f"checks = {checks!r}", "trials = 20", more, "[limits]", *limits]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def true_constant_delay_ms(inference_ms=20.0, audio_ms=4.0, adc_ppm=0.0):
    """Ten samples of FIR on the converter's own clock, and the two hidden delays."""
    return 40 / (1 + adc_ppm * 1e-6) + inference_ms + audio_ms
