"""Why a command cannot be carried out. The console asks first, and the aggregator decides."""

from datetime import timedelta

from retortline.floor.carts import FloorCart
from retortline.floor.state import Floor
from retortline.languages.texts import say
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
            return say("unknown {} {!r}", field, name)
    if (label := getattr(command, "cart", None)) is not None:
        cart = floor.carts.get(label)
        if cart is None and isinstance(command, commands.Correct) and label in floor.departed:
            return None
        if cart is None and isinstance(command, commands.Requeue) and label in floor.departed:
            return say("{} has left; if its product was entered wrongly, correct it first", label)
        return (
            _about_cart(plant, floor, cart, command)
            if cart
            else say("no cart {} is on the floor", label)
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
                return say(
                    "{} cannot run below {:.0%}", command.line, plant.line[command.line].min_rate
                )
        case commands.GiveInitial():
            cycle = floor.retorts[command.retort].cycle
            if cycle and cycle.initial_c is not None and command.initial_c > cycle.initial_c:
                return say("the initial temperature is already given as {:g} °C", cycle.initial_c)
            if not any(not cart.sterilized for cart in floor.inside(command.retort)):
                return say("no cart in {} awaits its cycle", command.retort)
        case commands.GiveVent() if not floor.retorts[command.retort].cycle:
            return say("{} is running no cycle", command.retort)
        case commands.Accept():
            return _about_proposal(floor, command.sequence)
        case commands.Lift() if not floor.lot_hold(command.lot):
            return say("lot {} is not held", command.lot)
        case commands.Confirm() if not floor.lines[command.line].unconfirmed:
            if floor.lines[command.line].product != command.product:
                return say("no planned change of {} awaits confirmation", command.line)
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
                return say("order {} has begun since that was proposed", each.work.order)
    return None


def is_too_high(plant: Plant, histamine_mg_per_kg: float | None) -> bool:
    return (histamine_mg_per_kg or 0) > plant.guard.histamine_limit_mg_per_kg


def _about_cart(
    plant: Plant, floor: Floor, cart: FloorCart, command: commands.Command
) -> str | None:
    running = floor.retorts[cart.inside].cycle if cart.inside else None
    match command:
        case commands.Pin():
            return _about_pin(plant, floor, cart, command)
        case commands.TakeBack():
            return _about_taking_back(plant, floor, cart, command.station)
        case commands.Lift() if not cart.held_by("person"):
            if cart.held_by("lot"):
                return say("{} is held with its lot: lift the hold on {}", cart.id, cart.lot)
            return say("nobody has put {} on hold", cart.id)
        case commands.Confirm() if cart.line != command.line or cart.product or cart.cycle:
            return say("{} is not a cart of {} that awaits its product", cart.id, command.line)
        case commands.Correct() if command.product and cart.cycle not in floor.cycles:
            if not (command.line or cart.line):
                return say("the line of {} is not known: say which it came from", cart.id)
        case commands.Requeue() | commands.Dispose() | commands.Vouch() if not cart.holds:
            return say("{} is not held", cart.id)
        case commands.Requeue() | commands.Dispose() | commands.Vouch() | commands.Remove() if (
            running and running.id == cart.cycle
        ):
            return say("{} is in a running retort; wait until its cycle ends", cart.id)
        case commands.Requeue():
            return _about_requeue(cart, command)
        case commands.Vouch() if cart.claim is None:
            return say("{} did not come out of a cycle that would have sterilized it", cart.id)
        case commands.Dispose() if command.decision == "release":
            return _about_release(plant, cart, command)
    return None


def _about_taking_back(plant: Plant, floor: Floor, cart: FloorCart, name: str) -> str | None:
    station = plant.stations.get(name)
    if cart.holds or cart.cycle:
        return say("{} is held or has been in a cycle, so a supervisor must see to it", cart.id)
    if station and station.kind == "in" and cart.inside == station.of:
        return say("{} has started", station.of) if floor.retorts[station.of].cycle else None
    is_its_last = (
        station and station.kind == "line" and cart.line == station.of and not cart.seen_at
    )
    if not is_its_last or cart.inside:
        return say("that was not the last scan of {}", cart.id)
    is_old = floor.head.now - cart.scanned_at > TAKEN_BACK_WITHIN
    return "that scan is too old; a supervisor can remove the cart" if is_old else None


def _about_pin(plant: Plant, floor: Floor, cart: FloorCart, command: commands.Pin) -> str | None:
    if cart.status != "waiting":
        return say("{} is {}, and only a waiting cart can be pinned", cart.id, cart.status)
    if command.retort and cart.line not in plant.retort[command.retort].lines:
        return say("line {} does not reach {}", cart.line, command.retort)
    if command.retort and not plant.cooks(command.retort, cart.product):
        return no_process(plant, floor, cart, command.retort)
    if command.retort and not floor.in_service(command.retort):
        return say("{} is out of service", command.retort)
    return None


def no_process(plant: Plant, floor: Floor, cart: FloorCart, retort: str) -> str:
    """With where the cart can go."""
    able = [each.id for each in plant.able(cart.line, cart.product) if floor.in_service(each.id)]
    if not able:
        return say(
            "{} has no approved process in {}, and no retort in reach can take it",
            cart.product,
            retort,
        )
    others = ", ".join(able[:9])
    return say("{} has no approved process in {}; it can go to {}", cart.product, retort, others)


def _about_requeue(cart: FloorCart, command: commands.Requeue) -> str | None:
    if "~" in cart.id:
        return say("{} has lost its label: reject this entry, and scan the cans anew", cart.id)
    if not (command.product or cart.product):
        return say("the product in {} is not known: say which it is", cart.id)
    if not (command.line or cart.line):
        return say("the line of {} is not known: say which it came from", cart.id)
    return None


def _about_release(plant: Plant, cart: FloorCart, command: commands.Dispose) -> str | None:
    if is_too_high(plant, command.histamine_mg_per_kg) or cart.held_by("laboratory"):
        limit = plant.guard.histamine_limit_mg_per_kg
        return say("{} cannot be released: its histamine is above {:g} mg/kg", cart.id, limit)
    if cart.evaluable and not command.evaluation:
        return say("{} cannot be released without a process authority's evaluation", cart.id)
    if not cart.sterilized and not cart.evaluable:
        return say("{} has not had a whole cycle, so it cannot be released", cart.id)
    if cart.held_by("lot"):
        return say("{} is held with its lot: lift the hold on {}", cart.id, cart.lot)
    if cart.unreviewed:
        return say("{} cannot be released until its cycle's record is reviewed", cart.id)
    if needs_histamine_result(plant, cart) and command.histamine_mg_per_kg is None:
        if cart.late_minutes:
            return say("{} was late: record its histamine result to release it", cart.id)
        return say("the time of thawing of {} is not known: record its histamine result", cart.id)
    return None


def thawing_known(plant: Plant, cart: FloorCart) -> bool:
    """Or else its product sets no limit on it."""
    product = plant.product.get(cart.product or "")
    return not (product and product.max_exposure_minutes) or cart.exposed_at is not None


def needs_histamine_result(plant: Plant, cart: FloorCart) -> bool:
    return cart.awaits_histamine or not (cart.sterilized or thawing_known(plant, cart))
