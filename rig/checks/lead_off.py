"""The lead-off flags, with the electrode on, off, and changed while the device runs."""

from collections.abc import Sequence

from rig.bench.capture import Capture
from rig.bench.injection import ElectrodeChange, Injection
from rig.checks.check import Brief, Check
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.quantity import Need, count
from signal_gen import waveforms

MEASURES = {"lead_off_errors": count("Wrong lead-off flags, with the electrode on, off, and changed")}

_LENGTH_S = 5  # an open input takes up to 2.4 s to reach the threshold: 6 nA into 4.7 nF
_CHANGES = {
    "on": (ElectrodeChange(-1),),
    "off": (ElectrodeChange(-1, connected=False),),
    "off, then on": (ElectrodeChange(-1, connected=False), ElectrodeChange(1)),
    "on, then off": (ElectrodeChange(1, connected=False),),
}


def plan(brief: Brief) -> list[Injection]:
    return [
        Injection(
            waveforms.flat(_LENGTH_S, name=f"electrode {name}"), {"lead_off": True}, electrodes=changes, align=False
        )
        for name, changes in _CHANGES.items()
    ]


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    errors = sum(
        capture.device.fact("lead_off")
        != (1 << (capture.expected["channel"] - 1) if capture.name.endswith("off") else 0)
        for capture in captures
    )
    return Findings(estimates={"lead_off_errors": intervals.exact(errors, len(captures))})


LEAD_OFF = Check("lead_off", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE, Need.SWITCH_BOX))
