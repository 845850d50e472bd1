"""The checks that profiles can name."""

from rig.checks.check import Brief, Check
from rig.checks.delay import DELAY
from rig.checks.detection import DETECTION

__all__ = ["CHECKS", "Brief", "Check"]

CHECKS: dict[str, Check] = {
    check.name: check
    for check in (
        DELAY,
        DETECTION,
    )
}
