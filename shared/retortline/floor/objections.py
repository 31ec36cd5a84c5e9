"""Why a command cannot be carried out. The console asks first, and the aggregator decides."""

from datetime import timedelta

from retortline.floor.carts import Cart
from retortline.floor.state import Floor
from retortline.messages import commands
from retortline.plant.model import Plant

TAKEN_BACK_WITHIN = timedelta(minutes=5)
"""Or a cart could lose its wait by being scanned anew."""


def objection(plant: Plant, floor: Floor, command: commands.Command) -> str | None:
    for field, known in (
        ("retort", plant.retort),
        ("line", plant.line),
        ("product", plant.product),
    ):
        if (name := getattr(command, field, None)) is not None and name not in known:
            return f"unknown {field} {name!r}"
    if (label := getattr(command, "cart", None)) is not None:
        cart = floor.carts.get(label)
        if cart is None and isinstance(command, commands.Correct) and label in floor.departed:
            return None
        if cart is None and isinstance(command, commands.Requeue) and label in floor.departed:
            return f"{label} has left; if its product was entered wrongly, correct it first"
        return (
            _about_cart(plant, floor, cart, command) if cart else f"no cart {label} is on the floor"
        )
    match command:
        case commands.Acknowledge() | commands.Shelve() if command.alarm not in floor.alarms:
            return "that alarm is not open"
        case commands.Acknowledge() if floor.alarms[command.alarm].kind == "store_went_back":
            return "that alarm ends when a supervisor confirms the floor"
        case commands.Shelve() if floor.alarms[command.alarm].severity == "critical":
            return "a critical alarm cannot be shelved"
        case commands.ConfirmFloor() if not floor.head.is_in_doubt:
            return "the floor is not in doubt"
        case commands.Override() if command.rate is not None:
            if command.rate < plant.line[command.line].min_rate:
                return f"{command.line} cannot run below {plant.line[command.line].min_rate:.0%}"
        case commands.GiveInitial():
            cycle = floor.retorts[command.retort].cycle
            if cycle and cycle.initial_c is not None and command.initial_c > cycle.initial_c:
                return f"the initial temperature is already given as {cycle.initial_c:g} °C"
            if not any(not cart.sterilized for cart in floor.inside(command.retort)):
                return f"no cart in {command.retort} awaits its cycle"
        case commands.Accept():
            return _about_proposal(floor, command.sequence)
        case commands.Lift() if not floor.lot_hold(command.lot):
            return f"lot {command.lot} is not held"
        case commands.Confirm() if not floor.lines[command.line].unconfirmed:
            if floor.lines[command.line].product != command.product:
                return f"no planned change of {command.line} awaits confirmation"
    return None


def _about_proposal(floor: Floor, name: str) -> str | None:
    if (offer := floor.offers.get(name)) is None:
        return "that is not the standing proposal"
    names = (order for queue in offer.queues.values() for order in queue)
    if offer.book != floor.head.book or any(order not in floor.orders for order in names):
        return "the work orders have changed since that was proposed"
    for line, queue in offer.queues.items():
        orders = [floor.orders[order] for order in queue]
        for index, each in enumerate(orders):
            is_moved = each.work.line != line or not all(other.made for other in orders[:index])
            if each.made and is_moved:
                return f"order {each.work.order} has begun since that was proposed"
    return None


def is_too_high(plant: Plant, histamine_mg_per_kg: float | None) -> bool:
    return (histamine_mg_per_kg or 0) > plant.guard.histamine_limit_mg_per_kg


def _about_cart(plant: Plant, floor: Floor, cart: Cart, command: commands.Command) -> str | None:
    running = floor.retorts[cart.inside].cycle if cart.inside else None
    match command:
        case commands.Pin():
            return _about_pin(plant, floor, cart, command)
        case commands.TakeBack():
            return _about_taking_back(plant, floor, cart, command.station)
        case commands.Lift() if not cart.held_by("person"):
            if cart.held_by("lot"):
                return f"{cart.id} is held with its lot: lift the hold on {cart.lot}"
            return f"nobody has put {cart.id} on hold"
        case commands.Confirm() if cart.line != command.line or cart.product or cart.cycle:
            return f"{cart.id} is not a cart of {command.line} that awaits its product"
        case commands.Correct() if command.product and cart.cycle not in floor.cycles:
            if not (command.line or cart.line):
                return f"the line of {cart.id} is not known: say which it came from"
        case commands.Requeue() | commands.Dispose() | commands.Vouch() if not cart.holds:
            return f"{cart.id} is not held"
        case commands.Requeue() | commands.Dispose() | commands.Vouch() | commands.Remove() if (
            running and running.id == cart.cycle
        ):
            return f"{cart.id} is in a running retort; wait until its cycle ends"
        case commands.Requeue():
            return _about_requeue(cart, command)
        case commands.Vouch() if cart.claim is None:
            return f"{cart.id} did not come out of a cycle that would have sterilized it"
        case commands.Dispose() if command.decision == "release":
            return _about_release(plant, cart, command)
    return None


def _about_taking_back(plant: Plant, floor: Floor, cart: Cart, name: str) -> str | None:
    station = plant.stations.get(name)
    if cart.holds or cart.cycle:
        return f"{cart.id} is held or has been in a cycle, so a supervisor must see to it"
    if station and station.kind == "in" and cart.inside == station.of:
        return f"{station.of} has started" if floor.retorts[station.of].cycle else None
    is_its_last = (
        station and station.kind == "line" and cart.line == station.of and not cart.seen_at
    )
    if not is_its_last or cart.inside:
        return f"that was not the last scan of {cart.id}"
    is_old = floor.head.now - cart.scanned_at > TAKEN_BACK_WITHIN
    return "that scan is too old; a supervisor can remove the cart" if is_old else None


def _about_pin(plant: Plant, floor: Floor, cart: Cart, command: commands.Pin) -> str | None:
    if cart.status != "waiting":
        return f"{cart.id} is {cart.status}, and only a waiting cart can be pinned"
    if command.retort and cart.line not in plant.retort[command.retort].lines:
        return f"line {cart.line} does not reach {command.retort}"
    if command.retort and not floor.in_service(command.retort):
        return f"{command.retort} is out of service"
    return None


def _about_requeue(cart: Cart, command: commands.Requeue) -> str | None:
    if "~" in cart.id:
        return f"{cart.id} has lost its label: reject this entry, and scan the cans anew"
    if not (command.product or cart.product):
        return f"the product in {cart.id} is not known: say which it is"
    if not (command.line or cart.line):
        return f"the line of {cart.id} is not known: say which it came from"
    return None


def _about_release(plant: Plant, cart: Cart, command: commands.Dispose) -> str | None:
    if is_too_high(plant, command.histamine_mg_per_kg) or cart.held_by("laboratory"):
        limit = plant.guard.histamine_limit_mg_per_kg
        return f"{cart.id} cannot be released: its histamine is above {limit:g} mg/kg"
    if cart.evaluable and not command.evaluation:
        return f"{cart.id} cannot be released without a process authority's evaluation"
    if not cart.sterilized and not cart.evaluable:
        return f"{cart.id} has not had a whole cycle, so it cannot be released"
    if cart.held_by("lot"):
        return f"{cart.id} is held with its lot: lift the hold on {cart.lot}"
    if cart.unreviewed:
        return f"{cart.id} cannot be released until its cycle's record is reviewed"
    if needs_histamine_result(plant, cart) and command.histamine_mg_per_kg is None:
        if cart.late_minutes:
            return f"{cart.id} was late: record its histamine result to release it"
        return f"the time of thawing of {cart.id} is not known: record its histamine result"
    return None


def thawing_known(plant: Plant, cart: Cart) -> bool:
    """Or else its product sets no limit on it."""
    product = plant.product.get(cart.product or "")
    return not (product and product.max_exposure_minutes) or cart.exposed_at is not None


def needs_histamine_result(plant: Plant, cart: Cart) -> bool:
    return cart.awaits_histamine or not (cart.sterilized or thawing_known(plant, cart))
