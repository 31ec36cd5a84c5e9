"""Holds that people place and lift: on a cart, on a lot, and by a histamine result."""

from retortline.floor.carts import FloorCart, Hold, LotHold
from retortline.floor.objections import is_too_high
from retortline.floor.records import LotRecord, TripRecord
from retortline.languages.texts import joined, say
from retortline.messages import commands
from retortline.state_aggregator.carts import departures, loads
from retortline.state_aggregator.step import Step


def _put_on_hold(step: Step, cart: FloorCart, hold: Hold) -> FloorCart:
    if not cart.held_by(hold.by):
        step.alarm("on_hold", "warning", hold.reason, cart.id, cart.inside, cart.line)
    return step.put(cart.held(hold))


def as_its_lot(step: Step, cart: FloorCart) -> FloorCart:
    """Held if its lot is, and not for its lot otherwise."""
    if lot_hold := step.floor.lot_hold(cart.lot):
        return _put_on_hold(step, cart, lot_hold.hold)
    return step.put(cart.lifted("lot"))


def _of_lot(step: Step, lot: str) -> list[FloorCart]:
    carts = (cart for _, cart in sorted(step.floor.carts.items()))
    return [cart for cart in carts if cart.lot and cart.lot.casefold() == lot.casefold()]


def place(step: Step, command: commands.PutOnHold) -> None:
    floor, at, author, reason = step.floor, step.event.at, command.author, command.reason
    if lot := command.lot:
        held = LotHold(lot=lot, at=at, author=author, reason=reason)
        floor.held_lots = {lot.casefold(): held} | floor.held_lots
        step.record(LotRecord(at=at, lot=lot, outcome="hold", author=author, note=reason))
        for cart in _of_lot(step, lot):
            as_its_lot(step, cart)
    elif command.cart:
        text = say("{} is held by {}", command.cart, author)
        hold = Hold("on_hold", joined(": ", filter(None, (text, reason))), "person")
        cart = _put_on_hold(step, floor.carts[command.cart], hold)
        step.record(TripRecord(at=at, cart=cart, outcome="hold", author=author, note=reason))


def lift(step: Step, command: commands.Lift) -> None:
    floor, at, author, note = step.floor, step.event.at, command.author, command.reason
    if lot := command.lot:
        floor.held_lots = {n: each for n, each in floor.held_lots.items() if n != lot.casefold()}
        step.record(LotRecord(at=at, lot=lot, outcome="lift", author=author, note=note))
        for cart in _of_lot(step, lot):
            _go_on(step, cart.lifted("lot"))
    elif command.cart:
        cart = floor.carts[command.cart].lifted("person")
        step.record(TripRecord(at=at, cart=cart, outcome="lift", author=author, note=note))
        _go_on(step, cart)


def _go_on(step: Step, cart: FloorCart) -> None:
    if not cart.held_by("person", "lot"):
        step.close(("on_hold",), cart=cart.id)
    departures.leave_if_free(step, cart)
    if cart.inside and cart.needs_cycle:
        loads.hold_if_unsound(step, cart, cart.inside)


def keep_a_high_result(step: Step, command: commands.Dispose) -> None:
    """Its release is refused. A second try with a lower figure must be refused too."""
    cart, result = step.floor.carts.get(command.cart), command.histamine_mg_per_kg
    if cart and result and is_too_high(step.plant, result):
        text = say("{} has {:g} mg/kg of histamine, which is above the limit", cart.id, result)
        if not cart.held_by("laboratory"):
            step.alarm("high_histamine", "critical", text, cart.id, cart.inside, cart.line)
        cart = step.put(cart.tested(result).held(Hold("high_histamine", text, "laboratory")))
        step.record(
            TripRecord(
                at=step.event.at,
                cart=cart,
                outcome="result",
                author=command.author,
                histamine_mg_per_kg=result,
                note=command.note,
            )
        )
