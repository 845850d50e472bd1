"""The checks that profiles can name."""

from rig.checks.blackbox import BLACKBOX
from rig.checks.check import Brief, Check
from rig.checks.converter import LEAD_OFF, NOISE, REGISTERS, TEST_SIGNAL
from rig.checks.deadline import DEADLINE
from rig.checks.delay import DELAY
from rig.checks.detection import DETECTION
from rig.checks.front_end import CONTINUITY, CROSSTALK, GAIN, OFFSET
from rig.checks.refractory import REFRACTORY
from rig.checks.response import MAINS, RESPONSE
from rig.checks.robustness import FALSE_SOUNDS, ROBUSTNESS
from rig.checks.settling import SATURATION, SETTLING
from rig.checks.soak import SOAK
from rig.checks.sounds import SOUNDS
from rig.checks.stages import STAGES
from rig.checks.twin import TWIN

__all__ = ["CHECKS", "Brief", "Check"]

CHECKS: dict[str, Check] = {
    check.name: check
    for check in (
        DELAY,
        DETECTION,
        BLACKBOX,
        *(REGISTERS, TEST_SIGNAL, GAIN, CONTINUITY, NOISE, OFFSET, CROSSTALK, LEAD_OFF),
        *(RESPONSE, MAINS, SETTLING, SATURATION, STAGES),
        *(REFRACTORY, DEADLINE, SOUNDS, TWIN, FALSE_SOUNDS, ROBUSTNESS, SOAK),
    )
}
