"""The paper's processing, written a second time and in another way, to hold the firmware against."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rig.description import PAPER, Description
from rig.measure.arrays import Floats, Indices
from rig.measure.nominal import REFRACTORY_S, SAMPLE_RATE_HZ, SOUND_S
from rig.model import description_of

FIR_TAPS = signal.firwin(21, 30, fs=SAMPLE_RATE_HZ)
_NOTCH_WIDTH_HZ = 0.5
_ALPHA_MEAN, _ALPHA_VARIANCE, _ALPHA_ENVELOPE = 0.1, 0.001, 0.01
QUIET_SAMPLES = round(REFRACTORY_S * SAMPLE_RATE_HZ)


def fir_taps(network: Description = PAPER) -> Floats:
    taps = signal.firwin(network.filter_order + 1, 30, fs=SAMPLE_RATE_HZ)
    if network.filter_phase == "minimum":
        zeros = signal.tf2zpk(taps, 1)[0]
        taps = signal.zpk2tf([1 / zero.conjugate() if abs(zero) > 1 else zero for zero in zeros], [], 1)[0].real
    return np.asarray(taps / taps.sum())


def filter_delay_ms(network: Description) -> float:
    """Until an edge is half through the FIR, once smoothed as `pulse_trials` smooths it."""
    edge = np.cumsum(np.convolve(fir_taps(network), FIR_TAPS))
    after = int(np.argmax(edge >= 0.5))
    half = after - (edge[after] - 0.5) / (edge[after] - edge[after - 1])
    return round(float(1000 * (half - (len(FIR_TAPS) - 2) / 2) / SAMPLE_RATE_HZ), 2)


def _notch(mains_hz: float) -> Any:
    return signal.iirnotch(mains_hz, mains_hz / _NOTCH_WIDTH_HZ, fs=SAMPLE_RATE_HZ)


def notch_delay_samples(mains_hz: float) -> float:
    """What the notch adds to a slow edge: about 0.02 ms."""
    return float(signal.group_delay(_notch(mains_hz), w=[1e-3])[1][0])


def filtered(raw_uv: Floats, mains_hz: float, network: Description = PAPER) -> Floats:
    """Starts as if the first sample had always been there."""
    low_passed = signal.lfilter(fir_taps(network), 1, raw_uv - raw_uv[0])
    return np.asarray(raw_uv[0] + signal.lfilter(*_notch(mains_hz), low_passed))


def standardized(filtered_uv: Floats, alpha_mean: float = _ALPHA_MEAN) -> Floats:
    x = filtered_uv - filtered_uv[0]
    mean = signal.lfilter([alpha_mean], [1, alpha_mean - 1], x)
    delta = x - np.r_[0, mean[:-1]]
    variance = signal.lfilter([_ALPHA_VARIANCE * (1 - _ALPHA_VARIANCE)], [1, _ALPHA_VARIANCE - 1], delta**2)
    return np.asarray((x - mean) / (np.sqrt(variance) + 1e-6))


def envelope(raw_uv: Floats) -> Floats:
    band_pass = signal.firwin(21, (12, 16), pass_zero=False, fs=SAMPLE_RATE_HZ)
    band_pass -= band_pass.sum() * signal.firwin(21, 1e-6)  # less a low-pass, so that it has no gain at 0 Hz
    band = standardized(signal.lfilter(band_pass, 1, raw_uv - raw_uv[0]), _ALPHA_VARIANCE)
    return np.asarray(signal.lfilter([_ALPHA_ENVELOPE], [1, _ALPHA_ENVELOPE - 1], band**2))


def _first_samples(network: Description) -> list[int]:
    return [lane * network.dilation // network.states for lane in range(network.states)]


def inference_samples(count: int, network: Description = PAPER) -> Indices:
    """The newest sample of each inference, within so many samples."""
    lanes = [np.arange(network.window - 1 + first, count, network.dilation) for first in _first_samples(network)]
    return np.sort(np.concatenate(lanes))


def scores(standardized_signal: Floats, model: Path, raw_uv: Floats | None = None) -> tuple[Indices, Floats]:
    """The newest sample and the score of each inference. Each hidden state runs through the signal on its own.

    A network that takes the envelope needs `raw_uv`.
    """
    network, traces = description_of(model), {"signal": standardized_signal}
    if "envelope" in network.inputs and raw_uv is not None:
        count = len(standardized_signal)  # a faulty firmware's streams may differ in length
        traces["envelope"] = envelope(np.resize(raw_uv, count)) if count else standardized_signal
    inputs = np.column_stack([traces[name] for name in network.inputs])
    return scores_from(inputs, model.read_bytes(), _first_samples(network), network=network)


def scores_from(
    standardized_signal: Floats,
    model: bytes,
    firsts: Iterable[int],
    *,
    truncating: bool = False,
    network: Description = PAPER,
) -> tuple[Indices, Floats]:
    """With one hidden state for each of these first samples. `truncating` quantizes as the published software does."""
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(model_content=model)
    interpreter.allocate_tensors()
    state_in, window = sorted(interpreter.get_input_details(), key=lambda tensor: len(tensor["shape"]))
    score, state_out = sorted(interpreter.get_output_details(), key=lambda tensor: tensor["shape"][-1])

    def codes_of(tensor: dict[str, Any], values: Floats) -> NDArray[np.int8]:
        scale, zero = tensor["quantization"]
        return np.asarray(np.clip(np.round(values / scale) + zero, -128, 127), dtype=np.int8)

    def values_of(tensor: dict[str, Any], codes: Any) -> Any:
        scale, zero = tensor["quantization"]
        return (codes - float(zero)) * scale

    inputs = codes_of(window, standardized_signal)
    if truncating:  # towards zero, and wrapping round
        inputs = (standardized_signal / window["quantization"][0] + window["quantization"][1]).astype(int).astype("i1")
    next_state = codes_of(state_in, values_of(state_out, np.r_[0:128, -128:0]))  # by the code that came out
    found: dict[int, float] = {}
    length = network.window
    for first in firsts:
        state = codes_of(state_in, np.zeros(state_in["shape"]))
        for start in range(first, len(inputs) - length + 1, network.dilation):
            interpreter.set_tensor(state_in["index"], state)
            interpreter.set_tensor(window["index"], inputs[start : start + length].reshape(window["shape"]))
            interpreter.invoke()
            state = next_state[interpreter.get_tensor(state_out["index"])].reshape(state.shape)
            found[start + length - 1] = values_of(score, interpreter.get_tensor(score["index"]).item())
    samples = sorted(found)
    return np.array(samples, dtype=np.int64), np.array([found[sample] for sample in samples])


def burst(rate_hz: int = 48_000) -> Floats:
    """The sound, with a peak of 1: 15 ms of cosines from 200 Hz up, of power 1/f, turned round to start on the peak.

    The phases are the first draws of NumPy's legacy generator with seed 0, a stream that NumPy has frozen.
    """
    times_s, step_hz = np.arange(round(SOUND_S * rate_hz)) / rate_hz, 1 / SOUND_S
    harmonics = np.arange(len(times_s) // 2 + 1)
    phases = 2 * np.pi * np.random.RandomState(0).random_sample(len(harmonics))
    sizes = np.zeros(len(harmonics))
    sizes[3:] = 1 / np.sqrt(harmonics[3:])  # the third is at 200 Hz
    sizes[-1] /= 2  # half the rate has no mirror image to add to it
    noise = np.cos(2 * np.pi * step_hz * np.outer(times_s, harmonics) + phases) @ sizes
    peak = int(np.argmax(np.abs(noise)))
    return np.asarray(np.r_[noise[peak:], noise[:peak]] / noise[peak])


def decisions(samples_above: Indices, last_above: int = -QUIET_SAMPLES - 1) -> Indices:
    """Of the inferences whose score reached the threshold, those that follow more than 400 ms with none."""
    return samples_above[np.diff(samples_above, prepend=last_above) > QUIET_SAMPLES]
