"""The one function that makes a proof."""

from collections.abc import Callable, Iterable, Mapping
from typing import get_args

from retortline.guard.case import Case
from retortline.guard.custody.conditions import waited, was_inside
from retortline.guard.cycle import conditions
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.setup import ROUNDING
from retortline.guard.proof import Condition, Ground, Process, Proof, Shortfall, Trip
from retortline.languages.texts import say
from retortline.plant.guard_limits import GuardLimits
from retortline.plant.model import PlantProduct

CONDITIONS: Mapping[Condition, Callable[[Case], Ground | Shortfall]] = {
    "settings": conditions.was_set_to_the_process,
    "vent": conditions.was_vented,
    "initial": conditions.began_warm_enough,
    "plateau": conditions.held_its_plateau,
    "overshoot": conditions.did_not_overshoot,
    "readings": conditions.was_read_throughout,
    "cooling": conditions.followed_the_cooling,
    "f0": conditions.reached_its_f0,
    "inside": was_inside,
    "wait": waited,
}
"""Where several are lacking, the first is given as the reason."""
_ALL: tuple[Condition, ...] = get_args(Condition)


def prove(trip: Trip, cycle: Evidence, process: Process, limits: GuardLimits) -> Proof | Shortfall:
    """A cart is unproven until every condition has its ground, at one approved temperature."""
    shortfalls = []
    for temperature_c in _temperatures(cycle, process, limits):
        verdict = _proven_at(Case(trip, cycle, process, limits, temperature_c))
        if isinstance(verdict, Proof):
            return verdict
        shortfalls.append(verdict)
    if shortfalls:
        return shortfalls[0]
    if (set_c := cycle.set_c or process.ordered_c) is None:
        why = say("{} started, but its load cannot share one process", cycle.retort)
        return Shortfall("wrong_load", why)
    return Shortfall("wrong_load", say("{} started, but it is set to {:g} °C", cycle.retort, set_c))


def _proven_at(case: Case) -> Proof | Shortfall:
    found = {name: condition(case) for name, condition in CONDITIONS.items()}
    lacking = [each for each in found.values() if isinstance(each, Shortfall)]
    grounds = tuple(each for name in _ALL if isinstance(each := found.get(name), Ground))
    if len(grounds) < len(_ALL) or not case.plateau:
        return next((each for each in lacking if not each.pending), conditions.TO_COME)
    return Proof(
        retort=case.cycle.retort,
        product=case.process.product.id,
        temperature_c=case.temperature_c,
        needed_minutes=case.needed_minutes,
        proven_minutes=case.plateau.minutes,
        loaded_at=case.trip.loaded_at,
        steam_on=case.cycle.steam_on,
        plateau_start=case.plateau.start,
        plateau_end=case.plateau.end,
        late_minutes=case.late_minutes,
        thawing_known=case.trip.thawing_known,
        grounds=grounds,
    )


def _stands_for(set_c: float, approved_c: float, limits: GuardLimits) -> bool:
    above = round(set_c - approved_c, 3)
    return -limits.allowed_below_c <= above <= limits.allowed_above_c + ROUNDING


def _temperatures(cycle: Evidence, process: Process, limits: GuardLimits) -> list[float]:
    """The product's approved ones that the cycle may have run at, the likeliest first."""
    approved = sorted(process.product.plateaus(), key=lambda c: (c != process.ordered_c, -c))
    if (set_c := cycle.set_c) is not None:
        return [each for each in approved if _stands_for(set_c, each, limits)]
    return [each for each in approved if cycle.readings_due or each == process.ordered_c]


def process_for(set_c: float, load: Iterable[PlantProduct], limits: GuardLimits) -> float | None:
    """The approved temperature that a set point stands for: the one that suits most carts."""
    suited = [c for product in load for c in product.plateaus() if _stands_for(set_c, c, limits)]
    return max(suited, key=lambda approved: (suited.count(approved), approved), default=None)
