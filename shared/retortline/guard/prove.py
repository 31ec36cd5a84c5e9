"""The one function that makes a proof."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import get_args

from retortline.guard.case import Case
from retortline.guard.custody.conditions import waited, was_inside
from retortline.guard.cycle import conditions
from retortline.guard.cycle.evidence import FAR, Evidence
from retortline.guard.cycle.pressure import held_its_overpressure
from retortline.guard.cycle.runs import within
from retortline.guard.cycle.setup import ROUNDING, least_c
from retortline.guard.proof import Condition, Cooking, Ground, Proof, Remedy, Shortfall, Trip
from retortline.guard.unchecked import unchecked
from retortline.languages.texts import say
from retortline.plant.guard_limits import GuardLimits
from retortline.recipes.processes import Process, is_same_program

CONDITIONS: Mapping[Condition, Callable[[Case], Ground | Shortfall]] = {
    "settings": conditions.was_set_to_the_process,
    "vent": conditions.was_vented,
    "initial": conditions.began_warm_enough,
    "plateau": conditions.held_its_plateau,
    "pressure": held_its_overpressure,
    "overshoot": conditions.did_not_overshoot,
    "reference": conditions.agreed_with_the_reference,
    "readings": conditions.was_read_throughout,
    "cooling": conditions.followed_the_cooling,
    "f0": conditions.reached_its_f0,
    "inside": was_inside,
    "wait": waited,
}
"""Where several are lacking, the first is given as the reason."""
_ALL: tuple[Condition, ...] = get_args(Condition)


def prove(trip: Trip, cycle: Evidence, cooking: Cooking, limits: GuardLimits) -> Proof | Shortfall:
    """A cart is unproven until every condition has its ground, all for one approved process."""
    approved = cooking.product.processes_in(cycle.setup.retort.type)
    if not approved:
        why = say("{} has no approved process in {}", cooking.product.id, cycle.retort)
        return Shortfall("wrong_load", why)
    planned = _planned(approved, cycle, cooking, limits)
    lacking: list[tuple[Case, Shortfall]] = []
    alternates = [] if cycle.setup.is_unwired else _for_deviations(approved, cycle, limits)
    for process in (*planned, *alternates):
        case = Case(trip, cycle, cooking, limits, process)
        if isinstance(verdict := _proven_by(case), Shortfall):
            lacking.append((case, verdict))
        elif process.is_planned:
            return verdict
        else:
            return replace(verdict, deviation=_why_not_as_planned(lacking, cycle, cooking).reason)
    shortfall = _why_not_as_planned(lacking, cycle, cooking)
    return shortfall if shortfall.pending else replace(shortfall, remedy=_remedy(lacking))


def _why_not_as_planned(
    lacking: list[tuple[Case, Shortfall]], cycle: Evidence, cooking: Cooking
) -> Shortfall:
    """Nothing is wrong so far while any process at the likeliest temperature can still be met."""
    if planned := [(case, shortfall) for case, shortfall in lacking if case.process.is_planned]:
        alike = [s for case, s in planned if case.temperature_c == planned[0][0].temperature_c]
        return next((each for each in alike if each.pending), alike[0])
    if (set_c := cycle.set_c or cooking.ordered_c) is None:
        why = say("{} started, but its load cannot share one process", cycle.retort)
        return Shortfall("wrong_load", why)
    return Shortfall("wrong_load", say("{} started, but it is set to {:g} °C", cycle.retort, set_c))


def _remedy(lacking: list[tuple[Case, Shortfall]]) -> Remedy | None:
    remedies = (
        Remedy(case.process, case.needed_minutes, case.plateau.start)
        for case, shortfall in lacking
        if shortfall.pending and case.plateau and not case.plateau.steam_off
    )
    return min(remedies, key=lambda each: each.until, default=None)


def _proven_by(case: Case) -> Proof | Shortfall:
    applies = {
        "pressure": case.process.overpressure_bar,
        "reference": within(case.cycle.timeline.runs("reference_c"), case.cycle.steam_on, FAR),
    }
    asked = [name for name in _ALL if applies.get(name, True)]
    found = {name: condition(case) for name, condition in CONDITIONS.items() if name in asked}
    lacking = [each for each in found.values() if isinstance(each, Shortfall)]
    if case.cycle.setup.is_unwired:
        return unchecked(case, found)
    grounds = tuple(each for name in asked if isinstance(each := found.get(name), Ground))
    if len(grounds) < len(asked) or not case.plateau:
        return next((each for each in lacking if not each.pending), conditions.TO_COME)
    return Proof(
        retort=case.cycle.retort,
        product=case.cooking.product.id,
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
        process=case.process if case.process.retort_type else None,
    )


def _stands_for(set_c: float, approved_c: float, limits: GuardLimits) -> bool:
    above = round(set_c - approved_c, 3)
    return -limits.allowed_below_c <= above <= limits.allowed_above_c + ROUNDING


def _planned(
    approved: list[Process], cycle: Evidence, cooking: Cooking, limits: GuardLimits
) -> list[Process]:
    """Those that the cycle may have run, the likeliest first."""
    ordered_c = cooking.ordered_c
    planned = sorted(
        (each for each in approved if each.is_planned),
        key=lambda p: (p.temperature_c != ordered_c, -p.temperature_c, -p.plateau_minutes),
    )
    named = [
        each
        for each in planned
        if each.retort_type and any(is_same_program(each.program, p) for p in cycle.programs)
    ]
    if (set_c := cycle.set_c) is not None:
        return [p for p in named or planned if _stands_for(set_c, p.temperature_c, limits)]
    return named or [p for p in planned if cycle.readings_due or p.temperature_c == ordered_c]


def _for_deviations(approved: list[Process], cycle: Evidence, limits: GuardLimits) -> list[Process]:
    """Whatever the set point, if readings show the temperature. The hottest first."""
    shown = (
        each
        for each in approved
        if cycle.readings_due or (cycle.set_c or 0) >= least_c(each.temperature_c, limits)
    )
    return sorted((p for p in shown if not p.is_planned), key=lambda each: -each.temperature_c)


def temperature_for(
    set_c: float, load: Iterable[list[Process]], limits: GuardLimits
) -> float | None:
    """The approved temperature that a set point stands for: the one that suits most carts."""
    each_cart = ({process.temperature_c for process in own} for own in load)
    suited = [c for own in each_cart for c in own if _stands_for(set_c, c, limits)]
    return max(suited, key=lambda approved: (suited.count(approved), approved), default=None)
