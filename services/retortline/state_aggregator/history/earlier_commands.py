"""What a command in a log of format 1 to 3 meant, where it means something else today."""

from collections.abc import Callable

from retortline.messages import commands, events
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.step import Step


def as_it_was_meant(step: Step, apply: Callable[[Step], None]) -> None:
    """A cart that had left could not be held. One lift, or a requeue, ended all persons' holds."""
    floor, event = step.floor, step.event
    command = event.command if isinstance(event, events.Commanded) else None
    before = floor.carts.get(getattr(command, "cart", None) or "")
    match command:
        case commands.PutOnHold(cart=str()) | commands.Dispose() if not before:
            return
        case commands.PutOnHold(lot=str(lot)) if floor.lot_holds(lot):
            return
    apply(step)
    cart = before and floor.carts.get(before.id)
    if before and cart and not step.effects.refusals:
        if isinstance(command, commands.Requeue) and before.inside:
            cart = cart.loaded(before.inside, event.at, event.id)
        if isinstance(command, commands.Requeue | commands.Lift):
            departures.leave_if_free(step, cart.lifted("person"))
    _hold_by_its_one_lot(step)


def _hold_by_its_one_lot(step: Step) -> None:
    for cart in [cart for cart in step.floor.carts.values() if cart.held_by("lot")]:
        own = (cart.lot or "").casefold()
        if others := [hold for hold in cart.holds if hold.lot and hold.lot.casefold() != own]:
            departures.leave_if_free(step, cart.without(*others))
