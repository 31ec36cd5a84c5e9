"""A person says what a cart really holds. Its cycle is then judged for that."""

from datetime import datetime

from retortline.floor.carts import FloorCart
from retortline.floor.records import TripRecord
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.state_aggregator.carts import departures, holds, loads
from retortline.state_aggregator.retorts import cycles, verdicts
from retortline.state_aggregator.step import Step


def with_product(
    step: Step, cart: FloorCart, name: str | None, sealed_at: datetime | None
) -> FloorCart:
    """If nobody knows since when it has waited, its whole wait counts as spent."""
    if not (product := step.plant.product.get(name or cart.product or "")):
        return cart
    spent = cart.scanned_at - minutes(product.max_wait_minutes)
    known = [moment for moment in (cart.waits_from, sealed_at) if moment]
    return cart.holding(product, min([*known, step.event.at]) if known else spent)


def correct(step: Step, command: commands.Correct) -> None:
    floor = step.floor
    before = floor.carts.get(command.cart) or floor.departed[command.cart].cart
    departure = departures.departure_of(step, before)
    cart = before.described(command.line, command.lot, command.exposed_at, step.revision)
    cart = with_product(step, cart, command.product, None)
    is_other = (cart.product, cart.exposed_at) != (before.product, before.exposed_at)
    if command.product and not departure:
        cart = _settled(step, cart)
    note = _what_it_was(before)
    step.record(
        TripRecord(at=step.event.at, cart=cart, outcome="correct", author=command.author, note=note)
    )
    if departure:
        departures.amend(step, departure, cart)
    else:
        cart = holds.as_its_lot(step, cart)

    running = floor.retorts[cart.inside].cycle if cart.inside and not departure else None
    if cart.inside and running and running.id == cart.cycle:
        cycles.follow(step, cart.inside)
    elif cart.cycle and (departure is None or departure.passed):
        verdicts.after_correction(step, cart, judge=is_other or cart.holds != before.holds)
    elif cart.inside and not departure and not cart.held_by("floor"):
        loads.hold_if_unsound(step, cart, cart.inside)


def _settled(step: Step, cart: FloorCart) -> FloorCart:
    """The doubts that were about its product. A retort that was too full stays so."""
    floor = step.floor
    running = floor.retorts[cart.inside].cycle if cart.inside else None
    cycle = floor.cycles.get(cart.cycle or "") or running
    listed = step.plant.retort.get(cycle.retort) if cycle and cart.cycle else None
    was_too_full = cycle and listed and cycle.carts > listed.capacity
    settled = (
        cart.settled("unknown_product")
        if was_too_full
        else cart.settled("unknown_product", "wrong_load")
    )
    step.close(tuple({hold.kind for hold in cart.holds if hold not in settled.holds}), cart=cart.id)
    return settled


def _what_it_was(cart: FloorCart) -> str:
    return say("it was entered as {}, lot {}", cart.product or "?", cart.lot or "?")
