"""Realistic mistakes, each an edit to one file of a copy of the firmware. No check knows of them."""

import shutil
from dataclasses import dataclass
from pathlib import Path

from rig.errors import InputError


@dataclass(frozen=True)
class Mutation:
    name: str
    description: str
    points_at: tuple[str, ...]  # the measurements that would lead an engineer to it
    file: str
    old: str
    new: str

    def plant(self, firmware: Path, copy: Path) -> Path:
        shutil.copytree(
            firmware, copy, ignore=shutil.ignore_patterns("__pycache__", ".*"), copy_function=shutil.copyfile
        )
        path = copy / self.file
        source = path.read_text(encoding="utf-8") if path.is_file() else ""
        if source.count(self.old) != 1:
            raise InputError(
                f"{firmware / self.file}: cannot seed {self.name}, which edits the text {self.old.strip()}"
            )
        path.write_text(source.replace(self.old, self.new), encoding="utf-8")
        return copy


_PLAY = "        self._board.play(self._pcm)\n"
_COUNTED = '        self.count = getattr(self, "count", 0) + 1\n'
_DECODE = "        size = self._frame_bytes\n"
_COUNT_FRAMES = _DECODE + '        seen = getattr(self, "seen", 0)\n        self.seen = seen + len(frames) // size\n'
_EACH_FRAME = _COUNT_FRAMES + "        each = [frames[at : at + size] for at in range(0, len(frames), size)]\n"
_FILTER = "        eeg_uv = raw_uv["
_DETECT = "self.detector(heard)"
_STEP = "        state_in, window, state_out, score = self._indices\n"
_RESTART = "                self._ready_at = sample + self._quiet_samples + 1\n"

# fmt: off
MUTATIONS = (
    Mutation("longer_fir", "The FIR's order is 26", ("filter_delay", "constant_delay"),
         "filters.py", "FIR_ORDER = 20", "FIR_ORDER = 26"),
    Mutation("low_cutoff", "The FIR cuts at 25 Hz", ("filter_cutoff",),
         "filters.py", "FIR_CUTOFF_HZ = 30.0", "FIR_CUTOFF_HZ = 25.0"),
    Mutation("unscaled_fir", "The FIR's taps do not sum to one", ("passband_error",),
         "filters.py", "taps / taps.sum()", "taps / taps.max()"),
    Mutation("one_sample_fir", "The FIR drops a tap when given one sample, as on the board", ("filter_mismatch",),
         "filters.py", "operator.mul, samples, ", "operator.mul, samples[:-1], "),
    Mutation("wrong_notch", "The notch stays at 50 Hz", ("notch_leak",),
         "firmware.py", "Notch(settings.mains_hz)", "Notch(50)"),
    Mutation("wrong_gain", "The amplifier is set to 12 and scaled as 24", ("gain", "register_errors"),
         "ads1299.py", "= 24, 6", "= 24, 5"),
    Mutation("low_gain", "The amplifier is set to 6, and scaled to match", ("input_noise", "register_errors"),
         "ads1299.py", "= 24, 6", "= 6, 3"),
    Mutation("wrong_reference", "Scaled for a 2.64 V reference", ("gain",),
         "settings.py", "vref_v: float = 4.5", "vref_v: float = 2.64"),
    Mutation("reference_off", "The reference buffer is left off", ("register_errors",),
         "ads1299.py", "CONFIG3: 0xE8", "CONFIG3: 0x68"),
    Mutation("wrong_channel", "It listens to input 1", ("gain", "register_errors"),
         "settings.py", "channel: int = 2", "channel: int = 1"),
    Mutation("open_negative_inputs", "SRB1 is not switched in", ("register_errors",),
         "ads1299.py", "MISC1: 0x20", "MISC1: 0x00"),
    Mutation("lost_sign_bit", "Samples are read as unsigned", ("offset_error", "test_signal_error"),
         "frames.py", "}xi{", "}xI{"),
    Mutation("inverted", "The signal's sign is reversed", ("polarity",),
         "frames.py", "(word >> 8) * scale", "(word >> 8) * -scale"),
    Mutation("wrong_data_rate", "The converter runs at 250 SPS", ("sample_rate", "register_errors"),
         "ads1299.py", "= 500, 5", "= 250, 6"),
    Mutation("dropped_frames", "One frame in 2,000 is lost, uncounted", ("dropped_samples",),
         "frames.py", _DECODE,
         _EACH_FRAME + '        frames = b"".join(f for n, f in enumerate(each, seen + 1) if n % 2000)\n'),
    Mutation("repeated_samples", "One sample in 500 repeats the one before", ("repeated_samples",),
         "firmware.py", _FILTER,
         '        last, seen = getattr(self, "last", (0.0, 0))\n'
         "        for at in range(-(seen + 1) % 500, len(raw_uv[0]), 500):\n"
         "            raw_uv[0][at] = raw_uv[0][at - 1] if at else last\n"
         "        self.last = raw_uv[0][-1], seen + len(raw_uv[0])\n" + _FILTER),
    Mutation("smoothed_samples", "Each sample is averaged with the one before", ("response_error",),
         "firmware.py", _FILTER,
         '        before, self.last = [getattr(self, "last", raw_uv[0][0]), *raw_uv[0]], raw_uv[0][-1]\n'
         "        raw_uv[0] = [(x + y) / 2 for x, y in zip(before, raw_uv[0])]\n" + _FILTER),
    Mutation("mixed_channels", "A hundredth of the detection channel reaches the others", ("crosstalk",),
         "firmware.py", _FILTER,
         "        own = raw_uv[self._detection_column]\n"
         "        raw_uv = [c if c is own else [x + y / 100 for x, y in zip(c, own)] for c in raw_uv]\n" + _FILTER),
    Mutation("garbled_frames", "One frame in 50,000 is overwritten", ("lost_frames",),
         "frames.py", _DECODE,
         _COUNT_FRAMES + "        if self.seen // 50_000 > seen // 50_000:\n"
         "            frames = bytes(size) + frames[size:]\n"),
    Mutation("write_in_rdatac", "A register is written before SDATAC", ("datasheet_breaches",),
         "ads1299.py", "        self._command(RESET)\n",
         "        self._command(RESET)\n        self._transfer(bytes([WREG + CONFIG3, 0, 0xE8]))\n"),
    Mutation("no_lead_off", "The lead-off comparators stay off", ("lead_off_errors",),
         "ads1299.py", "CONFIG4: 0x02 if", "CONFIG4: 0x00 if"),
    Mutation("slow_mean", "The standardizer's mean uses α = 0.05", ("standardized_rms", "standardizer_mismatch"),
         "filters.py", "ALPHA_MEAN = 0.1", "ALPHA_MEAN = 0.05"),
    Mutation("fast_variance", "The standardizer's variance uses α = 0.002", ("settling_time", "standardizer_mismatch"),
         "filters.py", "ALPHA_VARIANCE = 0.001", "ALPHA_VARIANCE = 0.002"),
    Mutation("latched_variance", "The standardizer's variance sticks after an overload", ("saturation_recovery",),
         "filters.py", "variance = keep * (", "variance = (keep if variance < 1e6 else 1) * ("),
    Mutation("shared_state", "One hidden state serves all eight turns", ("detector_mismatch",),
         "detector.py", "        scores: list[float] = []\n",
         "        scores: list[float] = []\n        for window in windows:\n"
         "            self._states, score = self._network.step(self._states[: self._state_size], window)\n"
         "            scores += score\n"),
    Mutation("stuck_turn", "The states do not take turns when run one by one, as on the board", ("detector_mismatch",),
         "detector.py", "self._states[self._state_size :] + state", "state + self._states[self._state_size :]"),
    Mutation("reset_state", "The hidden state is reset at each inference", ("detector_mismatch",),
         "network.py", _STEP, _STEP + "        states = self.rest_state * (len(states) // len(self.rest_state))\n"),
    Mutation("int8_wrap", "Quantizing wraps round and does not saturate", ("detector_mismatch",),
         "network.py", "np.minimum(np.maximum(np.rint(values / self.scale) + self.zero, _LOWEST), _HIGHEST)",
         "(np.rint(values / self.scale) + self.zero).astype(int)"),
    Mutation("wrong_dilation", "The time dilation is 40 samples", ("detector_mismatch",),
         "description.py", "dilation: int = 42", "dilation: int = 40"),
    Mutation("stale_window", "The network sees samples 20 ms old", ("detector_mismatch",),
         "firmware.py", "        samples, scores = " + _DETECT,
         '        held = getattr(self, "held", [0.0] * 5) + standardized\n        self.held = held[-5:]\n'
         "        samples, scores = self.detector(held[:-5])"),
    Mutation("wrong_threshold", "The threshold is 0.05 too low", ("decision_mismatch",),
         "firmware.py", "settings.detection_threshold()", "settings.detection_threshold() - 0.05"),
    Mutation("no_refractory", "There is no refractory time", ("refractory_period",),
         "stimulus.py", "REFRACTORY_S = 0.4", "REFRACTORY_S = 0.0"),
    Mutation("short_refractory", "The refractory time is 350 ms", ("refractory_period",),
         "stimulus.py", "REFRACTORY_S = 0.4", "REFRACTORY_S = 0.35"),
    Mutation("timer_not_restarted", "Only a sound starts the 400 ms timer", ("refractory_period", "sounds_per_spindle"),
         "stimulus.py", _RESTART, "    " + _RESTART),
    Mutation("deadline_from_decision", "The deadline counts from the decision, not its sample", ("deadline_error",),
         "stimulus.py", "self._hold_until(sample_time_s +", "self._hold_until(time.monotonic() +"),
    Mutation("unstable_notch", "A sign error makes the notch unstable", ("device_failures", "filter_mismatch"),
         "filters.py", "z2 = gain * x - last * y", "z2 = gain * x + last * y"),
    Mutation("larger_audio_buffer", "512 more frames are queued ahead of the sound", ("constant_delay",),
         "stimulus.py", _PLAY, "        self._board.play(bytes(4 * 512) + self._pcm)\n"),
    Mutation("rare_stalls", "One sound in 300 stalls for 30 ms", ("soak_late_sounds", "constant_delay_max"),
         "stimulus.py", _PLAY, _COUNTED + "        time.sleep(0 if self.count % 300 else 0.03)\n" + _PLAY),
    Mutation("creeping_delay", "The delay grows by 0.5 ms an hour", ("soak_delay_drift",),
         "stimulus.py", _PLAY,
         '        self.first_s = getattr(self, "first_s", sample_time_s)\n'
         "        time.sleep(0.0005 * (sample_time_s - self.first_s) / 3600)\n" + _PLAY),
    Mutation("delay_step", "From the fourth minute on, sounds come 8 ms later", ("soak_delay_shift",),
         "stimulus.py", _PLAY,
         '        self.first_s = getattr(self, "first_s", sample_time_s)\n'
         "        time.sleep(0.008 * (sample_time_s - self.first_s > 180))\n" + _PLAY),
    Mutation("slow_while_detecting", "Inference takes 10 ms more outside the timing mode", ("delay_shift",),
         "firmware.py", "        if self.trigger is not None:\n",
         "        import time\n        time.sleep(0.01 * len(samples) * (self.trigger is None))\n"
         "        if self.trigger is not None:\n"),
    Mutation("counter_wrap", "The threshold is lost after 35 minutes", ("soak_decision_mismatch", "soak_f1"),
         "stimulus.py", "score >= self._threshold", "score >= (self._threshold if sample < 2**19 else 0.05)"),
    Mutation("faint_sounds", "One sound in five is at a quarter of its level", ("odd_sounds",),
         "stimulus.py", _PLAY,
         _COUNTED + "        self._board.play(self._pcm if self.count % 5 else pink_burst(0.125))\n"),
    Mutation("marker_without_sound", "One marker in 25 has no sound", ("markers_without_sound",),
         "stimulus.py", _PLAY, _COUNTED + "        if self.count % 25:\n    " + _PLAY),
    Mutation("sound_without_marker", "One sound in 25 has no marker", ("sounds_without_marker",),
         "stimulus.py", "        self._board.set_marker(True)\n",
         _COUNTED + "        self._board.set_marker(self.count % 25 != 0)\n"),
    Mutation("double_sounds", "Each sound is repeated 100 ms later", ("extra_sounds", "sounds_per_spindle"),
         "stimulus.py", _PLAY, _PLAY + "        time.sleep(0.1)\n" + _PLAY),
    Mutation("silent", "The sound is never played", ("unanswered_pulses", "markers_without_sound"),
         "stimulus.py", _PLAY, ""),
    Mutation("quiet_sound", "The sound is at half its level", ("sound_level",),
         "stimulus.py", "pink_burst(volume)\n", "pink_burst(volume / 2)\n"),
    Mutation("cut_sound", "The sound is cut to 10 ms", ("sound_length",),
         "stimulus.py", _PLAY, "        self._board.play(self._pcm[: 4 * 480])\n"),
    Mutation("memory_leak", "Every score is kept", ("memory_growth",),
         "firmware.py", "        return Block(",
         '        self.__dict__.setdefault("kept", []).extend(zip(samples, scores))\n        return Block('),
    Mutation("crash", "An exception after four minutes", ("device_failures",),
         "detector.py", "        if self._count <= self._due:\n",
         '        assert self._count < 60_000, "sample counter overflow"\n        if self._count <= self._due:\n'),
    Mutation("no_warm_up", "It may sound from its first inference on", ("start_up_sounds",),
         "stimulus.py", "WARM_UP_S = 2.0", "WARM_UP_S = 0.0"),
    Mutation("loud_sham", "Volume 0 is taken for no volume given", ("sham_sounds", "playback_errors"),
         "firmware.py", "settings.volume,", "settings.volume or 0.5,"),
    Mutation("one_ear", "The right ear is silent", ("ear_mismatch",),
         "stimulus.py", '32767), 2).astype', '32767), 2).reshape(-1, 2).dot([[1, 0], [0, 0]]).astype'),
    Mutation("white_noise", "The sound is white noise", ("written_slope",),
         "stimulus.py", "** -0.5", "** 0"),
    Mutation("late_sounder", "The sound's thread wakes 3 ms late", ("path_delay", "stimulus_errors"),
         "agent.py", "                self._sound(", "                time.sleep(0.003)\n                self._sound("),
    Mutation("left_running", "The converter is not stopped at exit", ("exit_errors",),
         "agent.py", "        converter.stop()\n", ""),
    Mutation("gaps_not_filled", "Nothing stands in for a missed frame", ("recovery_errors",),
         "acquisition.py", "range(missed, -1, -1)", "[0]"),
    Mutation("no_second_write", "A write that finds an underrun is not tried again", ("playback_errors",),
         "coral.py", "if self._pcm.write(padded) > 0:", "if self._pcm.write(padded):"),
    Mutation("full_ring", "One sound fills ALSA's ring, so the card runs on into its start", ("playback_errors",),
         "coral.py", "PERIOD_FRAMES = 480", "PERIOD_FRAMES = 240"),
    Mutation("hidden_sound_error", "It runs on, mute, when the sound card fails", ("unhandled_faults",),
         "agent.py", "            sounder.check()\n", ""),
    Mutation("unchecked_blocks", "Only the first frame of a block is checked for corruption", ("path_mismatch",),
         "frames.py", "frames[::size].translate", "frames[:1].translate"),
    Mutation("shifted_columns", "The raw LSL stream is one column off", ("lsl_content_errors", "lsl_errors"),
         "streams.py", "self._raw_row[channel - 1]", "self._raw_row[channel - 2]"),
    Mutation("card_ignored", "The threshold in a model's card is not read", ("model_errors",),
         "settings.py", "if card.exists()", "if card.is_dir()"),
    Mutation("paper_filter_always", "The filter in a model's card is not used", ("network_errors",),
         "firmware.py", "LowPass(shape.filter_order, phase=shape.filter_phase)", "LowPass(shape.filter_order)"),
    Mutation("swapped_inputs", "A network's two inputs change places", ("network_errors",),
         "inputs.py", "for name in self._names", "for name in self._names[::-1]"),
    Mutation("model_fallback", "The bundled model stands in for a missing one", ("unhandled_faults",),
         "firmware.py", "Detector(settings.model)",
         'Detector(settings.model if __import__("os").path.isfile(settings.model) else Settings.model)'),
    Mutation("cold_filter", "The FIR starts from zero, and rings on an offset", ("cold_start_time",),
         "filters.py", "block[:1] * self._order", "[0.0] * self._order"),
    Mutation("aim_through_filter", "The phase is read from the filtered signal, 40 ms late", ("aim_error",),
         "firmware.py", "watch(eeg_uv,", "watch(filtered_uv,"),
    Mutation("aim_ignores_audio", "An aimed sound does not allow for the card's delay", ("aim_errors",),
         "aim.py", "CONVERTER_DELAY_S + audio_ms / 1000", "CONVERTER_DELAY_S"),
    Mutation("aim_fixed_frequency", "Every spindle is taken to have 13 Hz", ("aim_errors",),
         "aim.py", "np.linspace(11, 16, 101)", "np.array([13.0])"),
    Mutation("aim_too_late", "An aimed sound waits twelve cycles more", ("aim_recall",),
         "aim.py", "(self._target_cycles - cycles_if_now) % 1 /", "(12 + (self._target_cycles - cycles_if_now) % 1) /"),
    Mutation("stager_forgets", "The stager's state is cleared at each inference", ("night_mismatch",),
         "staging.py", "append(self._get(self._state_out))", "append(0 * self._get(self._state_out))"),
    Mutation("stager_in_volts", "The stager is given a thousandth of the signal", ("stage_kappa", "nrem_kappa"),
         "night.py", "self._unstaged_uv += filtered_uv", "self._unstaged_uv += [x / 1000 for x in filtered_uv]"),
    Mutation("gate_open_in_rem", "The gate lets sounds by in wake and REM", ("gate_leak_wake", "gate_leak_rem"),
         "night.py", "stage in OPEN_STAGES", "stage != 1"),
    Mutation("gate_shut_in_n2", "The gate opens in N3 alone", ("gate_recall_loss",),
         "night.py", 'STAGES.index("N2"), STAGES', 'STAGES.index("N3"), STAGES'),
    Mutation("gate_starts_open", "The gate is open until the first stage", ("night_errors",),
         "night.py", "settings.gate and on_eeg, False", "settings.gate and on_eeg, True"),
    Mutation("pulses_gated", "The gate holds back test pulses", ("night_errors",),
         "night.py", "settings.gate and on_eeg,", "settings.gate,"),
    Mutation("believes_any_labels", "It adapts to labels with which the detector seldom agrees", ("night_mismatch",),
         "agreement.py", "LEAST_F1 = 0.45", "LEAST_F1 = 0.3"),
    Mutation("threshold_not_used", "The adapted threshold is reported and not used",
         ("adaptation_errors", "adaptation_gain"),
         "night.py", "            decisions = self._rule(", "            self._rule("),
    Mutation("threshold_runs_away", "Each review raises the threshold", ("adaptation_loss",),
         "adaptation.py", "self._agreement.review()",
         "min(self.threshold + 0.04, 0.99), {}"),
    Mutation("staging_holds_sounds", "While it stages, each inference takes 12 ms more", ("night_delay_shift",),
         "night.py", "            self._unstaged_uv += filtered_uv\n",
         "            self._unstaged_uv += filtered_uv\n            __import__('time').sleep(0.012 * len(samples))\n"),
    Mutation("unsynced_state", "The learnt state is renamed before it is on the disk", ("night_errors",),
         "adaptation_state.py", "        os.fsync(file.fileno())\n", ""),
    Mutation("choice_not_used", "The chosen electrodes are reported and not used", ("selection_errors",),
         "selection.py", "self._between(self._pairs[-1], span)", "self._between(self._pairs[0], span)"),
    Mutation("sounds_before_verdict", "A failed input may sound until its epoch ends", ("selection_errors",),
         "night.py", "filter(self._selector.may_sound,", "filter(self._selector.has_signal,"),
    Mutation("reference_kept", "The spare reference is never taken", ("selection_errors",),
         "selection.py", "pairs += [(number, spare)", "pairs += [(number, BOARD)"),
    Mutation("dead_input_rereferenced", "A railed input less the spare reference passes for EEG", ("selection_errors",),
         "selection.py", "not self._is_usable((spare, BOARD))", "(self._is_usable((spare, BOARD)) or True)"),
    Mutation("stages_of_nothing", "With no usable input, it stages a flat line", ("selection_errors",),
         "selection.py", "return self._pairs[sample // EPOCH] != NOTHING", "return True"),
    Mutation("worst_spare_first", "The spare channels are tried from the last", ("selection_errors",),
         "selection.py", "*settings.spare_channels]", "*settings.spare_channels[::-1]]"),
    Mutation("short_guard", "A sound may follow a fault after one second", ("selection_mismatch",),
         "selection.py", "RECENT = 2 * SAMPLE_RATE_HZ", "RECENT = SAMPLE_RATE_HZ"),
    Mutation("envelope_not_selected", "A network's envelope stays on the failed electrode", ("selection_mismatch",),
         "firmware.py", "self.inputs(eeg_uv,", "self.inputs(raw_uv[self._detection_column],"),
    Mutation("spinning_wait", "A deadline is awaited without sleeping", ("statements_per_sample",),
         "stimulus.py", "SPIN_S = 0.001", "SPIN_S = 1.0"),
)
# fmt: on
