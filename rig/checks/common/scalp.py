"""What the checks of channel selection share: where the electrodes are, and the device's choices against the faults."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rig.bench.capture import Capture
from rig.bench.injection import REFERENCE, ContactFault
from rig.errors import DeviceFailure
from rig.measure.arrays import Floats
from rig.measure.nominal import PAPER_CONSTANT_DELAY_MS, PAPER_FILTER_MS
from rig.measure.reference import filter_delay_ms
from rig.measure.selection import Pair


class Layout(NamedTuple):
    """The input of each electrode."""

    main: int
    spare: int
    spare_reference: int

    def settings(self, **more: Any) -> dict[str, Any]:
        """Whatever the run's own are. A sound that is held back could not be traced to its cause."""
        spares = {"spare_channels": [self.spare], "spare_reference": self.spare_reference}
        plain = {"staging": True, "gate": False, "adapt": False, "deadline_ms": None, "phase_deg": None}
        return {"select_channels": True, **spares, **plain, **more}


def constant_delay_s(capture: Capture) -> float:
    """A sound that comes sooner after a fault's start was caused before it. Only a quicker filter moves it."""
    return (PAPER_CONSTANT_DELAY_MS - max(PAPER_FILTER_MS - filter_delay_ms(capture.network), 0)) / 1000


def at_fault(
    faults: Sequence[ContactFault], electrodes: Any, times_s: Floats, delay_s: float = 0.0
) -> NDArray[np.bool_]:
    """For one electrode, or one for each time: whether it then has a fault, and has had it for `delay_s`."""
    found = np.zeros(len(times_s), dtype=bool)
    for fault in faults:
        found |= (electrodes == fault.electrode) & (times_s >= fault.start_s + delay_s) & (times_s < fault.end_s)
    return found


def told(capture: Capture, stream: str) -> NDArray[np.int64]:
    """Empty if the device never had anything to say in it."""
    return np.array(capture.device.streams[stream][:] if stream in capture.device.streams else [], dtype=np.int64)


def choices(capture: Capture) -> tuple[Floats, list[Pair]]:
    """From when each pair of electrodes was in use, as the device tells it. It starts on its channel."""
    samples, inputs, references = (
        told(capture, name).tolist() for name in ("choice_samples", "chosen_inputs", "chosen_references")
    )
    if not len(samples) == len(inputs) == len(references) or samples != sorted(samples):
        raise DeviceFailure("the firmware's choices of electrodes and their samples do not match")
    pairs = [(capture.expected["channel"], REFERENCE), *zip(inputs, references, strict=True)]
    return np.r_[-np.inf, capture.require_clock()(np.array(samples))], pairs


def on_a_bad_pair(capture: Capture, faults: Sequence[ContactFault], times_s: Floats) -> NDArray[np.bool_]:
    """Whether the device was then on an electrode at fault, or on none."""
    from_s, pairs = choices(capture)
    inputs, references = np.array(pairs)[np.searchsorted(from_s, times_s, side="right") - 1].T
    bad_input, bad_reference = (
        at_fault(faults, electrodes, times_s, constant_delay_s(capture)) for electrodes in (inputs, references)
    )
    return np.asarray((inputs == 0) | bad_input | bad_reference)
