"""Holds that people place and lift, on a cart or on a lot."""

from retortline.floor.carts import FloorCart
from retortline.floor.holds import Hold, LotHold, to_lift
from retortline.floor.records import LotRecord, TripRecord
from retortline.languages.texts import joined, say
from retortline.messages import commands
from retortline.state_aggregator.carts import departures, loads
from retortline.state_aggregator.step import Step


def _put_on_hold(step: Step, cart: FloorCart, hold: Hold) -> FloorCart:
    held = departures.update(step, cart.held(hold))
    if held.holds != cart.holds and not departures.departure_of(step, held):
        step.alarm("on_hold", "warning", hold.reason, held.id, held.inside, held.line)
    return held


def as_its_lots(step: Step, cart: FloorCart) -> FloorCart:
    cart = departures.update(step, cart)
    for lot_hold in step.floor.lot_holds(*cart.lots) if step.floor.held_lots else ():
        cart = _put_on_hold(step, cart, lot_hold.hold)
    return cart


def _called(step: Step, name: str) -> FloorCart | None:
    """One that had lost its label has it back, if it turns out to have left in time."""
    left = step.floor.departed.get(name.partition("~")[0])
    is_meant = left and left.cart.without_its_label().id == name
    return step.floor.last_trip(name) or (left.cart if left and is_meant else None)


def place(step: Step, command: commands.PutOnHold) -> None:
    floor, at, author, reason = step.floor, step.event.at, command.author, command.reason
    if lot := command.lot:
        held = LotHold(lot=lot, at=at, author=author, reason=reason)
        if all(each.hold.key != held.hold.key for each in floor.lot_holds(lot)):
            name = f"{lot}\n{author}" if lot.casefold() in floor.held_lots else lot
            floor.held_lots = floor.held_lots | {name.casefold(): held}
        step.record(LotRecord(at=at, lot=lot, outcome="hold", author=author, note=reason))
        # A late message may show that one had left by now. Nobody let it go, so it is still here.
        stood = (_called(step, label) for label in (step.known.labels if step.known else ()))
        carts = {(c.id, c.trip): c for c in (*floor.carts.values(), *stood) if c}
        for _, cart in sorted(carts.items()):
            if cart.is_of(lot):
                _put_on_hold(step, cart, held.hold)
    elif cart_now := floor.last_trip(command.cart or ""):
        text = say("{} is held by {}", command.cart, author)
        hold = Hold("on_hold", joined(": ", filter(None, (text, reason))), "person", author)
        cart = _put_on_hold(step, cart_now, hold)
        step.record(TripRecord(at=at, cart=cart, outcome="hold", author=author, note=reason))


def lift(step: Step, command: commands.Lift) -> None:
    floor, at, author, note = step.floor, step.event.at, command.author, command.reason
    if lot := command.lot:
        ended = to_lift(floor.lot_holds(lot), author, command.holder)
        assert ended
        floor.held_lots = {name: each for name, each in floor.held_lots.items() if each != ended}
        step.record(LotRecord(at=at, lot=lot, outcome="lift", author=author, note=note))
        for _, cart in sorted(floor.carts.items()):
            if own := [hold for hold in cart.held_by("lot") if _is_that_of(ended, hold, cart)]:
                _go_on(step, as_its_lots(step, cart.without(*own)))
    elif command.cart:
        cart = floor.carts[command.cart]
        cart = cart.without(
            *filter(None, [to_lift(cart.held_by("person"), author, command.holder)])
        )
        step.record(TripRecord(at=at, cart=cart, outcome="lift", author=author, note=note))
        _go_on(step, cart)


def _is_that_of(lot_hold: LotHold, hold: Hold, cart: FloorCart) -> bool:
    """Up to format 3, a hold does not name its lot."""
    return hold.key == lot_hold.hold.key if hold.lot else cart.is_of(lot_hold.lot)


def _go_on(step: Step, cart: FloorCart) -> None:
    if not cart.held_by("person", "lot"):
        step.close(("on_hold",), cart=cart.id)
    departures.leave_if_free(step, cart)
    if cart.inside and cart.needs_cycle:
        loads.hold_if_unsound(step, cart, cart.inside)
