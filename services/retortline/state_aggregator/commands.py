"""Carrying out people's commands."""

from datetime import datetime

from retortline.floor.lines import RateOverride
from retortline.floor.objections import CHANGED_SINCE, objection
from retortline.floor.retorts import NamedLoad
from retortline.floor.state import Floor
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.messages.outbound import Alarm
from retortline.plant.model import Plant
from retortline.state_aggregator.carts import (
    corrections,
    decisions,
    departures,
    holds,
    signatures,
    taking_back,
)
from retortline.state_aggregator.lines import orders, production
from retortline.state_aggregator.retorts import cycles, whole_loads
from retortline.state_aggregator.step import Known, Step, short_id

ABOUT_WHAT_STANDS = (commands.Sign, commands.Dispose, commands.Remove, commands.PutOnHold)


def on_command(step: Step, command: commands.Command) -> None:
    floor, at = step.floor, step.event.at
    if isinstance(command, commands.TakeBack):
        taking_back.take_back(step, command)
        return
    if reason := _objection(step, command):
        decisions.refuse(step, command, reason)
        return
    cart = floor.last_trip(getattr(command, "cart", None) or "")
    if cart and not isinstance(command, commands.Pin):
        cart = departures.update(step, cart.decided())
    match command:
        case commands.Replan():
            floor.head = floor.head.asked_to_replan()
        case commands.SetService():
            step.put_retort(floor.retorts[command.retort].in_service(command.in_service))
        case commands.Pin():
            step.put(floor.carts[command.cart].pinned_to(command.retort))
        case commands.Override():
            override = None
            if command.rate is not None:
                override = RateOverride(
                    rate=command.rate, until=at + minutes(command.minutes), author=command.author
                )
            floor.lines[command.line] = floor.lines[command.line].overridden(override)
        case commands.Acknowledge():
            for alarm in _of_its_cause(step, command.alarm):
                if command.whole_cause or alarm.id == command.alarm:
                    del floor.alarms[alarm.id]
        case commands.Shelve():
            for alarm in _of_its_cause(step, command.alarm):
                until = {"shelved_until": at + minutes(command.minutes)}
                floor.alarms[alarm.id] = alarm.model_copy(update=until)
        case commands.GiveInitial():
            cycles.give_initial(step, command.retort, command.initial_c, command.author)
        case commands.GiveVent():
            cycles.give_vent(step, command)
        case commands.NameLoad():
            named = command.model_dump(include={"product", "lot", "cans", "author"})
            whole_loads.name(step, command.retort, NamedLoad(**named) if command.product else None)
            cycles.follow(step, command.retort)
        case commands.Requeue() if cart:
            decisions.requeue(step, cart, command)
        case commands.Dispose() if cart:
            decisions.dispose(step, cart, command)
        case commands.Remove() if cart:
            decisions.remove(step, cart, command.author, command.reason)
        case commands.Vouch() if cart:
            decisions.vouch(step, cart, command)
        case commands.Sign():
            signatures.sign(step, command)
        case commands.PutOnHold():
            holds.place(step, command)
        case commands.Lift():
            holds.lift(step, command)
        case commands.Correct():
            _correct(step, command)
        case commands.Confirm():
            _confirm(step, command)
        case commands.ConfirmFloor():
            floor.head = floor.head.doubted(False)
            step.close(("store_went_back",))
        case commands.Accept():
            orders.accept(step, command)


def what_stands(plant: Plant, floor: Floor, command: commands.Command, at: datetime) -> Known:
    lot = command.lot if isinstance(command, commands.PutOnHold) else None
    return Known(
        was_allowed=not objection(plant, floor, command, at),
        findings=_findings(floor, command),
        labels=tuple(sorted(floor.carts)) if lot else (),
    )


def _findings(floor: Floor, command: commands.Command) -> str | None:
    """What a signature or an evaluation is about."""
    if isinstance(command, commands.Sign) and (signed := floor.cycles.get(command.cycle)):
        return signed.version
    cart = floor.carts.get(command.cart) if isinstance(command, commands.Dispose) else None
    if not (cart and cart.evaluable):
        return None
    cycle = floor.cycles.get(cart.cycle or "")
    reasons = (hold.reason for hold in cart.holds if hold.is_deviation)
    return short_id(*reasons, f"{(cycle and cycle.lowest_c) or 0:.2f}")


def _objection(step: Step, command: commands.Command) -> str | None:
    """A late message undoes a person's word for a cart, but not that its cans were thrown away."""
    reason, known = objection(step.plant, step.floor, command, step.event.at), step.known
    if not known or isinstance(command, commands.PutOnHold):
        return reason
    is_reject = isinstance(command, commands.Dispose) and command.decision == "reject"
    if known.was_allowed and (is_reject or isinstance(command, commands.Remove)):
        return None if step.floor.last_trip(getattr(command, "cart", "")) else reason
    if not (reason or known.was_allowed):
        return "it was refused when it came, and must be asked for again"
    if reason or is_reject or _findings(step.floor, command) in (None, known.findings):
        return reason
    if isinstance(command, commands.Dispose):
        return say("more has become known about the deviation of {} since", command.cart)
    return CHANGED_SINCE


def _of_its_cause(step: Step, name: str) -> list[Alarm]:
    cause = step.floor.alarms[name].cause or name
    return [alarm for alarm in step.floor.alarms.values() if (alarm.cause or alarm.id) == cause]


def _correct(step: Step, command: commands.Correct) -> None:
    """A cart counts for a work order once its product is known."""
    cart = step.floor.carts.get(command.cart)
    corrections.correct(step, command)
    if cart and cart.line and not cart.product and command.product and step.floor.orders:
        orders.on_cart(step, cart.line, command.product, cart, was_named=False)


def _confirm(step: Step, command: commands.Confirm) -> None:
    if command.cart is None or command.product == step.floor.lines[command.line].product:
        production.confirm(step, command.line, command.product)
    if command.cart:
        correct = commands.Correct(
            author=command.author, cart=command.cart, product=command.product
        )
        _correct(step, correct)
