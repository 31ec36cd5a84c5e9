"""Carts that leave the floor, and come back if news takes their proof away."""

from dataclasses import replace

from retortline.floor.carts import Departure, Exit, FloorCart
from retortline.floor.records import TripRecord
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.state_aggregator.step import Step

KEPT_FOR = minutes(24 * 60)
"""The gateway believes no older message."""
MOST_KEPT = 1000


def leave(step: Step, cart: FloorCart, outcome: Exit, decision: TripRecord | None = None) -> None:
    floor, at = step.floor, step.event.at
    del floor.carts[cart.id]
    step.record(decision or TripRecord(at=at, cart=cart, outcome=outcome))
    if cart.inside:
        step.put_retort(floor.retorts[cart.inside].emptied_of(cart.id))
    kept = {label: each for label, each in floor.departed.items() if each.at > at - KEPT_FOR}
    kept[cart.id] = Departure(cart=cart, at=at, outcome=outcome)
    if len(kept) > MOST_KEPT:
        del kept[min(kept, key=lambda label: (kept[label].at, label))]
    floor.departed = kept


def leave_if_free(step: Step, cart: FloorCart) -> None:
    """The one way out that needs no person: on its proof, out of its retort, and with no hold."""
    if step.put(cart).sterilized and not cart.holds and not cart.inside:
        leave(step, cart, "out")


def leave_unscanned(step: Step, cart: FloorCart) -> None:
    assert cart.inside
    text = say("{} was sterilized in {}, but not scanned out", cart.id, cart.inside)
    step.alarm("missed_scan", "warning", text, cart.id, cart.inside)
    step.put_retort(step.floor.retorts[cart.inside].emptied_of(cart.id))
    leave_if_free(step, cart.unloaded(None))


def departure_of(step: Step, cart: FloorCart) -> Departure | None:
    """None for a trip that is still on the floor."""
    here, departure = step.floor.carts.get(cart.id), step.floor.departed.get(cart.id)
    is_gone = not (here and here.trip == cart.trip)
    return departure if is_gone and departure and departure.cart.trip == cart.trip else None


def passed(step: Step) -> list[FloorCart]:
    """Those that have left as sterilized."""
    return [each.cart for _, each in sorted(step.floor.departed.items()) if each.passed]


def amend(step: Step, departure: Departure, cart: FloorCart) -> None:
    step.floor.departed = step.floor.departed | {cart.id: replace(departure, cart=cart)}


def recall(step: Step, cart: FloorCart) -> FloorCart:
    """Back on the floor, held, for a person to find."""
    floor = step.floor
    floor.departed = {label: each for label, each in floor.departed.items() if label != cart.id}
    cart = cart.unloaded(None)
    cart = step.put(cart.without_its_label() if cart.id in floor.carts else cart)
    step.record(TripRecord(at=step.event.at, cart=cart, outcome="recall"))
    return cart
