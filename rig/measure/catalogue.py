"""Every measurement that the rig makes: its unit, its meaning, and which way is better."""

from typing import Literal, NamedTuple


class Entry(NamedTuple):
    unit: str
    meaning: str
    better: Literal["lower", "higher", ""] = ""  # empty where a figure is only right or wrong, by its limits
    paper: str = ""
    negligible: float = 0.0  # a change of this size between two runs is no regression


def _count(meaning: str) -> Entry:
    return Entry("count", meaning, "lower")


def _detection(suffix: str, where: str, f1: str = "", latency: str = "") -> dict[str, Entry]:
    return {
        f"stimulus_f1{suffix}": Entry("", f"F1 of the sounds against the labels{where}", "higher", f1, 0.01),
        f"detection_latency{suffix}": Entry(
            "ms", f"Mean of sound onset − labelled onset − constant delay{where}", "lower", latency, 10
        ),
    }


STRESSES = {
    "faint": "spindles at 0.7 of their amplitude",
    "strong": "spindles at 1.5 times their amplitude",
    "slow": "spindles at 11.5 Hz",
    "fast": "spindles at 15 Hz",
    "noisy": "10 µV of added noise",
    "pops": "four electrode pops a minute",
    "movement": "two movements a minute",
}

CATALOGUE: dict[str, Entry] = {
    "device_failures": _count("Checks in which the firmware crashed, hung or gave no usable data"),
    "defects_missed": _count("Seeded defects that no measurement pointed at"),
    "false_alarms": _count("Limits that the firmware fails with no defect seeded"),
    "regressions": _count("Measurements that now fail, or whose whole interval of change is worse than negligible"),
    # Delay
    "pin_to_sound": Entry("ms", "From an edge at the converter's pins to the sound, less the wait for an inference"),
    "constant_delay": Entry("ms", "Pin to sound, less the converter's own 3 ms", "lower", "64", 0.25),
    "constant_delay_jitter": Entry("ms", "Standard deviation of the constant delay", "lower", "", 0.1),
    "constant_delay_p99": Entry("ms", "99th percentile of the constant delay"),
    "constant_delay_max": Entry("ms", "Longest constant delay seen"),
    "filter_delay": Entry("ms", "The filter's part of the constant delay", paper="40"),
    "inference_delay": Entry("ms", "The inference's part of the constant delay", paper="20"),
    "audio_delay": Entry("ms", "From the marker line to the sound", paper="4"),
    "delay_shift": Entry("ms", "How much longer a decision takes to sound on EEG than on test pulses"),
    "unanswered_pulses": _count("Test pulses that gave no sound"),
    "extra_sounds": _count("Sounds beyond one for each test pulse"),
    "trigger_to_sound": Entry("ms", "Mean time from a trigger to its sound, in a capture", "lower", "", 0.25),
    # Detection
    **_detection("", "", "0.71", "250"),
    "stimulus_precision": Entry("", "Share of sounds that are the first within a spindle", "higher", "0.71", 0.01),
    "stimulus_recall": Entry("", "Share of spindles that get a sound", "higher", "0.71", 0.01),
    "onset_to_sound": Entry("ms", "Median of sound onset − labelled onset", "lower", "314", 10),
    "sample_f1": Entry("", "F1 of the detector's output against the labels, step by step", "higher", "0.61", 0.01),
    "rms_score": Entry("", "Sigma RMS just after a sound, over that two seconds before"),
    "spindle_density": Entry("/min", "Sounds for each scored minute"),
    **_detection("_younger", ", in the younger cohort"),
    **_detection("_older", ", in the older cohort"),
    **{name: e for key, text in STRESSES.items() for name, e in _detection(f"_{key}", f", with {text}").items()},
    # Front end
    "register_errors": _count("Register fields, the ID among them, that read back other than the design says"),
    "datasheet_breaches": _count("Uses of the converter that its data sheet forbids; only a model can see them"),
    "test_signal_error": Entry("%", "Error in the amplitude of the converter's internal test signal"),
    "dropped_samples": _count("Half periods of the test signal that are not exactly 128 samples long"),
    "repeated_samples": _count("Breaks in a steady sine, such as a repeated sample leaves"),
    "gain": Entry("", "Amplitude in the raw stream, over that injected"),
    "polarity": Entry("", "1 if the raw stream has the sign of the injected signal, else −1"),
    "sample_rate": Entry("Hz", "True rate of the raw stream, by the DAC's clock", paper="250"),
    "input_noise": Entry("µV", "RMS noise with the input shorted"),
    "response_error": Entry("dB", "Worst departure of the raw stream from the sinc³ response, 1 to 90 Hz"),
    "offset_gain_error": Entry("%", "Worst change of gain under ±150 mV of electrode offset"),
    "offset_error": Entry("%", "Worst error in the reading of those offsets"),
    "crosstalk": Entry("dB", "Worst leak of a 12 Hz signal into another channel", "lower", "", 1),
    "lead_off_errors": _count("Wrong lead-off flags, with the electrode on and then off"),
    # Processing
    "passband_error": Entry("dB", "The filter's worst departure from unity gain, 1 to 16 Hz"),
    "filter_cutoff": Entry("Hz", "Where the filter's gain has fallen by 6 dB", paper="30"),
    "mains_rejection_50": Entry("dB", "The filter's loss at 50 Hz", "higher", "", 3),
    "mains_rejection_60": Entry("dB", "The filter's loss at 60 Hz", "higher", "", 3),
    "notch_leak": Entry("", "Gain at the notch's centre, over the FIR's alone; the worse of 50 and 60 Hz"),
    "settling_time": Entry("s", "Until the standardized amplitude of a new sine stays within 10 %"),
    "standardized_rms": Entry("", "RMS of a steady sine once standardized; 1 − α_μ by design"),
    "saturation_recovery": Entry("s", "The same settling, after the input was saturated for 2 s", "lower", "", 2),
    "filter_mismatch": Entry("µV", "Largest difference from a reference filter given the device's raw stream"),
    "standardizer_mismatch": Entry("", "Largest difference from a reference standardizer"),
    "detector_mismatch": Entry("%", "Scores more than 0.05 away from a reference run of the same model"),
    "decision_mismatch": _count(
        "Decisions that the threshold and the 400 ms rule do not give, or gave and are missing"
    ),
    # Behaviour
    "refractory_period": Entry("ms", "Quiet time needed for a new sound; the interval brackets it", paper="400"),
    "deadline_error": Entry("ms", "With a 50 ms deadline set, how much later than that the marker comes"),
    "sounds_per_spindle": Entry("", "Mean number of sounds in the spindles that got any", "lower", "", 0.02),
    "clear_spindle_recall": Entry("", "Share of plain, strong spindles that get a sound", "higher", "", 0.02),
    "markers_without_sound": _count("Marker pulses that no sound followed"),
    "sounds_without_marker": _count("Sounds that no marker pulse announced"),
    "sound_length": Entry("ms", "Mean length of the sound"),
    "sound_level": Entry("V", "Mean RMS level of the sound at the jack"),
    "odd_sounds": _count("Sounds whose length or level is more than 20 % from the usual"),
    "false_sounds_wake": Entry("/min", "Sounds while awake", "lower", "", 0.1),
    "false_sounds_rem": Entry("/min", "Sounds in REM sleep", "lower", "", 0.1),
    "false_sounds_flat": Entry("/min", "Sounds on a flat line", "lower", "", 0.1),
    "false_sounds_artefacts": Entry("/min", "Sounds on electrode pops and movement", "lower", "", 0.1),
    "twin_agreement": Entry("", "Share of sounds that the bench and the simulator both gave", "higher", "", 0.02),
    "twin_delay": Entry("ms", "Median time from the simulator's sound to the bench's"),
    # Black box and virtual board
    "marker_to_sound": Entry("ms", "Median time from an LSL marker to its sound"),
    "lost_samples": Entry("%", "Samples that the raw stream skips or repeats", "lower", "", 0.2),
    "clear_spindle_precision": Entry("", "Share of sounds that answer a plain, strong spindle", "higher", "", 0.02),
    "repeats_after_pause": Entry("", "Share of spindles with a 150 ms pause that get a second sound", "lower", "", 0.1),
    "shortest_stimulus_gap": Entry("ms", "Least time between two sounds, or two of their LSL markers"),
    "unread_frames": _count("Conversions that the next one overwrote before they were read"),
    # Soak
    "soak_delay_drift": Entry("ms", "Change of the sample-to-sound delay, from the first tenth to the worst tenth"),
    "soak_delay_shift": Entry("ms", "That delay in the worst tenth, less the delay on test pulses"),
    "soak_f1": Entry("", "F1 on plain spindles, in the worst tenth of the night"),
    "soak_decision_mismatch": _count("Decisions of the night that the threshold and the 400 ms rule do not give"),
    "soak_late_sounds": _count("Sounds more than 15 ms later than usual"),
    "soak_unpaired_sounds": _count("Decisions with no sound, and sounds with no decision"),
    "missed_deadlines": _count("Sounds that came after the fixed deadline, where one is set"),
    "lost_frames": Entry("/h", "Frames that the firmware counted as missed or corrupt", "lower", "", 2),
    "memory_growth": Entry("MB", "Growth of the firmware's memory after warming up", "lower", "", 2),
}


def entry(name: str) -> Entry:
    """A user's own measurement has an empty one."""
    return CATALOGUE.get(name, Entry("", ""))
