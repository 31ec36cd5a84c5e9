"""What a retort holds, in a plant without scanners: what its operator or its program names.

Each product of a cycle stands on the floor as one whole load, and is judged, held and released
as a cart would be.
"""

from retortline.floor.carts import FloorCart
from retortline.floor.retorts import NamedLoad
from retortline.guard.cycle.evidence import Evidence
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.recipes.processes import is_same_program
from retortline.state_aggregator.carts import departures, holds
from retortline.state_aggregator.step import Step, short_id

MOST_NAMED = 50
LOADED_WITHIN = minutes(24 * 60)


def name(step: Step, retort: str, load: NamedLoad | None) -> None:
    """It joins those that are named already. With none, they are all taken back."""
    own = step.floor.retorts[retort]
    if load is None:
        step.put_retort(own.holding(()))
        return
    ids = {each.casefold(): each for each in step.plant.product}
    load = load._replace(product=ids.get(load.product.casefold(), load.product))
    by_lot = {each[:2]: each for each in own.named}
    by_lot[load[:2]] = load if load.cans else by_lot.get(load[:2], load)
    step.put_retort(own.holding(list(by_lot.values())[:MOST_NAMED]))


def _by_its_program(step: Step, evidence: Evidence) -> list[NamedLoad]:
    """A program that several products share names none of them."""
    fitting = [
        product.id
        for product in step.plant.product.values()
        if any(
            is_same_program(process.program or product.program, program)
            for process in product.processes_in(evidence.setup.retort.type)
            for program in evidence.programs
        )
    ]
    return [NamedLoad(fitting[0], None, None, None)] if len(fitting) == 1 else []


def _as_cart(step: Step, evidence: Evidence, number: int, load: NamedLoad | None) -> FloorCart:
    cycle, since = step.cycle(evidence.retort), evidence.timeline.since
    return FloorCart(
        id=f"{cycle.id}-{number}".upper(),
        trip=short_id(cycle.id, *(load or ())[:2]),
        revision=step.revision,
        is_whole_load=True,
        product=load.product if load and load.product in step.plant.product else None,
        lot=load.lot if load else None,
        cans=load.cans if load else None,
        scanned_at=cycle.steam_on,
        inside=evidence.retort,
        # Whatever was said of the retort's cans since its last cycle is said of these.
        loaded_at=min(
            since or cycle.steam_on - LOADED_WITHIN, evidence.open_until or cycle.steam_on
        ),
    ).in_cycle(cycle.id)


def put_in(step: Step, evidence: Evidence) -> list[FloorCart]:
    """A cycle that ends with no name has one load of an unknown product. No hold is lost."""
    floor, retort = step.floor, evidence.retort
    named: list[NamedLoad | None] = [
        *(floor.retorts[retort].named or _by_its_program(step, evidence))
    ]
    is_held = any(cart.held_by("person", "laboratory") for cart in floor.inside(retort))
    named = named or [None] * bool(evidence.ended_at or is_held)
    wanted = [_as_cart(step, evidence, number, load) for number, load in enumerate(named, 1)]
    trips, placed = {cart.trip for cart in wanted}, []
    for cart in floor.inside(retort):
        if cart.is_whole_load and cart.trip not in trips:
            placed += cart.held_by("person", "laboratory")
            drop(step, cart)
    for cart in wanted:
        if known := floor.carts.get(cart.id):
            step.put(known.counted(cart.cans))
            continue
        for hold in placed:
            cart = cart.held(hold)
        cart = holds.as_its_lots(step, step.put(cart))
        if not cart.product:
            step.doubt(cart, "unknown_product", say("no known product is named for {}", cart.id))
    return floor.inside(retort)


def drop(step: Step, load: FloorCart) -> None:
    del step.floor.carts[load.id]
    step.close_all(load.id)


def take_out(step: Step, retort: str) -> None:
    for cart in step.floor.inside(retort):
        if cart.is_whole_load:
            departures.leave_if_free(step, cart.unloaded(None))
