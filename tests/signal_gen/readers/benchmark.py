"""Reading time at the usual size and at ten times it: python -m tests.signal_gen.readers.benchmark"""

import tempfile
import time
from pathlib import Path

import numpy as np

from rig.captures import read_shots
from rig.captures.analysis import analyze
from signal_gen.readers import read_labels, read_recording
from tests.rig.captures.exports import trial_signals, wav_bytes
from tests.signal_gen.readers.writers import eeg, write_edf


def annotated_edf(path, scale):
    seconds = 8 * 3600 * scale
    marks = [(14.4 * i, 0.8, "spindle") for i in range(2000 * scale)]
    write_edf(path, {"C3": np.broadcast_to(eeg(250), (seconds, 250))}, annotations=marks)
    return lambda: sum(map(len, read_recording(path).chunks()))


def text_signal(path, scale):
    path.write_text("[C3]\n" + "".join(f"{value}\n" for value in eeg(360_000)) * scale)
    return lambda: read_recording(path, rate_hz=200)


def label_table(path, scale):
    path.write_text("onset,duration\n" + "".join(f"{3.5 * i},0.8\n" for i in range(5000 * scale)))
    return lambda: read_labels(path)


def _trials(seconds):
    triggers_s = np.arange(0.1, seconds - 0.1, 0.5)
    return trial_signals(triggers_s, triggers_s + 0.064, seconds)


def wav_analysis(path, scale):
    path.write_bytes(wav_bytes(_trials(60 * scale)))
    return lambda: analyze(read_shots(path), "1", "2")


def csv_analysis(path, scale):
    trigger, audio = _trials(2.5 * scale)
    np.savetxt(path, np.c_[np.arange(len(audio)) / 48e3, trigger, audio], "%.9g", ",", header="TIME,CH1,CH2")
    return lambda: analyze(read_shots(path), "1", "2")


def seconds_taken(action):
    start_s = time.process_time()
    action()
    return time.process_time() - start_s


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for case in (annotated_edf, text_signal, label_table, wav_analysis, csv_analysis):
            actions = (case(Path(folder, "file"), scale) for scale in (1, 10))
            usual_s, tenfold_s = (min(seconds_taken(action) for _ in range(3)) for action in actions)
            print(f"{case.__name__:14} {usual_s:6.2f} s, tenfold {tenfold_s:6.2f} s, ratio {tenfold_s / usual_s:.1f}")
