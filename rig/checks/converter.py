"""The converter on its own: registers, the internal test signal, shorted-input noise and lead-off."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check, not_run
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.tones import blocks_of
from signal_gen import waveforms

_TEST_SIGNAL_UV = 1875.0
_HALF_PERIOD = 128  # samples: the test signal and the conversions share one clock
_START_UP = 50  # samples


def _internal(source: str, duration_s: float) -> Injection:
    return Injection(waveforms.flat(duration_s, name=f"{source} input"), device={"source": source}, align=False)


def _register_errors(registers: Sequence[int], channel: int) -> Estimate:
    """The addresses and bits are from TI's SBAS499C, and the board's wiring decides SRB1 and SRB2."""
    setting = registers[4 + channel]
    fields = {
        "ID": registers[0] & 0x1F in (0x1C, 0x1D, 0x1E),
        "data rate": registers[1] & 0x07 == 5,
        "reference": registers[3] & 0x80 != 0,
        "channel power": setting & 0x80 == 0,
        "gain": setting & 0x70 == 0x60,
        "SRB2": setting & 0x08 == 0,
        "input": setting & 0x07 == 0,
        "SRB1": registers[0x15] == 0x20,
        "continuous conversion": registers[0x17] & 0x08 == 0,
    }
    wrong = [name for name, right in fields.items() if not right]
    return intervals.exact(len(wrong), len(fields)).noting(f"wrong: {', '.join(wrong)}" if wrong else "")


def _analyse_registers(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    log = capture.device
    breaches = log.facts.get("breaches")
    seen = not_run("a real converter does not tell")
    if breaches is not None:
        seen = intervals.exact(sum(breaches.values()), log.sample_count).noting("; ".join(breaches))
    errors = _register_errors(log.fact("registers"), capture.expected["channel"])
    return Findings(estimates={"register_errors": errors, "datasheet_breaches": seen})


def _analyse_test_signal(captures: Sequence[Capture], brief: Brief) -> Findings:
    square_uv = captures[0].device.stream("raw_uv")[_START_UP:].astype(float)
    lows_uv, highs_uv = np.quantile(blocks_of(square_uv, 2 * _HALF_PERIOD), [0.25, 0.75], axis=1)
    error = intervals.mean(100 * ((highs_uv - lows_uv) / (2 * _TEST_SIGNAL_UV) - 1))
    centred_uv = square_uv - np.sum(highs_uv + lows_uv) / max(2 * len(lows_uv), 1)
    before = np.flatnonzero(np.diff(centred_uv > 0))
    edges = before + centred_uv[before] / (centred_uv[before] - centred_uv[before + 1])
    # One lost frame is half a sample.
    slips = int(np.sum(np.abs(np.diff(edges) - _HALF_PERIOD) > 0.2))
    dropped = intervals.exact(slips, max(len(edges) - 1, 0), least=intervals.LEAST_TRIALS)
    return Findings(estimates={"test_signal_error": error, "dropped_samples": dropped})


def _analyse_noise(captures: Sequence[Capture], brief: Brief) -> Findings:
    blocks_uv = blocks_of(captures[0].device.stream("raw_uv")[_START_UP:].astype(float))
    rms_uv = signal.detrend(blocks_uv).std(axis=1, ddof=2) if len(blocks_uv) else np.empty(0)
    return Findings(estimates={"input_noise": intervals.mean(rms_uv)})


def _plan_lead_off(brief: Brief) -> list[Injection]:
    return [
        Injection(
            waveforms.flat(3, name=f"electrode {'on' if connected else 'off'}"),
            device={"lead_off": True},
            electrodes=(ElectrodeChange(-1, connected=connected),),
            align=False,
        )
        for connected in (True, False)
    ]


def _analyse_lead_off(captures: Sequence[Capture], brief: Brief) -> Findings:
    on, off = (capture.device.fact("lead_off") for capture in captures)
    errors = (on != 0) + (off != 1 << (captures[0].expected["channel"] - 1))
    return Findings(estimates={"lead_off_errors": intervals.exact(errors, 2)})


REGISTERS = Check(
    "registers",
    ("register_errors", "datasheet_breaches"),
    # Naming the default input makes the simulator read each frame over SPI.
    lambda brief: [_internal("electrode", 3)],
    _analyse_registers,
)
TEST_SIGNAL: Check = Check(
    "test_signal",
    ("test_signal_error", "dropped_samples"),
    lambda brief: [_internal("test", brief.seconds(TEST_SIGNAL))],
    _analyse_test_signal,
    minutes=1,
)
NOISE = Check("noise", ("input_noise",), lambda brief: [_internal("short", 20)], _analyse_noise)
LEAD_OFF = Check("lead_off", ("lead_off_errors",), _plan_lead_off, _analyse_lead_off)
