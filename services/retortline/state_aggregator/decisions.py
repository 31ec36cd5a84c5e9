"""Carrying out people's commands."""

from retortline.floor.objections import objection
from retortline.floor.records import Signature, TripRecord
from retortline.floor.state import RateOverride
from retortline.messages import commands
from retortline.messages.base import minutes
from retortline.state_aggregator import trips
from retortline.state_aggregator.step import Step


def on_command(step: Step, command: commands.Command) -> None:
    floor, at, records = step.floor, step.event.at, step.effects.records
    if reason := objection(step.plant, floor, command):
        step.effects.refusals.append((step.event, reason))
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
            details = command.model_dump(include={"author", "histamine_mg_per_kg", "note"})
            cart = floor.carts.pop(command.cart)
            records.append(TripRecord(at=at, cart=cart, outcome=command.decision, **details))
            _close_alarms(step, cart.id)
            if cart.inside:
                retort = floor.retorts[cart.inside]
                floor.retorts[retort.id] = retort.but(emptied=(*retort.emptied, cart.id))
        case commands.Sign():
            records.append(
                Signature(at=at, cycle=command.cycle, role=command.role, author=command.author)
            )


def _close_alarms(step: Step, cart: str) -> None:
    step.close(tuple({alarm.kind for alarm in step.floor.alarms.values()}), cart=cart)


def _requeue(step: Step, command: commands.Requeue) -> None:
    held, at = step.floor.carts[command.cart], step.event.at
    step.effects.records.append(
        TripRecord(at=at, cart=held, outcome="requeue", author=command.author)
    )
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
    )
    _close_alarms(step, cart.id)
    step.put(cart)
    if cart.inside:
        trips.hold_if_unsound(step, cart, cart.inside)
