"""What people decide about carts. Each decision ends only the holds whose remedy it is."""

from retortline.floor.carts import EarlierVerdict, FloorCart
from retortline.floor.holds import Hold
from retortline.floor.objections import is_too_high
from retortline.floor.records import TripRecord
from retortline.guard.proof import Shortfall
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.state_aggregator.carts import corrections, custody, departures, holds, loads
from retortline.state_aggregator.retorts import verdicts
from retortline.state_aggregator.step import Step

DETAILS = {"author", "histamine_mg_per_kg", "note", "evaluation"}


def _with_its_result(cart: FloorCart, command: commands.Dispose) -> FloorCart:
    result = command.histamine_mg_per_kg
    return cart if result is None else cart.tested(result)


def dispose(step: Step, cart: FloorCart, command: commands.Dispose) -> None:
    cart, at = _with_its_result(cart, command), step.event.at
    details = command.model_dump(include=DETAILS)
    if command.decision == "reject":
        departures.leave(
            step, cart, "reject", TripRecord(at=at, cart=cart, outcome="reject", **details)
        )
        step.close_all(cart.id)
        return
    cart = cart.released(
        command.author, command.histamine_mg_per_kg is not None, command.evaluation
    )
    step.close_ended(cart)
    if not departures.is_free(step, cart):
        step.record(TripRecord(at=at, cart=cart, outcome="result", **details))
    departures.leave_if_free(step, cart)


def remove(step: Step, cart: FloorCart, author: str, reason: str) -> None:
    record = TripRecord(at=step.event.at, cart=cart, outcome="remove", author=author, note=reason)
    departures.leave(step, cart, "remove", record)
    step.close_all(cart.id)
    loads.look_again(step, cart.inside)


def requeue(step: Step, held: FloorCart, command: commands.Requeue) -> None:
    step.record(TripRecord(at=step.event.at, cart=held, outcome="requeue", author=command.author))
    cart = held.described(command.line, command.lot, None, step.revision)
    cart = corrections.with_product(step, cart, command.product, command.sealed_at)
    step.close_ended(holds.as_its_lots(step, cart.requeued()))
    loads.look_again(step, held.inside)


def vouch(step: Step, held: FloorCart, command: commands.Vouch) -> None:
    """A person's word stands for a scan. All the rest of its proof is the guard's."""
    if held.doubt and command.retort in (None, held.doubt.retort):
        cart = custody.settle(step, held, command.author)
    else:
        assert held.claim
        cart, cycle = held.vouched(command.author), step.floor.cycles.get(held.claim.cycle)
        is_of_release_2 = held.claim.since is None
        verdict = EarlierVerdict() if is_of_release_2 else verdicts.of_ended_cycle(step, cart)
        if isinstance(verdict, Shortfall) or cart.held_by("floor"):
            refuse(
                step,
                command,
                say("{} did not come out of a cycle that would have sterilized it", held.id),
            )
            return
        cart = step.put(cart.proven(verdict, step.limits(cycle).review_before_release))
        step.close_ended(cart)
        verdicts.tell_of(step, held, cart)
        if cycle:
            verdicts.amend(step, cycle, [cart], cycle.faults)
        cart = step.floor.carts[cart.id]
    step.record(TripRecord(at=step.event.at, cart=cart, outcome="vouch", author=command.author))
    departures.leave_if_free(step, cart)


def refuse(step: Step, command: commands.Command, reason: str) -> None:
    """What was asked stays in the cart's account, and a result counts all the same."""
    step.refuse(reason)
    cart = step.floor.last_trip(getattr(command, "cart", None) or "")
    if not cart or isinstance(command, commands.Pin):
        return
    details = command.model_dump(include=DETAILS - {"note"})
    if isinstance(command, commands.Dispose):
        cart = _keep_the_result(step, cart, command)
    note = say("{} was refused: {}", getattr(command, "decision", command.name), reason)
    step.record(TripRecord(at=step.event.at, cart=cart, outcome="refused", note=note, **details))


def _keep_the_result(step: Step, cart: FloorCart, command: commands.Dispose) -> FloorCart:
    """After a high one, a second try with a lower figure must be refused too."""
    result = command.histamine_mg_per_kg
    if not is_too_high(step.plant, result) or cart.held_by("laboratory"):
        return departures.update(step, _with_its_result(cart, command))
    text = say("{} has {:g} mg/kg of histamine, which is above the limit", cart.id, result)
    held = _with_its_result(cart, command).held(Hold("high_histamine", text, "laboratory"))
    held = departures.update(step, held)
    if not departures.departure_of(step, held):
        step.alarm("high_histamine", "critical", text, held.id, held.inside, held.line)
    return held
