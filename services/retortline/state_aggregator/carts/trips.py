"""A cart's trip: filled, loaded, unloaded."""

from retortline.floor.carts import FloorCart
from retortline.floor.lines import FloorLine
from retortline.floor.objections import thawing_known
from retortline.languages.texts import say
from retortline.messages.base import minutes_between
from retortline.messages.events import CartFilled, CartLoaded, CartUnloaded, Routed
from retortline.state_aggregator import learning
from retortline.state_aggregator.carts import departures, deviations, holds, loads
from retortline.state_aggregator.carts.belated import SAME_READ
from retortline.state_aggregator.lines import orders, pace, production
from retortline.state_aggregator.retorts import cycles, phases, verdicts
from retortline.state_aggregator.step import Step, short_id


def on_filled(step: Step, scan: CartFilled) -> None:
    old = step.floor.carts.get(scan.cart)
    if old and old.line == scan.line and not old.cycle and scan.at - old.scanned_at <= SAME_READ:
        if scan.product not in (None, old.product):
            text = say(
                "{} was scanned again, as {!r}; say which product it holds", old.id, scan.product
            )
            step.alarm("unknown_product", "critical", text, old.id, old.inside, old.line)
            step.put(old.product_doubted(text))
        return

    line = step.floor.lines[scan.line]
    if line.unconfirmed and scan.product and scan.product == line.product:
        line = production.confirm(step, line.id, scan.product)
    product, why_not = _product_of(step, scan, line)
    waits_from = min(scan.sealed_at or scan.at, scan.at)
    is_the_lines = line.announced_at <= scan.at and product in (None, line.known_product)
    # Fish that was thawed after a can was sealed is not the fish in it.
    has_its_fish = is_the_lines and line.exposed_at and line.exposed_at <= waits_from
    forecast_id, carts_lost = pace.on_cart(step, line, product)
    cart = FloorCart(
        id=scan.cart,
        trip=short_id(scan.id),
        revision=step.revision,
        line=scan.line,
        announced_at=None if scan.product else line.announced_at,
        lot=scan.lot or (line.lot if is_the_lines else None),
        cans=scan.cans,
        scanned_at=scan.at,
        waits_from=waits_from,
        exposed_at=scan.exposed_at
        or (line.exposed_at if has_its_fish and not scan.exposure_unclear else None),
        forecast_id=forecast_id,
        carts_lost=carts_lost,
    )
    is_accounted_for = old is None or _end_earlier_trip(step, old)
    if product is None:
        cart = step.doubt(cart, "unknown_product", say("{} is held: {}", cart.id, why_not))
    else:
        cart = step.put(cart.holding(step.plant.product[product], waits_from))
    if not is_accounted_for:
        text = say("{} was filled again while its last load was unsterilized", cart.id)
        cart = step.doubt(cart, "label_reused", text)
    holds.as_its_lot(step, cart)
    if product and step.floor.orders:
        orders.on_cart(step, line.id, product, cart, was_named=bool(scan.product))
    if not thawing_known(step.plant, cart) and not step.is_open("thawing_unknown", line=line.id):
        text = say(
            "{} gives no time of thawing, so its carts will need a histamine result", line.id
        )
        step.alarm("thawing_unknown", "warning", text, line=line.id)


def _product_of(step: Step, scan: CartFilled, line: FloorLine) -> tuple[str | None, str]:
    """A product of the plant, or else why there is none. It is never guessed."""
    if scan.product_unclear:
        return None, "the product on its scan could not be read"
    if scan.product:
        is_known = scan.product in step.plant.product
        return (
            (scan.product, "")
            if is_known
            else (None, say("its product {!r} is unknown", scan.product))
        )
    if line.unconfirmed:
        return None, say("nobody has confirmed that {} has changed to {}", line.id, line.product)
    # An announcement that is newer than the scan says nothing about this cart.
    if not line.product or scan.at < line.announced_at:
        return None, say("{} has announced no product", line.id)
    if line.changed_at and scan.sealed_at and scan.sealed_at < line.changed_at:
        return None, say("it was begun before {} changed to {}", line.id, line.product)
    doubt_minutes = step.plant.guard.changeover_doubt_minutes
    if line.changed_at and minutes_between(line.changed_at, scan.at) < doubt_minutes:
        return None, say("it came too soon after {} changed to {}", line.id, line.product)
    return line.product, ""


def _end_earlier_trip(step: Step, old: FloorCart) -> bool:
    """Make way for a new trip of the label. False if its last load is unaccounted for."""
    if old.sterilized and old.inside:
        departures.leave_unscanned(step, old)
    if old.id in step.floor.carts:
        kept = step.put(step.floor.carts.pop(old.id).without_its_label())
        if not old.sterilized:
            text = say("the earlier load of {} has not been sterilized; find its cans", old.id)
            step.doubt(kept.with_verdict_fixed(), "label_reused", text)
    return old.sterilized


def _unseen(step: Step, label: str, earlier: FloorCart | None) -> FloorCart:
    """These may be other cans than its label's last, so its product is not known. But they may be
    the same, to be cooked again, so they keep that load's lot until a person says otherwise.
    """
    departure = step.floor.departed.get(label)
    earlier = earlier or (departure.cart if departure else None)
    return FloorCart(
        id=label,
        trip=short_id(step.event.id),
        revision=step.revision,
        scanned_at=step.event.at,
        lot=earlier.lot if earlier else None,
        cans=earlier.cans if earlier else None,
        earlier_product=(earlier.product or earlier.earlier_product) if earlier else None,
    )


def on_loaded(step: Step, scan: CartLoaded) -> None:
    phases.at_the_door(step, scan.retort, coming_out=False)
    cart, retort = step.floor.carts.get(scan.cart), step.floor.retorts[scan.retort]
    if cart and cart.inside == scan.retort and not cart.sterilized:
        return
    if cart is None or cart.sterilized:
        if cart:
            _end_earlier_trip(step, cart)
        unseen = _unseen(step, scan.cart, cart).loaded(scan.retort, scan.at, scan.id)
        text = say("{} went into {}, but no line has scanned it", scan.cart, scan.retort)
        holds.as_its_lot(step, step.doubt(unseen, "unknown_product", text))
        return
    learning.on_loaded(step, retort)
    was_running = cart.stage == "processing" and not cart.held_by("floor", "guard")
    cart = step.put(cart.loaded(scan.retort, scan.at, scan.id))
    if was_running:
        text = say("{} was scanned at {} during its cycle elsewhere", cart.id, scan.retort)
        cart = step.doubt(cart, "unprocessed_cart", text)
    elif cart.holds:
        text = say("{} is held, and must come out of {}", cart.id, scan.retort)
        step.alarm("wrong_load", "critical", text, cart.id, scan.retort)
    elif retort.cycle:
        text = say(
            "{} was scanned in after {} started; this cycle does not count for it",
            cart.id,
            scan.retort,
        )
        step.alarm("missed_scan", "warning", text, cart.id, scan.retort)
    if not cart.held_by("floor"):
        loads.hold_if_unsound(step, cart, scan.retort)


def on_unloaded(step: Step, scan: CartUnloaded) -> None:
    floor, name = step.floor, scan.retort
    if scan.cart not in floor.carts and scan.cart in floor.retorts[name].emptied:
        return
    cart = floor.carts.get(scan.cart)
    # Only a cart of its load, in the phase that it is in now, shows that the retort stands open.
    is_of_the_load = cart and cart.inside == name and cart.stage == "processing"
    if is_of_the_load and scan.at >= floor.retorts[name].since:
        phases.at_the_door(step, name, coming_out=True)
        cycles.follow(step, name, opened=True)
    learning.at_the_door(step, name)
    step.put_retort(floor.retorts[name].emptied_of(scan.cart))
    cart = floor.carts.get(scan.cart) or _unseen(step, scan.cart, None)
    is_here, is_new = cart.inside == name, scan.cart not in floor.carts
    running = floor.retorts[cart.inside].cycle if cart.inside else None
    if running and running.id == cart.cycle:
        _hold_unprocessed(step, cart.with_verdict_fixed(), name)
    elif cart.sterilized and (is_here or not cart.inside):
        departures.leave_if_free(step, cart.unloaded(scan.at))
    elif not cart.sterilized and cart.held_by("floor", "guard"):
        step.put(cart.unloaded(scan.at) if is_here else cart)
    elif is_here and (cart.holds or not floor.in_service(name)) and not running:
        step.put(cart.unloaded(scan.at))  # It has to come out, and waits for another retort.
    elif is_new or cart.inside or floor.in_service(name) or _ran_since(step, cart, name):
        _hold_unprocessed(step, cart, name)


def _ran_since(step: Step, cart: FloorCart, retort: str) -> bool:
    started_at = step.floor.retorts[retort].started_at
    return started_at is not None and started_at >= cart.last_seen


def _hold_unprocessed(step: Step, cart: FloorCart, retort: str) -> None:
    if cart.inside == retort:
        text = say("{} came out of {} without a whole cycle", cart.id, retort)
    else:
        text = say("{} came out of {} without having gone in", cart.id, retort)
    if not cart.held_by("floor"):
        step.alarm("unprocessed_cart", "critical", text, cart.id, retort, cart.line)
    claim = verdicts.claim_of(step, cart, retort)
    held = cart.doubted("unprocessed_cart", text).unloaded(step.event.at, claim)
    held = holds.as_its_lot(step, held)
    if cart.cycle or cart.inside != retort:
        step.record(deviations.opened(step, retort, None, [text], [held]))


def on_routed(step: Step, routed: Routed) -> None:
    for cart in [cart for cart in step.floor.carts.values() if cart.trip in routed.trips]:
        step.put(cart.routed(routed.trips[cart.trip], step.revision))
