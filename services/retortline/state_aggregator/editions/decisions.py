"""Carrying out people's commands."""

from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.state_aggregator.editions import cycles, trips, verdicts
from retortline.state_aggregator.editions.objections import objection
from retortline.state_aggregator.editions.state import Cart, RateOverride
from retortline.state_aggregator.editions.step import Step


def on_command(step: Step, command: commands.Command) -> None:
    floor, at = step.floor, step.event.at
    if objection(step.plant, floor, command):
        return
    match command:
        case commands.Replan():
            floor.head = floor.head.but(replans_asked=floor.head.replans_asked + 1)
        case commands.SetService():
            floor.retorts[command.retort] = floor.retorts[command.retort].but(
                taken_out=not command.in_service
            )
        case commands.Pin():
            step.put(floor.carts[command.cart].but(pinned=command.retort))
        case commands.Override():
            override = None
            if command.rate is not None:
                override = RateOverride(
                    rate=command.rate, until=at + minutes(command.minutes), author=command.author
                )
            floor.lines[command.line] = floor.lines[command.line].but(override=override)
        case commands.Acknowledge():
            del floor.alarms[command.alarm]
        case commands.Requeue():
            _requeue(step, command)
        case commands.Dispose():
            cart = floor.carts.pop(command.cart)
            _close_alarms(step, cart.id)
            if cart.inside:
                retort = floor.retorts[cart.inside]
                floor.retorts[retort.id] = retort.but(emptied=(*retort.emptied, cart.id))
        case commands.Vouch():
            _vouch(step, command)
        case commands.GiveInitial() if floor.retorts[command.retort].cycle:
            cycles.give_initial(step, command.retort, command.initial_c, command.author)
            verdicts.check(step, command.retort)
        case commands.GiveInitial():
            step.change(command.retort, initial=(command.initial_c, command.author))
        case commands.Sign():
            _sign(step, command)


def _leave(step: Step, cart: Cart) -> None:
    """For a cart that has been waiting outside its retort."""
    del step.floor.carts[cart.id]


def _sign(step: Step, command: commands.Sign) -> None:
    """A review counts only after the operator's signature, and from a second person."""
    author = command.author.casefold()
    for cart in [c for c in step.floor.carts.values() if c.unreviewed and c.cycle == command.cycle]:
        if command.role == "operator":
            step.put(cart.but(signed_by=cart.signed_by or author))
        elif cart.signed_by not in (None, author):
            cart = step.put(cart.but(unreviewed=False))
            if cart.hold == "awaiting_review":
                cart = step.put(cart.but(hold=None, hold_reason=""))
                if not cart.inside:
                    _leave(step, cart)


def _vouch(step: Step, command: commands.Vouch) -> None:
    held = step.floor.carts[command.cart]
    assert held.claim
    _close_alarms(step, held.id)
    cooked = held.but(stage="processing", cycle=held.claim.cycle, hold=None, hold_reason="")
    cart = verdicts.count_as_sterilized(
        step, cooked.but(late_minutes=held.claim.late_minutes, claim=None, deviation=None)
    )
    retort = step.floor.retorts.get(held.claim.retort)
    if retort:
        step.change(retort.id, emptied=(*retort.emptied, cart.id))
    if not cart.hold:
        _leave(step, cart)


def _close_alarms(step: Step, cart: str) -> None:
    step.close(tuple({alarm.kind for alarm in step.floor.alarms.values()}), cart=cart)


def _requeue(step: Step, command: commands.Requeue) -> None:
    held, at = step.floor.carts[command.cart], step.event.at
    product = command.product or held.product or ""
    # If nobody knows since when it has waited, its whole wait counts as spent.
    spent = held.scanned_at - minutes(step.plant.product[product].max_wait_minutes)
    known = [moment for moment in (held.waits_from, command.sealed_at) if moment]
    cart = trips.with_product(step, held, product, min([*known, at]) if known else spent).but(
        line=command.line or held.line,
        revision=step.revision,
        forecast_id=None,
        stage="loaded" if held.inside else "waiting",
        cycle=None,
        sterilized=False,
        hold=None,
        hold_reason="",
        deviation=None,
        claim=None,
        unreviewed=False,
        signed_by=None,
    )
    _close_alarms(step, cart.id)
    step.put(cart)
    if cart.inside:
        trips.hold_if_unsound(step, cart, cart.inside)
