"""Messages that come too late to be put in their place. They hold the carts that they concern.

The ledger sorts what is up to two hours late, and a retort's last cycles take older news of
themselves. What is left is older than something that is known of its subject already.
"""

from collections.abc import Callable
from datetime import datetime

from retortline.floor.carts import FloorCart
from retortline.floor.custody import SAME_READ
from retortline.guard.proof import Proof
from retortline.languages.texts import say
from retortline.messages.base import NEVER
from retortline.messages.events import CartEvent, CartFilled, CartLoaded
from retortline.state_aggregator.carts import departures, deviations, holds
from retortline.state_aggregator.step import Step


def _hold(step: Step, cart: FloorCart, sender: str) -> None:
    """A verdict of an earlier release stands."""
    if cart.has_passed and not isinstance(cart.proof, Proof):
        return
    text = say("{} is held: a message from {} about it came too late to be judged", cart.id, sender)
    retort = cart.proof.retort if isinstance(cart.proof, Proof) else cart.inside
    doubted = cart.doubted("late_message", text)
    held = departures.recall(step, doubted) if departures.departure_of(step, cart) else doubted
    step.alarm("late_message", "critical", text, step.put(held).id, retort, cart.line)
    if retort and cart.cycle:
        step.record(deviations.opened(step, retort, cart.cycle, [text], [held]))


def settles(step: Step, scan: CartEvent) -> bool:
    """Whether the scan is such a one, and has been dealt with."""
    floor = step.floor
    if not (cart := floor.last_trip(scan.cart)):
        return False
    proof = cart.proof if isinstance(cart.proof, Proof) else None
    known_until = max(cart.last_seen, proof.plateau_end if proof else cart.last_seen)
    if isinstance(scan, CartLoaded) and cart.inside != scan.retort and scan.cart in floor.carts:
        ended = [floor.cycles[name].steam_on for name in floor.retorts[scan.retort].ended]
        known_until = max([known_until, *ended])
    is_a_second_scan = isinstance(scan, CartFilled) and _agrees(scan, cart, proof)
    if scan.at >= known_until or (is_a_second_scan and scan.at >= cart.scanned_at - SAME_READ):
        return False
    sender = scan.line if isinstance(scan, CartFilled) else scan.retort
    if scan.at < cart.scanned_at - SAME_READ:
        text = say(
            "a scan of an earlier load of {} came too late to be judged; check that load", scan.cart
        )
        step.alarm("late_message", "critical", text)
    elif not _agrees(scan, cart, proof) and cart in departures.known(step):
        _hold(step, cart, sender)
    return True


def _agrees(scan: CartEvent, cart: FloorCart, proof: Proof | None) -> bool:
    if isinstance(scan, CartFilled):
        is_same = scan.line == cart.line and scan.product in (None, cart.product)
        return is_same and scan.at <= cart.scanned_at + SAME_READ
    if isinstance(scan, CartLoaded):
        return scan.retort == (proof.retort if proof else cart.inside)
    return proof is not None and scan.retort == proof.retort and scan.at >= proof.plateau_end


def of_a_retort(
    step: Step, retort: str, at: datetime, is_harmless: Callable[[Proof], bool]
) -> None:
    """For the carts whose cycle is no longer kept."""
    for cart in departures.known(step):
        proof = cart.proof
        if (
            not isinstance(proof, Proof)
            or proof.retort != retort
            or cart.cycle in step.floor.cycles
        ):
            continue
        if proof.steam_on <= at < proof.plateau_end and not is_harmless(proof):
            _hold(step, cart, retort)


def of_a_line(step: Step, line: str, at: datetime, product: str | None, lot: str | None) -> None:
    """For the carts that were given their product from an earlier report than this one."""
    for cart in (cart for cart in departures.known(step) if cart.line == line):
        is_concerned = cart.announced_at and cart.announced_at <= at < cart.scanned_at
        if is_concerned and cart.product not in (None, product):
            _hold(step, cart, line)
        elif lot and not cart.is_of(lot) and cart.product == product and _ran_on(step, cart, at):
            holds.as_its_lots(step, cart.also_of(lot))


def _ran_on(step: Step, cart: FloorCart, at: datetime) -> bool:
    """Whether a report of that time may have stood while the cart was being filled."""
    newest = step.floor.lines[cart.line or ""].announced_at
    is_replaced = at < newest < cart.scanned_at or at < (cart.announced_at or NEVER)
    return at < cart.scanned_at and not is_replaced
