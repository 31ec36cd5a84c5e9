"""Why a command cannot be carried out. The console asks first, and the aggregator decides."""

from datetime import datetime

from retortline.floor.carts import FloorCart
from retortline.floor.custody import SAME_READ, TAKEN_BACK_WITHIN, Sighting, last_read
from retortline.floor.holds import to_lift
from retortline.floor.state import Floor
from retortline.languages.texts import say
from retortline.messages import commands
from retortline.plant.model import Plant

CHANGED_SINCE = "the record has changed since it was read; read it again"
OF_A_SCANNED_CART = (commands.Pin, commands.Requeue, commands.Vouch, commands.TakeBack)


def objection(
    plant: Plant, floor: Floor, command: commands.Command, at: datetime | None = None
) -> str | None:
    for field, known in (
        ("retort", plant.retort),
        ("line", plant.line),
        ("product", plant.product),
    ):
        if (name := getattr(command, field, None)) is not None and name not in known:
            return say("unknown {} {!r}", field, name)
    if (label := getattr(command, "cart", None)) is not None:
        if not (cart := floor.last_trip(label)):
            return say("no cart {} is on the floor", label)
        if cart.is_whole_load and isinstance(command, OF_A_SCANNED_CART):
            return say("{} is a whole load, which no scanner has seen", label)
        if isinstance(command, commands.TakeBack):
            return _about_taking_back(plant, floor, cart, command.station, at or floor.head.now)
        if label in floor.carts:
            return _about_cart(plant, floor, cart, command)
        return _about_one_that_left(floor, cart, command)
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
            if plant.has_carts and all(cart.has_passed for cart in floor.inside(command.retort)):
                return say("no cart in {} awaits its cycle", command.retort)
        case commands.GiveVent() if not floor.retorts[command.retort].cycle:
            return say("{} is running no cycle", command.retort)
        case commands.NameLoad() if plant.has_carts:
            return "the scans say what a retort holds"
        case commands.Accept():
            return _about_proposal(floor, command.sequence)
        case commands.Lift(lot=str(lot)) if not floor.lot_holds(lot):
            return say("lot {} is not held", lot)
        case commands.Lift(lot=str(lot)):
            if not to_lift(floor.lot_holds(lot), command.author, command.holder):
                return say("{} has put no hold on {}", command.holder, lot)
        case commands.Sign() if command.version and (kept := floor.cycles.get(command.cycle)):
            return CHANGED_SINCE if kept.version not in ("", command.version) else None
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
        case commands.Lift() if not cart.held_by("person"):
            if cart.held_by("lot"):
                return _with_its_lot(cart)
            return say("nobody has put {} on hold", cart.id)
        case commands.Lift() if not to_lift(cart.held_by("person"), command.author, command.holder):
            return say("{} has put no hold on {}", command.holder, cart.id)
        case commands.Correct() if why := _about_thawing(cart, command):
            return why
        case commands.Vouch() if cart.doubt and command.retort in (None, cart.doubt.retort):
            return None
        case commands.Confirm() if cart.line != command.line or cart.product or cart.cycle:
            return say("{} is not a cart of {} that awaits its product", cart.id, command.line)
        case commands.Correct() if cart.is_whole_load and running:
            return say("{} is running, so name its load on its own page", cart.inside)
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
        case commands.Vouch() if not cart.claim or command.retort not in (None, cart.claim.retort):
            return say("{} did not come out of a cycle that would have sterilized it", cart.id)
        case commands.Dispose() if command.decision == "release":
            return _about_release(plant, cart, command)
    return None


def _with_its_lot(cart: FloorCart) -> str:
    lot = cart.held_by("lot")[0].lot or cart.lot
    return say("{} is held with its lot: lift the hold on {}", cart.id, lot)


def _about_thawing(cart: FloorCart, command: commands.Correct) -> str | None:
    if command.exposed_at and command.exposed_at > (cart.waits_from or cart.scanned_at):
        return say("the fish in {} cannot have been thawed after it was sealed", cart.id)
    return None


def _about_one_that_left(floor: Floor, cart: FloorCart, command: commands.Command) -> str | None:
    match command:
        case commands.Correct():
            return _about_thawing(cart, command)
        case commands.PutOnHold() if floor.departed[cart.id].passed:
            return None
        case commands.Requeue():
            return say("{} has left; if its product was entered wrongly, correct it first", cart.id)
    return say("no cart {} is on the floor", cart.id)


def scans_to_take_back(
    floor: Floor, cart: FloorCart, station: str, at: datetime
) -> tuple[Sighting, ...]:
    """Those that can be struck out, as if they had never come. There may be none."""
    scans = last_read(cart.scans)
    if not scans or scans[-1].station != station:
        return ()
    is_needed = not station.endswith("-in") or scans[0] == cart.scans[0]
    # A scanner's clock may be a little ahead.
    is_recent = scans[-1].at - SAME_READ <= at <= scans[-1].at + TAKEN_BACK_WITHIN
    has_ended = cart.id not in floor.carts and floor.departed[cart.id].outcome != "out"
    return scans if is_recent and not (cart.is_decided and (is_needed or has_ended)) else ()


def rests_on_entry(floor: Floor, cart: FloorCart, retort: str) -> bool:
    """Whether nothing but its scan at that retort's entry shows that it is or was in there."""
    if cart.id in floor.carts:
        return retort in (cart.inside, cart.doubt and cart.doubt.retort)
    last = cart.scans[-1].station if cart.scans else None
    return floor.departed[cart.id].passed and last == f"{retort}-in"


def _about_taking_back(
    plant: Plant, floor: Floor, cart: FloorCart, name: str, at: datetime
) -> str | None:
    """It is never too late to say that a cart was not inside: that can only keep it here."""
    if not (station := plant.stations.get(name)):
        return say("unknown {} {!r}", "station", name)
    if station.kind == "in" and rests_on_entry(floor, cart, station.of):
        return None
    if scans_to_take_back(floor, cart, name, at):
        return None
    if not cart.scans or cart.scans[-1].station != name:
        return say("that was not the last scan of {}", cart.id)
    if cart.is_decided:
        return say("somebody has decided about {} since, so a supervisor must see to it", cart.id)
    return say("that scan is too old, so a supervisor must see to {}", cart.id)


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
    if not cart.is_cleared and not cart.evaluable:
        return say("{} has not had a whole cycle, so it cannot be released", cart.id)
    if cart.evaluable or cart.is_held_for("quarantine"):
        if not needs_histamine_result(plant, cart) or command.histamine_mg_per_kg is not None:
            return None
        if cart.late_minutes:
            return say("{} was late: record its histamine result to release it", cart.id)
        return say("the time of thawing of {} is not known: record its histamine result", cart.id)
    if cart.held_by("lot"):
        return _with_its_lot(cart)
    if cart.unreviewed:
        return say("{} cannot be released until its cycle's record is reviewed", cart.id)
    return say("a release does not end a person's hold: lift the hold on {}", cart.id)


def thawing_known(plant: Plant, cart: FloorCart) -> bool:
    """Or else its product sets no limit on it, or nobody watches its waits."""
    if cart.is_whole_load:
        return True
    product = plant.product.get(cart.product or "")
    return not (product and product.max_exposure_minutes) or cart.exposed_at is not None


def needs_histamine_result(plant: Plant, cart: FloorCart) -> bool:
    is_known = cart.has_passed or cart.is_tested or thawing_known(plant, cart)
    return cart.awaits_histamine or not is_known
