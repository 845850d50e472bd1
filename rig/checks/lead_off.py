"""The lead-off flags, with the electrode on and then off."""

from collections.abc import Sequence

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, count
from signal_gen import waveforms

MEASURES = {"lead_off_errors": count("Wrong lead-off flags, with the electrode on and then off")}


def plan(brief: Brief) -> list[Injection]:
    return [
        Injection(
            waveforms.flat(3, name=f"electrode {'on' if connected else 'off'}"),
            device={"lead_off": True},
            electrodes=(ElectrodeChange(-1, connected=connected),),
            align=False,
        )
        for connected in (True, False)
    ]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    on, off = (capture.device.fact("lead_off") for capture in captures)
    errors = (on != 0) + (off != 1 << (captures[0].expected["channel"] - 1))
    return Findings(estimates={"lead_off_errors": intervals.exact(errors, 2)})


LEAD_OFF = Check("lead_off", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE, Need.SWITCH_BOX))
