"""Doubts about where a cart was.

A scan at the entry shows only that a label was at a door. Once anything contradicts a load's
scans, each of its carts needs its own scan at the exit, or a person's word.
"""

from retortline.floor.carts import FloorCart
from retortline.floor.custody import Doubt
from retortline.languages.texts import say
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.retorts import verdicts
from retortline.state_aggregator.step import Step


def _rests_on_its_entry(cart: FloorCart) -> str | None:
    """The retort, if nothing but its scan at that entry shows that it was in its cycle."""
    station = cart.scans[-1].station if cart.scans else f"{cart.inside}-in"
    is_unscanned = cart.cycle and station.endswith("-in") and (cart.scans or cart.inside)
    is_settled = cart.vouched_by or cart.is_held_for("custody_doubt")
    return station.removesuffix("-in") if is_unscanned and not is_settled else None


def turned_up(step: Step, cart: FloorCart, at_retort: str) -> None:
    """A cart that was taken to be cooked is at a door, and has not been scanned out."""
    departure = departures.departure_of(step, cart)
    if (retort := _rests_on_its_entry(cart)) and (not departure or departure.passed):
        why = say("it was scanned at {} without having come out", at_retort)
        hold(step, cart, Doubt(retort=retort, at=step.event.at, reason=why))


def doubt_the_load(step: Step, retort: str, reason: str) -> None:
    """What is in the retort, and what has gone from its last cycle with no scan."""
    doubt = Doubt(retort=retort, at=step.event.at, reason=reason)
    for cart in step.floor.inside(retort):
        step.put(cart.in_doubt(cart.doubt or doubt))
    last = step.floor.retorts[retort].ended[-1:]
    for cart in departures.known(step):
        if cart.cycle in last and not cart.inside and _rests_on_its_entry(cart) == retort:
            hold(step, cart, doubt)


def hold(step: Step, cart: FloorCart, doubt: Doubt) -> FloorCart:
    """It is nowhere, and has no proof, until the doubt is settled."""
    text = say("{} is not shown to have been in {}: {}", cart.id, doubt.retort, doubt.reason)
    held = cart.in_doubt(doubt).doubted("custody_doubt", text).unloaded(None, cart.claim)
    held = departures.update(step, held)
    step.close_ended(held)
    step.alarm("custody_doubt", "critical", text, held.id, doubt.retort, held.line)
    if cycle := step.floor.cycles.get(held.cycle or ""):
        verdicts.amend(step, cycle, [held], cycle.faults)
    return step.floor.carts[held.id]


def is_gone_unscanned(step: Step, cart: FloorCart) -> None:
    """Its retort, or its label, is in use again."""
    retort, doubt = cart.inside, cart.doubt
    assert retort
    if departures.needs_its_exit(step, cart) and not (doubt or cart.vouched_by):
        doubt = Doubt(retort=retort, at=step.event.at, reason="it was not scanned out")
    if doubt:
        hold(step, cart, doubt)
        return
    if cart.sterilized:
        text = say("{} was sterilized in {}, but not scanned out", cart.id, retort)
        step.alarm("missed_scan", "warning", text, cart.id, retort)
    step.put_retort(step.floor.retorts[retort].emptied_of(cart.id))
    departures.leave_if_free(step, cart.unloaded(None))


def settle(step: Step, cart: FloorCart, vouched_by: str | None = None) -> FloorCart:
    """It was where its scan at the entry says. The rest of its proof is the guard's."""
    found = step.put(cart.found(vouched_by))
    if cart.is_held_for("custody_doubt"):
        step.close(("custody_doubt",), cart=cart.id)
        found = verdicts.judge_again(step, found)
    return found
