"""Carrying out people's commands."""

from retortline.floor.lines import RateOverride
from retortline.floor.objections import objection
from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.messages.outbound import Alarm
from retortline.state_aggregator.carts import corrections, decisions, holds
from retortline.state_aggregator.lines import orders, production
from retortline.state_aggregator.retorts import cycles
from retortline.state_aggregator.step import Step


def on_command(step: Step, command: commands.Command) -> None:
    floor, at = step.floor, step.event.at
    if reason := objection(step.plant, floor, command):
        step.refuse(reason)
        if isinstance(command, commands.Dispose):
            holds.keep_a_high_result(step, command)
        return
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
        case commands.TakeBack() if (cart := floor.carts[command.cart]).inside:
            step.put(cart.unloaded(at))
        case commands.TakeBack():
            why = "its scan was taken back"
            decisions.remove(
                step, commands.Remove(author=command.author, cart=command.cart, reason=why)
            )
        case commands.GiveInitial():
            cycles.give_initial(step, command.retort, command.initial_c, command.author)
        case commands.GiveVent():
            cycles.give_vent(step, command)
        case commands.Requeue():
            decisions.requeue(step, command)
        case commands.Dispose():
            decisions.dispose(step, command)
        case commands.Remove():
            decisions.remove(step, command)
        case commands.Vouch():
            decisions.vouch(step, command)
        case commands.Sign():
            decisions.sign(step, command)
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
