"""What people decide about held carts, and their signatures."""

from retortline.floor.carts import EarlierVerdict
from retortline.floor.records import Signature, TripRecord
from retortline.guard.proof import Shortfall
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.state_aggregator.carts import corrections, departures, holds, loads
from retortline.state_aggregator.retorts import verdicts
from retortline.state_aggregator.step import Step


def dispose(step: Step, command: commands.Dispose) -> None:
    cart = step.floor.carts[command.cart]
    details = command.model_dump(include={"author", "histamine_mg_per_kg", "note", "evaluation"})
    record = TripRecord(at=step.event.at, cart=cart, outcome=command.decision, **details)
    departures.leave(step, cart, command.decision, record)
    step.close_all(cart.id)


def remove(step: Step, command: commands.Remove) -> None:
    cart, at = step.floor.carts[command.cart], step.event.at
    record = TripRecord(
        at=at, cart=cart, outcome="remove", author=command.author, note=command.reason
    )
    departures.leave(step, cart, "remove", record)
    step.close_all(cart.id)


def requeue(step: Step, command: commands.Requeue) -> None:
    held, at = step.floor.carts[command.cart], step.event.at
    step.record(TripRecord(at=at, cart=held, outcome="requeue", author=command.author))
    step.close_all(held.id)
    cart = held.described(command.line, command.lot, None, step.revision)
    cart = corrections.with_product(step, cart, command.product, command.sealed_at)
    cart = holds.as_its_lot(step, cart.requeued(at, step.event.id))
    if cart.inside:
        loads.hold_if_unsound(step, cart, cart.inside)


def vouch(step: Step, command: commands.Vouch) -> None:
    """A person's word stands for the scan. All the rest of its proof is the guard's."""
    held = step.floor.carts[command.cart]
    assert held.claim
    cart = held.vouched(command.author)
    is_of_release_2 = held.claim.since is None
    verdict = EarlierVerdict() if is_of_release_2 else verdicts.of_ended_cycle(step, cart)
    if isinstance(verdict, Shortfall):
        step.refuse(say("{} did not come out of a cycle that would have sterilized it", held.id))
        return
    step.close_all(held.id)
    cart = step.put(cart.proven(verdict, step.plant.guard.review_before_release))
    verdicts.tell_of(step, held, cart)
    step.record(TripRecord(at=step.event.at, cart=cart, outcome="vouch", author=command.author))
    departures.leave_if_free(step, cart)


def sign(step: Step, command: commands.Sign) -> None:
    """A review counts only after the operator's signature, and from a second person."""
    at, author = step.event.at, command.author.casefold()
    step.record(Signature(at=at, cycle=command.cycle, role=command.role, author=command.author))
    for _, cart in sorted(step.floor.carts.items()):
        if cart.unreviewed and cart.cycle == command.cycle:
            if command.role == "operator":
                step.put(cart.signed(author))
            elif cart.signed_by not in (None, author):
                departures.leave_if_free(step, cart.reviewed())
