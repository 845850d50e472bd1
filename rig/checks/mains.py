"""Rejection of the mains, at 50 and 60 Hz."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check
from rig.checks.common.front_end import steady
from rig.measure import intervals, reference
from rig.measure.arrays import Floats
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.nominal import SAMPLE_RATE_HZ
from rig.measure.quantity import Need, Quantity
from rig.measure.tones import blocks_of, decibels, transfer
from signal_gen import waveforms

_MAINS_HZ = (50, 60)
_NOTCH_BLOCKS = 5


MEASURES = {
    "mains_rejection_50": Quantity("dB", "The filter's attenuation at 50 Hz", "higher", negligible=3),
    "mains_rejection_60": Quantity("dB", "The filter's attenuation at 60 Hz", "higher", negligible=3),
    "notch_leak": Quantity(
        "", "Gain at the notch's centre, relative to the FIR alone; the worse of 50 and 60 Hz", "lower", negligible=0.1
    ),
}


def plan(brief: Brief) -> list[Injection]:
    """Noise round each mains frequency. The usual one is not named to the firmware, so its default is tested."""
    return [
        Injection(
            waveforms.band_noise(104, hz - 4, hz + 4, 90, brief.seeds("mains", 1)[0], name=f"noise round {hz} Hz"),
            device={} if hz == brief.expected["mains_hz"] else {"mains_hz": hz},
            align=False,
        )
        for hz in _MAINS_HZ
    ]


def _loss_and_leak(capture: Capture, mains_hz: float) -> tuple[Estimate, Estimate]:
    """The loss at the mains, with the clock off by up to its 0.5 %; and what the notch itself lets through."""
    size = 20 * SAMPLE_RATE_HZ  # gives bins of 0.1 Hz, against a notch 0.5 Hz wide
    losses_db: list[Floats] = []
    leaks: list[float] = []
    raw_uv, filtered_uv = steady(capture), steady(capture, "filtered_uv")
    before_notch_uv = signal.lfilter(reference.fir_taps(capture.network), 1, raw_uv - raw_uv[:1])
    for raw, before_notch, filtered in zip(
        *(blocks_of(x, size) for x in (raw_uv, before_notch_uv, filtered_uv)), strict=True
    ):
        frequencies, gains = transfer(raw, filtered, size // 2)
        off_hz = np.abs(frequencies * SAMPLE_RATE_HZ - mains_hz)
        losses_db.append(-decibels(gains[off_hz <= 0.005 * mains_hz + 0.05].max()))
        leaks.append(transfer(before_notch, filtered, size // 2)[1][np.argmin(off_hz)])
    return intervals.mean(losses_db, least=_NOTCH_BLOCKS), intervals.mean(leaks, least=_NOTCH_BLOCKS)


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    losses, leaks = zip(*(_loss_and_leak(c, hz) for c, hz in zip(captures, _MAINS_HZ, strict=True)), strict=True)
    estimates = {f"mains_rejection_{hz}": loss for hz, loss in zip(_MAINS_HZ, losses, strict=True)}
    return Findings(estimates={**estimates, "notch_leak": intervals.worst(leaks)})


MAINS = Check("mains", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,), unbroken=True)
