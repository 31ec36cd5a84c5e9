"""Carts that leave the floor, and come back if news takes their proof away."""

from dataclasses import replace

from retortline.floor.carts import Departure, Exit, FloorCart
from retortline.floor.records import TripRecord
from retortline.messages.base import minutes
from retortline.messages.commands import Dispose
from retortline.state_aggregator.step import Step

KEPT_FOR = minutes(24 * 60)
"""The gateway believes no older message."""
MOST_KEPT = 1000


def leave(step: Step, cart: FloorCart, outcome: Exit, decision: TripRecord | None = None) -> None:
    """Or, for one that has left, end its trip in another way."""
    floor, at = step.floor, step.event.at
    floor.carts.pop(cart.id, None)
    step.record(decision or TripRecord(at=at, cart=cart, outcome=outcome))
    if cart.inside:
        step.put_retort(floor.retorts[cart.inside].emptied_of(cart.id))
    kept = {label: each for label, each in floor.departed.items() if each.at > at - KEPT_FOR}
    kept[cart.id] = Departure(cart=cart, at=at, outcome=outcome)
    if len(kept) > MOST_KEPT:
        del kept[min(kept, key=lambda label: (kept[label].at, label))]
    floor.departed = kept


def is_free(step: Step, cart: FloorCart) -> bool:
    """Cleared, with no hold, and known to have been inside.

    A cart that a person has released need not wait for its scan at the exit, unless all must.
    """
    if not cart.is_cleared or cart.holds or cart.doubt:
        return False
    return not cart.inside or bool(cart.released_by and not needs_its_exit(step, cart))


def needs_its_exit(step: Step, cart: FloorCart) -> bool:
    """An unchecked cart's cycle is only presumed, so it may still be waiting inside."""
    limits = step.limits(step.floor.cycles.get(cart.cycle or ""))
    return limits.exit_scans_required or cart.is_unchecked


def leave_if_free(step: Step, cart: FloorCart) -> None:
    """The one way out as fit to eat."""
    if not is_free(step, step.put(cart)):
        return
    if cart.released_by:
        leave(step, cart, "release", release_of(step, cart))
    else:
        leave(step, cart, "out")


def release_of(step: Step, cart: FloorCart) -> TripRecord:
    """It bears the release itself, where that is what lets the cart go."""
    record = TripRecord(
        at=step.event.at,
        cart=cart,
        outcome="release",
        author=cart.released_by,
        evaluation=cart.evaluation,
    )
    command = getattr(step.event, "command", None)
    if isinstance(command, Dispose):
        return record.model_copy(update=command.model_dump(include={"histamine_mg_per_kg", "note"}))
    return record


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


def update(step: Step, cart: FloorCart) -> FloorCart:
    """Wherever it is. One that had passed comes back if it has a new hold."""
    if not (departure := departure_of(step, cart)):
        return step.put(cart)
    if departure.passed and {h.key for h in cart.holds} - {h.key for h in departure.cart.holds}:
        return recall(step, cart)
    amend(step, departure, cart)
    return cart


def known(step: Step) -> list[FloorCart]:
    """Those on the floor, and those that have left as fit to eat."""
    return [*(cart for _, cart in sorted(step.floor.carts.items())), *passed(step)]


def recall(step: Step, cart: FloorCart) -> FloorCart:
    """Back on the floor, held, for a person to find."""
    floor = step.floor
    floor.departed = {label: each for label, each in floor.departed.items() if label != cart.id}
    cart = cart.unloaded(None)
    cart = step.put(cart.without_its_label() if cart.id in floor.carts else cart)
    step.record(TripRecord(at=step.event.at, cart=cart, outcome="recall"))
    return cart
