"""Measuring a bench's channel skew and divider, with the probe's audio lead on the sync line."""

from datetime import UTC, datetime

import numpy as np

from rig.bench.bench import InstrumentBench
from rig.bench.injection import Injection
from rig.drivers.calibration import LARGEST_SKEW_MS, Calibration, identities
from rig.drivers.self_tests import GAIN_BAND_HZ, chain_gain, play_alone, sync_alone
from rig.errors import BenchFault, InputError
from rig.measure.clocks import fit_sync, nearest
from signal_gen import waveforms
from signal_gen.recording import Recording

__all__ = ["calibrate", "hold_for_meter", "meter_level_uv", "metered_divider"]

TOLERANCE = 0.03  # two 1 % resistors, the DAC and the converter
HOLD_S = 15.0
_METER_SHARE = 0.8  # of the bench's limit
_SKEW_S, _GAIN_S = 8.0, 6.0
_PAIRING_S = 0.008  # less than a sync pulse's width
_LEAST_PULSES = 6


def calibrate(bench: InstrumentBench, meter_uv: tuple[float, float] | None = None) -> Calibration:
    """The bench must be open without a calibration. `meter_uv` are a voltmeter's readings during `hold_for_meter`."""
    by_meter = None if meter_uv is None else metered_divider(bench, *meter_uv)
    skew_ms, error_ms, pulses = _skew(bench)
    by_device = _divider_by_device(bench)
    # A meter vouches for the divider, so that any difference is the device's, for its own checks to judge.
    if by_meter is None and abs(by_device / bench.wiring.divider - 1) > TOLERANCE:
        raise BenchFault(
            f"through the device, the divider measures {by_device:.0f}, not {bench.wiring.divider:g}: either "
            "wiring.divider or the device's reference voltage is wrong; a voltmeter tells which (calibrate --hold)"
        )
    return Calibration(
        made_at=datetime.now(UTC).isoformat(timespec="seconds"),
        simulated=bench.simulated,
        instruments=identities(bench.dac.describe(), bench.probe.describe()),
        nominal_divider=bench.wiring.divider,
        audio_skew_ms=round(skew_ms, 4),
        audio_skew_error_ms=round(error_ms, 4),
        pulses=pulses,
        divider_by_meter=by_meter,
        divider_by_device=by_device,
    )


def meter_level_uv(bench: InstrumentBench) -> float:
    return _METER_SHARE * bench.limit_uv


def hold_for_meter(bench: InstrumentBench, sign: int, duration_s: float = HOLD_S) -> None:
    """A steady level, to be read at the divider's output."""
    samples_uv = np.full(round(duration_s * bench.dac.rate_hz), sign * meter_level_uv(bench), np.float32)
    samples_uv = samples_uv[: bench.dac.max_samples]
    play_alone(bench.dac, Recording(samples_uv, bench.dac.rate_hz), bench.wiring.divider)


def metered_divider(bench: InstrumentBench, high_uv: float, low_uv: float) -> float:
    """The difference of two readings is free of the meter's offset and of thermal voltages."""
    level_uv = meter_level_uv(bench)
    if not abs((high_uv - low_uv) / (2 * level_uv) - 1) <= TOLERANCE:
        raise InputError(
            f"--meter-uv: {high_uv:g} and {low_uv:g} are not within {TOLERANCE:.0%} of {level_uv:g} µV and "
            f"{-level_uv:g} µV; check their unit and order, then the resistors and wiring.divider"
        )
    return bench.wiring.divider * 2 * level_uv / (high_uv - low_uv)


def _skew(bench: InstrumentBench) -> tuple[float, float, int]:
    """Each edge is compared with itself on the other input, so the DAC's timing does not enter."""
    playback, seen = sync_alone(bench.dac, bench.probe, _SKEW_S)
    fit_sync(playback.update_time_s(playback.sync_starts), seen.sync_s)
    heard_s = seen.sounds.onset_s
    skews_s = heard_s - seen.sync_s[nearest(seen.sync_s, heard_s)]
    skews_ms = 1000 * skews_s[np.abs(skews_s) < _PAIRING_S]
    if len(skews_ms) < max(_LEAST_PULSES, 0.8 * len(seen.sync_s)):
        raise BenchFault(
            f"the probe's audio input saw {len(skews_ms)} of {len(seen.sync_s)} sync pulses: "
            "move its lead from the audio jack to the sync line"
        )
    skew_ms = float(np.median(skews_ms))
    if abs(skew_ms) > LARGEST_SKEW_MS:
        raise BenchFault(f"the probe's audio input is {skew_ms:.2f} ms off its sync input: remove any filter from it")
    # Both inputs are sampled at the same instants, so repeating does not average the resolution away.
    error_ms = 2.5 * float(np.std(skews_ms, ddof=1)) / np.sqrt(len(skews_ms)) + 500 * seen.resolution_s
    return skew_ms, float(error_ms), len(skews_ms)


def _divider_by_device(bench: InstrumentBench) -> float:
    # A wider band than the gain is measured in, since a narrow one would match itself a cycle later.
    noise = waveforms.band_noise(
        _GAIN_S, GAIN_BAND_HZ[0], 28, min(100, bench.limit_uv / 5), 0, name="calibration noise"
    )
    capture = bench.play(Injection(noise))
    if capture.sample_clock is None:
        capture.device.stream("raw_uv")
        raise BenchFault(f"the signal does not reach input {bench.wiring.channel}; portirig doctor checks each wire")
    if (gain := chain_gain(capture, noise)) < 0:
        raise BenchFault("the signal arrives upside down: swap the divider's two leads at J2")
    return bench.wiring.divider / gain
