"""Short trials of a bench's own wiring, which `doctor` and `calibrate` share."""

import numpy as np
from scipy import signal

from rig.bench.bench import resting_afterwards
from rig.bench.capture import Capture
from rig.bench.interfaces import Dac, Playback, Probe, ProbeCapture
from rig.measure.nominal import SAMPLE_RATE_HZ
from signal_gen import waveforms
from signal_gen.recording import Recording

GAIN_BAND_HZ = (6.0, 12.0)  # where the converter's filter takes off less than 0.3 %


def play_alone(dac: Dac, recording: Recording, divider: float, probe: Probe | None = None) -> Playback:
    """Play with no device."""
    playback = Playback(recording, dac.rate_hz, divider / 1e6, 0, round(recording.duration_s * dac.rate_hz))
    with resting_afterwards(dac):
        dac.load(playback)
        if probe is not None:
            probe.arm(playback.duration_s)
        dac.play(lambda played_s: None)
    return playback


def sync_alone(dac: Dac, probe: Probe, duration_s: float) -> tuple[Playback, ProbeCapture]:
    """Play the sync line with the signal at rest, for as much of the time as the instruments can hold."""
    duration_s = min(duration_s, probe.max_duration_s or np.inf, (dac.max_samples or np.inf) / dac.rate_hz)
    playback = play_alone(dac, waveforms.flat(np.floor(10 * duration_s) / 10), 1.0, probe)
    return playback, probe.read()


def chain_gain(capture: Capture, recording: Recording) -> float:
    """What the device's raw stream shows for each µV that was meant: divider, converter and firmware together.

    A ratio of powers, which a slip of a sample does not lower. It is negative if the polarity is reversed.
    """
    clock, raw_uv = capture.require_clock(), capture.device.stream("raw_uv")[:].astype(float)
    times_s = clock(np.arange(len(raw_uv)))
    sent_uv = np.interp(times_s * recording.rate_hz, np.arange(len(recording.samples_uv)), recording.samples_uv[:])
    band = signal.butter(4, GAIN_BAND_HZ, "bandpass", fs=SAMPLE_RATE_HZ, output="sos")
    inside = (times_s > 0.5) & (times_s < recording.duration_s - 0.5)
    seen, sent = (signal.sosfiltfilt(band, samples_uv)[inside] for samples_uv in (raw_uv, sent_uv))
    return float(np.sign(seen @ sent) * np.sqrt((seen @ seen) / (sent @ sent)))
