"""Why a command cannot be carried out. The console asks first, and the aggregator decides."""

from retortline.messages import commands
from retortline.plant.model import Plant
from retortline.state_aggregator.editions.state import Cart, Floor


def objection(plant: Plant, floor: Floor, command: commands.Command) -> str | None:
    for field, known in (
        ("retort", plant.retort),
        ("line", plant.line),
        ("product", plant.product),
    ):
        if (name := getattr(command, field, None)) is not None and name not in known:
            return f"unknown {field} {name!r}"
    match command:
        case commands.Acknowledge() if command.alarm not in floor.alarms:
            return "that alarm is not open"
        case commands.Override() if command.rate is not None:
            if command.rate < plant.line[command.line].min_rate:
                return f"{command.line} cannot run below {plant.line[command.line].min_rate:.0%}"
        case commands.GiveInitial():
            cycle = floor.retorts[command.retort].cycle
            if cycle and cycle.initial_c is not None and command.initial_c > cycle.initial_c:
                return f"the initial temperature is already given as {cycle.initial_c:g} °C"
            if not any(not cart.sterilized for cart in floor.inside(command.retort)):
                return f"no cart in {command.retort} awaits its cycle"
        case commands.Pin() | commands.Requeue() | commands.Dispose() | commands.Vouch():
            if command.cart not in floor.carts:
                return f"no cart {command.cart} is on the floor"
            return _about_cart(plant, floor, floor.carts[command.cart], command)
    return None


def _about_cart(
    plant: Plant,
    floor: Floor,
    cart: Cart,
    command: commands.Pin | commands.Requeue | commands.Dispose | commands.Vouch,
) -> str | None:
    if isinstance(command, commands.Pin):
        if cart.status != "waiting":
            return f"{cart.id} is {cart.status}, and only a waiting cart can be pinned"
        if command.retort and cart.line not in plant.retort[command.retort].lines:
            return f"line {cart.line} does not reach {command.retort}"
        if command.retort and not floor.in_service(command.retort):
            return f"{command.retort} is out of service"
        return None
    if not cart.hold:
        return f"{cart.id} is not held"
    running = floor.retorts[cart.inside].cycle if cart.inside else None
    if running and running.id == cart.cycle:
        return f"{cart.id} is in a running retort; wait until its cycle ends"
    if isinstance(command, commands.Requeue):
        if "~" in cart.id:
            return f"{cart.id} has lost its label: reject this entry, and scan the cans anew"
        if not (command.product or cart.product):
            return f"the product in {cart.id} is not known: say which it is"
        if not (command.line or cart.line):
            return f"the line of {cart.id} is not known: say which it came from"
    elif isinstance(command, commands.Vouch):
        if cart.claim is None:
            return f"{cart.id} did not come out of a cycle that would have sterilized it"
    elif command.decision == "release":
        if cart.evaluable and not command.evaluation:
            return f"{cart.id} cannot be released without a process authority's evaluation"
        if not cart.sterilized and not cart.evaluable:
            return f"{cart.id} has not had a whole cycle, so it cannot be released"
        if cart.unreviewed:
            return f"{cart.id} cannot be released until its cycle's record is reviewed"
        if cart.late_minutes and command.histamine_mg_per_kg is None:
            return f"{cart.id} was late: record its histamine result to release it"
    return None
