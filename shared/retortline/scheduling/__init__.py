"""Plan the retorts for one snapshot of the plant."""

from retortline.recipes.processes import Process, RetortType
from retortline.recipes.products import Product, Profile
from retortline.scheduling.plan import Batch, Late, Plan, Relief
from retortline.scheduling.rules import Crew, Division, Rules, Utilities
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
    "Process",
    "Product",
    "Profile",
    "Relief",
    "Retort",
    "RetortType",
    "Rules",
    "Snapshot",
    "Utilities",
    "Window",
    "solve",
    "validate",
]
