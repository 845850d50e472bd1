"""The converter's registers, as read back, and any use of it that its data sheet forbids."""

from collections.abc import Sequence

from rig.bench.capture import Capture
from rig.bench.injection import Injection
from rig.checks.check import Brief, Check, not_run
from rig.checks.common.front_end import internal_input
from rig.measure import intervals
from rig.measure.findings import Findings
from rig.measure.measurement import Estimate
from rig.measure.quantity import Need, count

MEASURES = {
    "register_errors": count("Register fields, including the ID, that differ from the design when read back"),
    "datasheet_breaches": count(
        "Uses of the converter that its data sheet forbids; only a simulated one shows them", Need.CONVERTER_MODEL
    ),
}


def plan(brief: Brief) -> list[Injection]:
    """Naming the default input makes the simulator read each frame over SPI."""
    return [internal_input("electrode", 3)]


def _register_errors(registers: Sequence[int], channel: int) -> Estimate:
    """The addresses and bits are from TI's SBAS499C, and the board's wiring decides SRB1 and SRB2."""
    setting = registers[4 + channel]
    fields = {
        "ID": registers[0] & 0x1F in (0x1C, 0x1D, 0x1E),
        "data rate": registers[1] & 0x07 == 5,
        "reference": registers[3] & 0x80 != 0,
        "channel power": setting & 0x80 == 0,
        "gain": setting & 0x70 == 0x60,
        "SRB2": setting & 0x08 == 0,
        "input": setting & 0x07 == 0,
        "SRB1": registers[0x15] == 0x20,
        "continuous conversion": registers[0x17] & 0x08 == 0,
    }
    wrong = [name for name, right in fields.items() if not right]
    return intervals.exact(len(wrong), len(fields)).noting(f"wrong: {', '.join(wrong)}" if wrong else "")


def analyse(captures: Sequence[Capture], brief: Brief) -> Findings:
    (capture,) = captures
    log = capture.device
    breaches = log.facts.get("breaches")
    seen = not_run(Need.CONVERTER_MODEL.value)
    if breaches is not None:
        seen = intervals.exact(sum(breaches.values()), log.sample_count).noting("; ".join(breaches))
    errors = _register_errors(log.fact("registers"), capture.expected["channel"])
    return Findings(estimates={"register_errors": errors, "datasheet_breaches": seen})


REGISTERS = Check("registers", MEASURES, plan, analyse, requires=(Need.OWN_FIRMWARE,))
