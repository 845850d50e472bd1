"""Each setting and option away from its default and at its edges, on each size of chip, judged on stand-ins."""

from collections.abc import Sequence
from dataclasses import replace

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.bench.stand_ins import Mishap, StandIns
from rig.checks.check import Brief, Check
from rig.checks.watching import front_end, outputs, program
from rig.checks.watching.runs import ALL_JUDGES, held_past_the_stop, on_pulses
from rig.checks.watching.watched import NEEDS, errors, watched
from rig.measure.findings import Findings
from rig.measure.quantity import count
from signal_gen import waveforms
from signal_gen.recording import Recording

_OWN_MEASURES = {
    "configuration_errors": front_end.registers,
    "lsl_content_errors": outputs.lsl,
    "priority_errors": program.priorities,
}
_STATUS_BITS = {0x03: 0x01, 0x14: 0xF0}  # the bias state and the pins' levels, which read as they please

MEASURES = {
    "configuration_errors": count("Registers that differ from the design, under any setting"),
    "lsl_content_errors": count("Wrong names, columns, values, markers or time stamps on LSL, under any setting"),
    "priority_errors": count("Wrong thread priorities for reading frames and playing sounds"),
    "setting_errors": count("Wrong samples, scores, sounds, reports or exits, under settings away from their defaults"),
}


def _quiet(name: str, stand_ins: StandIns, **device: object) -> Injection:
    return Injection(waveforms.flat(1.0, name=name), device, lead_in_s=0.1, align=False, stand_ins=stand_ins)


def _band_noise(brief: Brief) -> Recording:
    """Rises of every size, so that the trigger's level and span both show."""
    noise = waveforms.band_noise(4, 1, 25, 12, brief.seeds("options", 1)[0], name="a trigger of 10 µV at 50 Hz")
    return replace(noise, spindles_s=None)


def plan(brief: Brief) -> list[Injection]:
    other_pins = {"board": {"marker_line": 7, "audio_device": "plughw:0,0"}, "lsl": False}
    upper_half_off = StandIns(open_inputs=(5, 6, 7, 8), flipped_bits=_STATUS_BITS)
    late_sleeps = StandIns(may_take_priority=False, sleep_overshoot_s=0.0008)
    busy = StandIns(
        busy_interpreter=True, mishaps=(Mishap(0.5, "library_prints"), Mishap(0.7, "full_collection", 0.06))
    )
    return [
        on_pulses("channel 1 of all 8, with 5 to 8 open", upper_half_off, channel=1, all_channels=True, lead_off=True),
        on_pulses("channel 8, with 7 open", StandIns(open_inputs=(7,)), channel=8, lead_off=True),
        held_past_the_stop("a 500 ms deadline that outlasts the run"),
        on_pulses(
            "all of a 4-channel chip",
            StandIns(chip_id=0x1C, open_inputs=(1,)),
            channel=4,
            all_channels=True,
            lead_off=True,
        ),
        on_pulses("a 6-channel chip and no time to the deadline", StandIns(chip_id=0xFD), channel=6, deadline_ms=0),
        on_pulses("other pins, no LSL and a 2.5 V reference", StandIns(options=other_pins), channel=3, vref_v=2.5),
        on_pulses("no priority, late sleeps and a 30 ms deadline", late_sleeps, deadline_ms=30),
        on_pulses("a deadline that is nearly due", deadline_ms=20.8),
        on_pulses("a busy interpreter, and a library that prints", busy),
        on_pulses("a threshold that the score only just reaches", threshold=1.0),
        _quiet("the test signal on every channel", StandIns(), source="test", all_channels=True),
        _quiet("a shorted input", StandIns(), source="short", vref_v=5.0),
        _quiet("no options at all", StandIns(options=None)),
        Injection(_band_noise(brief), {"trigger_uv": 10.0, "mains_hz": 50}, align=False, stand_ins=StandIns()),
    ]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    runs = watched(captures, plan(brief))
    others = [judge for judge in ALL_JUDGES if judge not in _OWN_MEASURES.values()]
    own = {name: errors(runs, judge) for name, judge in _OWN_MEASURES.items()}
    return Findings(estimates={**own, "setting_errors": errors(runs, *others)})


OPTIONS = Check("options", MEASURES, plan, analyse, requires=NEEDS, on_stand_ins=True)
