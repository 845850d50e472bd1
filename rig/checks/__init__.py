"""The checks that profiles can name. Each is one module here, with its plan, its analysis and its measurements."""

from rig.checks.check import Brief, Check
from rig.checks.registry import CHECKS
from rig.measure.quantity import Need, Quantity

__all__ = ["CHECKS", "Brief", "Check", "Need", "Quantity"]
