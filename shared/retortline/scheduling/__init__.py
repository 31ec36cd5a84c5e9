"""Plan the retorts for one snapshot of the plant."""

from retortline.scheduling.plan import Batch, Late, Plan, Relief
from retortline.scheduling.rules import Crew, Division, Product, Profile, Rules, Utilities
from retortline.scheduling.snapshot import Allowances, Cart, Line, Retort, Snapshot, Window
from retortline.scheduling.solving import solve
from retortline.scheduling.validator import InvalidPlanError, validate

__all__ = [
    "Allowances",
    "Batch",
    "Cart",
    "Crew",
    "Division",
    "InvalidPlanError",
    "Late",
    "Line",
    "Plan",
    "Product",
    "Profile",
    "Relief",
    "Retort",
    "Rules",
    "Snapshot",
    "Utilities",
    "Window",
    "solve",
    "validate",
]
