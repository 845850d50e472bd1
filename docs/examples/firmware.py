"""A small Portiloop firmware that knows nothing of the rig, built the way that the published software is.

A forked process polls the ADS1299 on a 250 Hz timer while it converts at 500 SPS. The main process filters, detects
and publishes on LSL. A thread plays each sound. It needs Python 3.7 or later, NumPy, pylsl and a TFLite runtime.
"""

import argparse
import json
import multiprocessing
import threading
import time
from pathlib import Path

import alsaaudio
import numpy as np
import pylsl
import spidev
from pycoral.utils import edgetpu

RATE_HZ = 250
CHANNELS, CHANNEL = 8, 2
FIR_ORDER = 20
WINDOW, DILATION, STATES = 54, 42, 8
QUIET_S = 0.4
THRESHOLD_WITHOUT_CARD = 0.85
SDATAC, RDATA, WREG = 0x11, 0x12, 0x40
CONFIG1, CH1SET, MISC1 = 0x01, 0x05, 0x15


def capture(sink):
    """Send each frame down a pipe. The START pin must be high, since no START command is given."""
    spi = spidev.SpiDev()
    spi.open(0, 0)
    spi.mode, spi.max_speed_hz = 1, 1_000_000
    spi.xfer([SDATAC])
    spi.xfer([WREG | CONFIG1, 2, 0x95, 0xD0, 0xE8])  # 500 SPS, with the reference on
    spi.xfer([WREG | CH1SET, CHANNELS - 1] + [0x60 if n + 1 == CHANNEL else 0x81 for n in range(CHANNELS)])
    spi.xfer([WREG | MISC1, 0, 0x20])
    due_s = time.monotonic() + 0.2  # the reference takes 150 ms to start
    try:
        while True:
            time.sleep(max(due_s - time.monotonic(), 0))
            sink.send_bytes(bytes(spi.xfer([RDATA] + [0] * (3 + 3 * CHANNELS))[4:]))
            due_s += 1 / RATE_HZ
    except (KeyboardInterrupt, BrokenPipeError):
        spi.close()


class Filter:
    """A 30 Hz low-pass, then standardization by moving averages."""

    def __init__(self):
        taps = np.sinc(60 / RATE_HZ * (np.arange(FIR_ORDER + 1) - FIR_ORDER / 2)) * np.hamming(FIR_ORDER + 1)
        self.taps = taps / taps.sum()
        self.recent, self.mean, self.variance = None, 0.0, 0.0

    def __call__(self, uv):
        if self.recent is None:
            self.recent, self.mean = [uv] * len(self.taps), uv
        self.recent = [*self.recent[1:], uv]
        low = float(np.dot(self.recent, self.taps))
        change = low - self.mean
        self.mean += 0.1 * change
        self.variance = 0.999 * (self.variance + 0.001 * change**2)
        return (low - self.mean) / (self.variance**0.5 + 1e-6)


class Detector:
    """Eight hidden states take turns, each seeing a window every 42 samples."""

    def __init__(self, model):
        self.network = edgetpu.make_interpreter(model)
        self.network.allocate_tensors()
        self.state_in, self.window_in = sorted(self.network.get_input_details(), key=lambda t: t["shape"][-1])
        self.score_out, self.state_out = sorted(self.network.get_output_details(), key=lambda t: t["shape"][-1])
        self.states = [np.zeros(7)] * STATES
        self.window, self.samples, self.turns = [0.0] * WINDOW, 0, 0

    def __call__(self, value):
        """The score, or None between two turns."""
        self.window = [*self.window[1:], value]
        self.samples += 1
        if self.samples < WINDOW + self.turns * DILATION // STATES:
            return None
        self.put(self.state_in, self.states[self.turns % STATES])
        self.put(self.window_in, self.window)
        self.network.invoke()
        self.states[self.turns % STATES] = self.get(self.state_out)
        self.turns += 1
        return self.get(self.score_out).item()

    def put(self, tensor, values):
        scale, zero = tensor["quantization"]
        codes = np.clip(np.rint(np.asarray(values) / scale) + zero, -128, 127)
        self.network.set_tensor(tensor["index"], codes.astype(np.int8).reshape(tensor["shape"]))

    def get(self, tensor):
        scale, zero = tensor["quantization"]
        return (self.network.get_tensor(tensor["index"]).astype(float) - zero) * scale


class Speaker:
    def __init__(self, delay_s):
        self.pcm = alsaaudio.PCM(channels=2, rate=48000, format=alsaaudio.PCM_FORMAT_S16_LE, periodsize=720)
        self.sound = np.repeat(16000 * np.cos(2 * np.pi * 2000 * np.arange(720) / 48000), 2).astype("<i2").tobytes()
        self.delay_s = delay_s

    def start(self):
        threading.Thread(target=self.play, daemon=True).start()

    def play(self):
        if self.delay_s:
            time.sleep(self.delay_s)
        self.pcm.write(self.sound)


def outlet(name, kind, channels, rate_hz, form):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, channels, rate_hz, form, "example-portiloop"))


def threshold_of(model):
    card = Path(model).with_suffix(".json")
    return json.loads(card.read_text(encoding="utf-8"))["threshold"] if card.exists() else THRESHOLD_WITHOUT_CARD


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", help="a TFLite model with the published signature")
    parser.add_argument("--threshold", type=float, help="by default, that of the JSON card beside the model")
    parser.add_argument("--vref", type=float, default=4.5, help="the reference that scales codes to µV")
    parser.add_argument("--sound-delay-ms", type=float, default=0.0, help="a wait before each sound")
    args = parser.parse_args()
    threshold = threshold_of(args.model) if args.threshold is None else args.threshold
    uv_per_code = args.vref * 1e6 / (24 * 2**23)
    process, detect, speaker = Filter(), Detector(args.model), Speaker(args.sound_delay_ms / 1000)

    fork = multiprocessing.get_context("fork")
    source, sink = fork.Pipe(duplex=False)
    fork.Process(target=capture, args=(sink,), daemon=True).start()
    sink.close()
    raw_out = outlet("Portiloop Raw Data", "eeg", CHANNELS, RATE_HZ, "float32")
    filtered_out = outlet("Portiloop Filtered", "eeg", CHANNELS, RATE_HZ, "float32")
    markers_out = outlet("Portiloop_stimuli", "Markers", 1, 0, "string")

    filtered, quiet_samples = [0.0] * CHANNELS, 0
    while True:
        frame = source.recv_bytes()
        raw = [int.from_bytes(frame[3 * n : 3 * n + 3], "big", signed=True) * uv_per_code for n in range(CHANNELS)]
        filtered[CHANNEL - 1] = process(raw[CHANNEL - 1])
        raw_out.push_sample(raw)
        filtered_out.push_sample(filtered)
        score = detect(filtered[CHANNEL - 1])
        quiet_samples += 1
        if score is not None and score >= threshold:
            if quiet_samples > QUIET_S * RATE_HZ:
                markers_out.push_sample(["STIM"])
                speaker.start()
            quiet_samples = 0


if __name__ == "__main__":
    try:
        main()
    except (KeyboardInterrupt, EOFError):
        print("stopped")
