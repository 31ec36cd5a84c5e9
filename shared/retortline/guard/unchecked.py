"""The verdict in a retort that is not wired. Nothing is proven, and only a sign of fault holds."""

from collections.abc import Mapping

from retortline.guard.case import Case
from retortline.guard.cycle.conditions import TO_COME
from retortline.guard.cycle.setup import least_c
from retortline.guard.proof import Condition, Ground, Proof, Shortfall
from retortline.languages.texts import say
from retortline.messages.base import minutes_between


def unchecked(case: Case, found: Mapping[Condition, Ground | Shortfall]) -> Proof | Shortfall:
    cycle = case.cycle
    for each in found.values():
        if isinstance(each, Shortfall) and not (each.pending or each.is_silence):
            return each
    if not cycle.ended_at:
        return TO_COME
    since = cycle.plateau[0].start if cycle.plateau else cycle.steam_on
    left_alone = minutes_between(since, cycle.ended_at)
    if fault := _fault(case, left_alone):
        return fault
    shows = say(
        "The doors were left alone for {:.0f} minutes, and its plateau takes {:g}.",
        left_alone,
        case.needed_minutes,
    )
    own = (each for name in ("inside", "wait") if isinstance(each := found[name], Ground))
    return Proof(
        kind="unchecked",
        retort=cycle.retort,
        product=case.cooking.product.id,
        temperature_c=case.temperature_c,
        needed_minutes=case.needed_minutes,
        proven_minutes=0,
        loaded_at=case.trip.loaded_at,
        steam_on=cycle.steam_on,
        plateau_start=since,
        plateau_end=cycle.ended_at,
        late_minutes=case.late_minutes,
        thawing_known=case.trip.thawing_known,
        grounds=(Ground("plateau", shows), *own),
    )


def _fault(case: Case, left_alone: float) -> Shortfall | None:
    cycle, name = case.cycle, case.cycle.retort
    if cycle.after and cycle.after[0].phase == "down" and cycle.own[-1].phase != "cooling":
        return Shortfall("cycle_cut_short", say("{} went down during its cycle", name))
    if case.falls_short(left_alone):
        why = say("the doors of {} were left alone for only {:.0f} minutes", name, left_alone)
        return Shortfall("cycle_cut_short", why)
    hottest = max((run.high for run in cycle.readings), default=None)
    if hottest is not None and hottest < least_c(case.temperature_c, case.limits):
        why = say(
            "{} never held {:g} °C, and read {:g} °C at most", name, case.temperature_c, hottest
        )
        return Shortfall("low_temperature", why)
    return None
