"""Plan the retorts for one snapshot of the plant."""

from retortline.scheduling.plan import Plan
from retortline.scheduling.snapshot import Snapshot
from retortline.scheduling.solving import solve
from retortline.scheduling.validator import InvalidPlanError, validate

__all__ = ["InvalidPlanError", "Plan", "Snapshot", "solve", "validate"]
