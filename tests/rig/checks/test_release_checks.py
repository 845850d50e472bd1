"""Each check passes the baseline firmware, fails a defect that it should, and never passes on what it did not see."""

from dataclasses import replace

import pytest

from rig.bench.device_log import DeviceLog
from rig.checks import CHECKS, Brief
from rig.checks.catalogue import quantities
from rig.checks.robustness import STRESSES
from rig.profile import load_profile
from rig.records.judging import measurements_of
from rig.runs.runner import Runner
from rig.selftest.defects import MUTATIONS, Mutation
from rig.setup import OWN_FIRMWARE, Setup
from rig.sim.probe import SimProbe

SHORTER = {"stages": 2, "sounds": 3, "twin": 6, "soak": 60, "detection": 4, "false_sounds": 150, "test_signal": 0.3}
SHORTER |= {"cost": 0.5, "quiet": 2}
PROFILE = load_profile("release", {"trials": 30, "minutes": SHORTER, "soak_carries": []})
# These two are hours long, and tested through the commands and by `make sweeps`. The others need a board or a supply.
QUICK = [name for name in PROFILE.checks if name not in ("detection", "robustness", "headroom", "supply")]


def measured(check, *settings, firmware=None, change_bench=None, profile=PROFILE):
    setup = Setup.choose(firmware=firmware, settings=settings)
    with Runner(setup, Brief.of(setup, profile)) as runner:
        if change_bench is not None:
            build = runner.bench.build
            runner.bench.build = lambda *arguments: change_bench(build(*arguments))
        return measurements_of(runner.run(check), profile)


def verdicts(measurements):
    return {name: m.verdict for name, m in measurements.items() if m.limits is not None and not m.not_run}


@pytest.mark.parametrize(
    "check", [pytest.param(name, marks=[pytest.mark.slow] if name == "selection_agent" else []) for name in QUICK]
)
def test_the_baseline_firmware_passes_with_its_clock_at_the_edge_of_tolerance(check):
    found = measured(check, "sim.adc_ppm=5000", "device.mains_hz=50")
    assert set(verdicts(found).values()) == {"pass"}, verdicts(found)
    assert found.keys() <= set(CHECKS[check].measures) <= quantities().keys()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("check", "later", "counts"),
    [
        ("agent", {"corrupt frames"}, {"path_mismatch": 2}),
        ("night_agent", {"before the first stage", "test pulses", "a borderline night"}, {"night_errors": 4}),
        ("selection_agent", {"no spare", "two spare channels", "test pulses"}, {"selection_errors": 3}),
    ],
)
def test_the_fewer_signals_that_an_earlier_release_stored_can_be_measured_again(check, later, counts):
    setup, captures = Setup.choose(), []
    brief = Brief.of(setup, PROFILE)
    with Runner(setup, brief, on_capture=captures.append) as runner:
        assert set(verdicts(measurements_of(runner.run(check), PROFILE)).values()) == {"pass"}
    found = CHECKS[check].analyse([each for each in captures if each.name not in later], brief).estimates
    assert {name: (found[name].value, found[name].n) for name in counts} == {name: (0, n) for name, n in counts.items()}


def case(name, check, *arguments):
    """The faults of the long checks are left to `make test-slow`, but for one of the soak's."""
    later_features = "aim", "aim_agent", "night_agent", "selection_agent"
    long = check in ("soak", "detection", "robustness", "false_sounds", "cost", *later_features)
    long = long and name != "rare_stalls"
    return pytest.param(check, *arguments, id=name, marks=[pytest.mark.slow] if long else [])


@pytest.mark.parametrize(
    ("check", "seed"),
    [
        case(seed.name, next(name for name in PROFILE.checks if seed.points_at[0] in CHECKS[name].measures), seed)
        for seed in MUTATIONS
        if seed.name not in ("creeping_delay", "crash", "unstable_notch") and seed.points_at[0] in PROFILE.limits
    ],
)
def test_a_seeded_defect_fails_the_measurement_that_points_at_it(tmp_path, check, seed):
    assert measured(check, firmware=seed.plant(OWN_FIRMWARE, tmp_path / "copy"))[seed.points_at[0]].verdict == "fail"


def edited(name, new=None):
    """A seeded defect, or another edit at its place."""
    seed = next(seed for seed in MUTATIONS if seed.name == name)
    return replace(seed, new=new or seed.new)


def edit(file, old, new):
    return Mutation("edit", "", (), file, old, new)


_NOISE = "    noise = np.roll("
_ADD = "        self._blocks.append(block)\n"
_KEEP = "variance = keep * ("
BRIEF_MINUTES = {"detection": 40, "false_sounds": 60, "robustness": 56}
BRIEF = load_profile("release", {"trials": 30, "minutes": SHORTER | BRIEF_MINUTES, "soak_carries": []})
# For the limits that no seeded defect points at first: a check, a setting or an edit, and the limits that must fail.
OTHER_FAULTS = [
    (
        "sounds",
        edit("stimulus.py", "frequencies_hz >= 200,", "abs(frequencies_hz - 8000) < 1,"),
        "sound_spectrum_error sound_slope",
    ),
    ("sounds", edit("stimulus.py", "noise / noise[0] *", "np.clip(2 * noise / noise[0], -1, 1) *"), "sound_clipping"),
    ("delay", "sim.inference_jitter_ms=15", "constant_delay_jitter constant_delay_max"),
    ("detection", "device.threshold=0.05", "stimulus_f1 stimulus_f1_younger stimulus_f1_older"),
    ("detection", edited("stale_window", edited("stale_window").new.replace("5", "50")), "detection_latency"),
    ("robustness", "device.volume=0", " ".join(f"stimulus_f1_{stress}" for stress in STRESSES)),
    ("false_sounds", "device.threshold=0.1", " ".join(CHECKS["false_sounds"].measures)),
    ("aim", edit("aim.py", "phase_deg / 360", "-phase_deg / 360"), "aim_locking"),
    ("twin", "sim.audio_ms=60", "twin_delay"),
    ("aim_agent", edit("aim.py", "FADING_S = 0.3", "FADING_S = 0.1"), "aim_mismatch"),
    ("twin", edited("wrong_threshold", "settings.detection_threshold() * 0.3"), "twin_agreement"),
    ("sounds", "device.volume=0", "clear_spindle_recall"),
    ("sounds", edited("double_sounds"), "sounds_per_spindle"),
    ("soak", "device.volume=0", "soak_f1 soak_unpaired_sounds"),
    ("soak", "device.deadline_ms=20.3", "missed_deadlines"),
    ("test_signal", edited("wrong_gain"), "test_signal_error"),
    ("stages", edited("slow_mean"), "standardizer_mismatch"),
    ("mains", edited("low_cutoff", "FIR_CUTOFF_HZ = 70.0"), "mains_rejection_50 mains_rejection_60"),
    ("offset", edited("inverted", "max(min(word >> 8, 2**22), -(2**22)) * scale"), "offset_gain_error"),
    (
        "agent",
        edit("agent.py", "firmware.process(frame)", "firmware.process(frame) if ready_s % 1 > 0.01 else None"),
        "sample_errors path_mismatch",
    ),
    (
        "agent",
        edit("agent.py", "sounder.ask(ready_s)", "sounder.ask(ready_s), sounder.ask(ready_s)"),
        "stimulus_errors",
    ),
    ("agent", edit("agent.py", "REPORT_S = 0.1", "REPORT_S = 0.5"), "report_errors"),
    (
        "options",
        edit("ads1299.py", "1 << (channel - 1)", "1 << (channel - 1) % 4"),
        "configuration_errors setting_errors",
    ),
    ("options", edit("acquisition.py", "_READER_PRIORITY = 12", "_READER_PRIORITY = 2"), "priority_errors"),
    (
        "audio",
        edit("stimulus.py", "noise / noise[0] * volume", "np.clip(3 * noise / noise[0] * volume, -1, 1)"),
        "peak_error sound_distortion clipped_samples",
    ),
    (
        "audio",
        edit("stimulus.py", _NOISE, "    noise = noise[:600] + noise.std()\n" + _NOISE),
        "written_length written_rumble sound_mismatch",
    ),
    (
        "audio",
        edit("stimulus.py", "noise / noise[0] * volume", "noise / noise[0] * volume * np.linspace(0, 1, count)"),
        "written_rise",
    ),
    ("settings", edit("stimulus.py", "pink_burst(volume)\n", "pink_burst(2 * volume**2)\n"), "volume_error"),
    (
        "settings",
        edit("settings.py", "return self.threshold\n", "return min(self.threshold, 0.8)\n"),
        "threshold_errors",
    ),
    ("lsl", edit("streams.py", "(self._raw_row)", "([x / 1e6 for x in self._raw_row])"), "lsl_errors"),
    ("lsl", edit("streams.py", "(self._raw_row)", "(self._raw_row, __import__('time').time())"), "lsl_lag"),
    (
        "recovery",
        edit(
            "frames.py",
            "repaired.append(self._last_valid_frame)",
            "repaired.append(frames[at : at + self._frame_bytes])",
        ),
        "recovery_time",
    ),
    ("electrodes", edit("filters.py", _KEEP, "variance = (keep if variance < 1e4 else 1) * ("), "reconnection_time"),
    ("electrodes", edited("delay_step", edited("delay_step").new.replace("180", "20")), "reconnection_shift"),
    (
        "quiet",
        edit(
            "stimulus.py",
            "if sample >= max(",
            "if 0 < self._ready_at < sample - 25_000:\n                    break\n                if sample >= max(",
        ),
        "quiet_recovery_time",
    ),
    (
        "cost",
        edit(
            "agent.py", _ADD, _ADD + "        self.__dict__.setdefault('kept', []).append(sum(range(20_000)) + 0.5)\n"
        ),
        "agent_memory_growth processor_budgets",
    ),
    (
        "cost",
        edit(
            "detector.py",
            "            state, new",
            "            self._network.step(self._states[: self._state_size], window)\n            state, new",
        ),
        "inferences_per_sample",
    ),
    (
        "cost",
        edit(
            "agent.py", "                streams.push(block)", "                block.decisions or streams.push(block)"
        ),
        "endurance_errors",
    ),
]


@pytest.mark.parametrize(("check", "fault", "names"), [case(each[2].split()[0], *each) for each in OTHER_FAULTS])
def test_a_fault_fails_its_limits(tmp_path, check, fault, names):
    if isinstance(fault, str):
        found = measured(check, fault, profile=BRIEF)
    else:
        found = measured(check, firmware=fault.plant(OWN_FIRMWARE, tmp_path / "copy"), profile=BRIEF)
    assert {name: found[name].verdict for name in names.split()} == dict.fromkeys(names.split(), "fail")


def test_every_limit_of_a_release_has_a_fault_that_fails_it():
    failing = {seed.points_at[0] for seed in MUTATIONS} | {name for *_, names in OTHER_FAULTS for name in names.split()}
    failing -= load_profile("night").limits.keys() - PROFILE.limits.keys()  # test_night.py
    assert failing | {"processor_load"} == PROFILE.limits.keys() | {"device_failures"}  # that one: test_headroom.py


def test_figures_agree_with_what_the_simulator_was_told():
    gain = measured("gain", "sim.vref_v=4.0", "sim.adc_ppm=-3000")
    assert gain["gain"].value == pytest.approx(4.5 / 4.0, rel=0.005)
    assert gain["sample_rate"].interval[0] < 249.25 < gain["sample_rate"].interval[1]
    # The internal test signal scales with the reference, and hides the same fault.
    assert measured("test_signal", "sim.vref_v=4.0")["test_signal_error"].verdict == "pass"
    # 2π × 12 Hz × 5 kΩ × 4.7 nF
    assert measured("crosstalk")["crosstalk"].value == pytest.approx(-55.0, abs=0.5)


@pytest.mark.parametrize("check", ["offset", "lead_off", "saturation"])
def test_a_bench_with_no_switch_box_reports_not_run(check):
    found = measured(check, change_bench=lambda bench: replace(bench, electrodes=None))
    assert {(m.not_run, m.verdict) for m in found.values()} == {(True, "inconclusive")}


def test_a_probe_that_triggers_late_is_a_bench_fault(monkeypatch):
    def late(probe, *arguments, read=SimProbe.read):
        seen = read(probe, *arguments)
        return replace(seen, sync_s=seen.sync_s[1:])

    monkeypatch.setattr(SimProbe, "read", late)
    setup = Setup.choose()
    with Runner(setup, Brief.of(setup, PROFILE)) as runner:
        result = runner.attempt("gain")
    assert result.status == "bench_fault"
    assert "missed the first sync pulse" in result.reason


def test_an_edge_probe_cannot_pass_the_sounds_level():
    assert measured("sounds", "sim.probe=edges")["sound_level"].not_run


@pytest.mark.parametrize("check", ["delay", "refractory", "sounds", "twin", "soak"])
def test_no_check_of_sounds_passes_a_silent_device(check):
    found = measured(check, "device.volume=0") if check != "twin" else measured(check, "device.threshold=2")
    assert set(verdicts(found).values()) != {"pass"}


@pytest.mark.parametrize(
    ("check", "name"), [("twin", "twin_agreement"), ("sounds", "sounds_without_marker"), ("stages", "filter_mismatch")]
)
def test_what_a_black_box_cannot_show_is_not_run(monkeypatch, check, name):
    monkeypatch.setattr(DeviceLog, "append_block", lambda log, block, *channels: log.append("raw_uv", block[0][0]))
    assert measured(check)[name].not_run
