"""What a cart holds, as a person or a second scan says afterwards. Its cycle is judged for that."""

from datetime import datetime

from retortline.floor.carts import FloorCart
from retortline.floor.records import TripRecord
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.messages.events import CartFilled
from retortline.state_aggregator.carts import departures, holds, loads
from retortline.state_aggregator.retorts import cycles, verdicts
from retortline.state_aggregator.step import Step


def with_product(
    step: Step, cart: FloorCart, name: str | None, sealed_at: datetime | None
) -> FloorCart:
    """If nobody knows since when it has waited, its whole wait counts as spent."""
    cart = cart.aged(sealed_at and min(sealed_at, step.event.at), None)
    if not (product := step.plant.product.get(name or cart.product or "")):
        return cart
    spent = cart.scanned_at - minutes(product.max_wait_minutes)
    return cart.holding(product, cart.waits_from or spent)


def correct(step: Step, command: commands.Correct) -> None:
    before = step.floor.last_trip(command.cart)
    assert before
    cart = before.described(command.line, command.lot, command.exposed_at, step.revision)
    cart = with_product(step, cart, command.product, None)
    if command.product and not departures.departure_of(step, before):
        cart = _settled(step, cart)
    note = _what_it_was(before)
    step.record(
        TripRecord(at=step.event.at, cart=cart, outcome="correct", author=command.author, note=note)
    )
    take_in(step, before, cart)


def on_second_scan(step: Step, before: FloorCart, scan: CartFilled) -> None:
    """Of two facts that disagree, the less safe counts."""
    line = step.floor.lines[scan.line]
    cart = before.also_of(scan.lot).counted(scan.cans).aged(scan.sealed_at, scan.exposed_at)
    cart = with_product(step, cart, None, None)
    if scan.sealed_at and line.last_cart_at == before.scanned_at:
        cart = cart.also_of(*line.lots_since(scan.sealed_at, cart.product))
    text = None
    if scan.product not in (None, before.product):
        text = say(
            "{} was scanned again, as {!r}; say which product it holds", cart.id, scan.product
        )
    elif not scan.product and _is_from_before_the_change(before, scan, line.changed_at):
        why = say("it was begun before {} changed to {}", line.id, before.product)
        text = say("{} is held: {}", cart.id, why)
    if text:
        step.alarm("unknown_product", "critical", text, cart.id, cart.inside, cart.line)
        cart = cart.product_doubted(text)
    if cart != before:
        take_in(step, before, cart.scanned(step.sighting(scan.line)).news_at(step.revision))
    elif before.scans[-1:] and before.scans[-1].station == scan.line:
        departures.update(step, cart.scanned(step.sighting(scan.line, is_repeat=True)))


def _is_from_before_the_change(cart: FloorCart, scan: CartFilled, at: datetime | None) -> bool:
    return bool(
        cart.announced_at and scan.sealed_at and at and scan.sealed_at < at <= cart.scanned_at
    )


def take_in(step: Step, before: FloorCart, cart: FloorCart) -> None:
    """Also for a cart that has left. A lot that it had already is no news to it."""
    is_other = (cart.product, cart.deadline, cart.exposed_at, cart.holds) != (
        before.product, before.deadline, before.exposed_at, before.holds,
    )  # fmt: skip
    cart = departures.update(step, cart)
    if cart.lots != before.lots:
        cart = holds.as_its_lots(step, cart)
    inside = None if departures.departure_of(step, cart) else cart.inside
    running = step.floor.retorts[inside].cycle if inside else None
    if inside and running and running.id == cart.cycle:
        cycles.follow(step, inside)
    elif cart.cycle:
        cart = verdicts.judge_again(step, cart, is_other)
        if not departures.departure_of(step, cart):
            departures.leave_if_free(step, cart)
    elif inside and not cart.held_by("floor"):
        loads.hold_if_unsound(step, cart, inside)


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
