"""A cart's trip: filled, loaded, unloaded."""

from datetime import datetime

from retortline.messages.base import minutes
from retortline.messages.events import CartFilled, CartLoaded, CartUnloaded, Routed
from retortline.state_aggregator.editions import learning, lines, verdicts
from retortline.state_aggregator.editions.state import Cart
from retortline.state_aggregator.editions.step import Step, short_id

SAME_READ = minutes(5)
"""Wider than the gateway's window, for the repeats that a restart of the gateway lets through."""


def with_product(step: Step, cart: Cart, product: str, waits_from: datetime) -> Cart:
    deadline = waits_from + minutes(step.plant.product[product].max_wait_minutes)
    return cart.but(product=product, waits_from=waits_from, deadline=deadline)


def _new_trip(step: Step, label: str) -> Cart:
    trip = short_id(step.event.id)
    return Cart(id=label, trip=trip, revision=step.revision, scanned_at=step.event.at)


def on_filled(step: Step, scan: CartFilled) -> None:
    old = step.floor.carts.get(scan.cart)
    waits_from = min(scan.sealed_at or scan.at, scan.at)
    if (
        old
        and old.line == scan.line
        and not old.cycle
        and abs(scan.at - old.scanned_at) <= SAME_READ
    ):
        if scan.product not in (None, old.product):
            text = f"{old.id} was scanned again, as {scan.product!r}; say which product it holds"
            step.hold(old.but(product=None, deadline=None), "unknown_product", text)
        return

    line = step.floor.lines[scan.line]
    # An announcement that is newer than the scan says nothing about this cart.
    announced = line.product if line.announced_at <= scan.at else None
    product = None if scan.product_unclear else scan.product or announced
    cart = _new_trip(step, scan.cart).but(
        line=scan.line,
        waits_from=waits_from,
        lot=scan.lot or (line.lot if product == announced else None),
        cans=scan.cans,
        **lines.on_cart(step, line, product),
    )
    doubtful = old is not None and not _end_earlier_trip(step, old)
    if product is None or product not in step.plant.product:
        why = (
            f"its product {product!r} is unknown"
            if product
            else f"{scan.line} has announced no product"
        )
        if scan.product_unclear:
            why = "the product on its scan could not be read"
        step.hold(cart, "unknown_product", f"{cart.id} is held: {why}")
        return
    cart = step.put(with_product(step, cart, product, waits_from))
    if doubtful:
        step.hold(
            cart, "label_reused", f"{cart.id} was filled again while its last load was unsterilized"
        )


def _end_earlier_trip(step: Step, old: Cart) -> bool:
    """Make way for a new trip of the label. False if its last load is unaccounted for."""
    if old.sterilized and old.inside:
        leave_unscanned(step, old)
    if old.id in step.floor.carts:
        kept = step.floor.carts.pop(old.id).but(id=f"{old.id}~{old.trip[:4].upper()}")
        if old.sterilized:
            step.put(kept)
        else:
            text = f"the earlier load of {old.id} has not been sterilized; find its cans"
            step.hold(kept.but(inside=None), "label_reused", text)
    return old.sterilized


def on_loaded(step: Step, scan: CartLoaded) -> None:
    cart = step.floor.carts.get(scan.cart)
    if cart and cart.inside == scan.retort and not cart.sterilized:
        return
    if cart and cart.sterilized:
        # Its trip is over, so these are other cans, and their line's scan was missed.
        _end_earlier_trip(step, cart)
        cart = None
    if cart is None:
        unseen = _new_trip(step, scan.cart).but(stage="loaded", inside=scan.retort)
        step.hold(
            unseen,
            "unknown_product",
            f"{scan.cart} went into {scan.retort}, but no line has scanned it",
        )
        return
    learning.on_loaded(step, step.floor.retorts[scan.retort])
    was_running = cart.stage == "processing" and not cart.hold
    cart = step.put(cart.but(stage="loaded", inside=scan.retort, cycle=None, claim=None))
    if was_running:
        step.hold(
            cart,
            "unprocessed_cart",
            f"{cart.id} was scanned at {scan.retort} during its cycle elsewhere",
        )
    elif cart.hold:
        text = f"{cart.id} is held, and must come out of {scan.retort}"
        step.alarm("wrong_load", "critical", text, cart.id, scan.retort)
    elif step.floor.retorts[scan.retort].cycle:
        text = (
            f"{cart.id} was scanned in after {scan.retort} started; this "
            "cycle does not count for it"
        )
        step.alarm("missed_scan", "warning", text, cart.id, scan.retort)
    if not step.floor.carts[cart.id].hold:
        hold_if_unsound(step, cart, scan.retort)


def hold_if_unsound(step: Step, cart: Cart, retort: str) -> None:
    load = [other for other in step.floor.inside(retort) if other.needs_cycle]
    if len(load) > step.plant.retort[retort].capacity:
        step.hold(cart, "wrong_load", f"{cart.id} is one more cart than {retort} holds")
    elif not step.plant.temperatures({other.product for other in load if other.product}):
        text = (
            f"{cart.id} holds {cart.product}, which cannot share the "
            f"process of the load in {retort}"
        )
        step.hold(cart, "wrong_load", text)


def on_unloaded(step: Step, scan: CartUnloaded) -> None:
    cart = step.floor.carts.get(scan.cart)
    retort = step.floor.retorts[scan.retort]
    if cart is None and scan.cart in retort.emptied:
        return
    if cart and cart.inside == scan.retort and retort.phase == "cooling" and not step.is_edition_1:
        verdicts.finish_if_whole(step, cart, retort.id)
        cart = step.floor.carts[cart.id]
    if cart and cart.inside == scan.retort and cart.sterilized:
        leave(step, cart)
    elif cart and cart.hold:
        if cart.inside == scan.retort:
            step.put(cart.but(inside=None, stage="processing" if cart.sterilized else "waiting"))
    else:
        _hold_unprocessed(step, cart or _new_trip(step, scan.cart), scan.retort)


def _hold_unprocessed(step: Step, cart: Cart, retort: str) -> None:
    if cart.inside == retort:
        text = f"{cart.id} came out of {retort} without a whole cycle"
    else:
        text = f"{cart.id} came out of {retort} without having gone in"
    claim = None if step.is_edition_1 else verdicts.claim_of(step, cart, retort)
    out = cart.but(inside=None, stage="waiting", sterilized=False, claim=claim)
    held = step.hold(out, "unprocessed_cart", text, retort)
    if not step.is_edition_1 and (cart.cycle or cart.inside != retort):
        verdicts.open_deviation(step, None, [held])


def leave(step: Step, cart: Cart) -> None:
    """A sterilized cart is out of its retort. Unless it is held, its trip is over."""
    retort = step.floor.retorts[cart.inside or ""]
    step.floor.retorts[retort.id] = retort.but(emptied=(*retort.emptied, cart.id))
    if cart.hold:
        step.put(cart.but(inside=None))
    else:
        del step.floor.carts[cart.id]


def leave_unscanned(step: Step, cart: Cart) -> None:
    text = f"{cart.id} was sterilized in {cart.inside}, but not scanned out"
    step.alarm("missed_scan", "warning", text, cart.id, cart.inside)
    leave(step, cart)


def on_routed(step: Step, routed: Routed) -> None:
    for cart in [cart for cart in step.floor.carts.values() if cart.trip in routed.trips]:
        route = routed.trips[cart.trip]
        moved = cart.route is not None and cart.route.retort != route.retort
        since = step.revision if moved or not cart.route else cart.routed_revision
        step.put(
            cart.but(route=route, routed_revision=since, route_changes=cart.route_changes + moved)
        )
