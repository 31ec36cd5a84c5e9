"""What a proof needs of the cart's trip. Each gives its ground, or else what is lacking."""

from retortline.guard.case import Case
from retortline.guard.proof import Ground, Shortfall
from retortline.languages.texts import say
from retortline.messages.base import minutes, minutes_between


def was_inside(case: Case) -> Ground | Shortfall:
    """113.87(b): no cart bypasses the retort."""
    trip, cycle = case.trip, case.cycle
    if trip.loaded_at > (cycle.open_until or trip.loaded_at - minutes(1)):
        why = say("it is not shown to have been in {} before the steam went on", cycle.retort)
        return Shortfall("unproven_cycle", why)
    if not trip.deadline:
        return Ground("inside", "No scan shows which cans were inside.")
    messages = (trip.loaded_by, cycle.own[0].first_message)
    if trip.vouched_by and trip.loaded_by:
        shows = say("Its scans were in doubt, and {} vouches that it was inside.", trip.vouched_by)
        return Ground("inside", shows, messages)
    if trip.vouched_by:
        shows = say("Its door scan was missed, and {} vouches that it was inside.", trip.vouched_by)
        return Ground("inside", shows, messages)
    return Ground("inside", "It was scanned in before the steam went on.", messages)


def waited(case: Case) -> Ground:
    """A late cart is sterile all the same, with its extension, and awaits a histamine result."""
    if case.late_minutes:
        return Ground("wait", say("It started {:.0f} minutes late.", max(1, case.late_minutes)))
    if not case.trip.thawing_known:
        return Ground("wait", "Nobody gave the time at which its fish was thawed.")
    if not case.trip.deadline:
        return Ground("wait", "No scan shows how long the cans had waited.")
    spare = minutes_between(case.waited_until, case.trip.deadline)
    return Ground("wait", say("It started {:.0f} minutes before its deadline.", spare))
