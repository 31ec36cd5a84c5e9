"""Taking a changed plant file into use."""

from collections.abc import Iterator

from pydantic import JsonValue

from retortline.floor.cycles import Cycle
from retortline.floor.lines import FloorLine
from retortline.floor.records import LimitsRecord, ProductRecord
from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor
from retortline.guard.cycle.setup import CycleLimits, Setup
from retortline.inputs.problems import BadInputError
from retortline.messages.events import ChangedProduct, PlantChanged
from retortline.plant.model import Plant, digest_of
from retortline.state_aggregator.carts import loads
from retortline.state_aggregator.lines import orders, production
from retortline.state_aggregator.lines.forecast import put_line
from retortline.state_aggregator.step import Step


def changed_products(old: Plant, new: Plant) -> tuple[ChangedProduct, ...]:
    pairs = ((old.product.get(name), new.product.get(name)) for name in old.product | new.product)
    return tuple(ChangedProduct(before=a, after=b) for a, b in pairs if a != b)


def refuse_orphans(old: Plant, new: Plant, floor: Floor) -> None:
    if problems := [
        f"the changed plant file is refused: {why}" for why in orphans(old, new, floor)
    ]:
        raise BadInputError(*problems, "start with the earlier file until these carts have left")


def orphans(old: Plant, new: Plant, floor: Floor) -> Iterator[str]:
    """Why the new file cannot be used while these carts are on the floor."""
    served = {line for retort in new.retorts for line in retort.lines}
    was_served = {line for retort in old.retorts for line in retort.lines}
    for cart in sorted(floor.carts.values(), key=lambda cart: cart.id):
        if not (new.has_carts or cart.is_whole_load):
            yield f"cart {cart.id} is on the floor, and no scan would count any more"
        elif cart.product and cart.product not in new.product:
            yield f"cart {cart.id} holds product {cart.product}, which is gone"
        elif cart.inside and cart.inside not in new.retort:
            yield f"cart {cart.id} is in retort {cart.inside}, which is gone"
        elif cart.stage != "processing" and cart.line in was_served - served:
            yield f"cart {cart.id} waits at line {cart.line}, which would reach no retort"
        elif (
            cart.product
            and cart.stage == "processing"
            and not cart.held_by("floor", "guard")
            and not cart.has_passed
            and old.product[cart.product].cooking != new.product[cart.product].cooking
        ):
            yield f"cart {cart.id} is in its cycle, and the process of {cart.product} would change"
        elif (
            cart.inside
            and floor.retorts[cart.inside].cycle
            and old.retort[cart.inside].type != new.retort[cart.inside].type
        ):
            yield f"cart {cart.id} is in its cycle, and the type of {cart.inside} would change"


def _on_changed_products(step: Step, event: PlantChanged) -> None:
    floor = step.floor
    step.effects.records += [
        ProductRecord(at=event.at, author=event.author, **dict(each))
        for each in event.changed_products
    ]
    if earlier := [each.before for each in event.changed_products if each.before]:
        floor.cycles = {name: cycle.keeping(earlier) for name, cycle in floor.cycles.items()}
        for retort in list(floor.retorts.values()):
            if retort.cycle:
                step.put_retort(retort.running(retort.cycle.keeping(earlier)))


def _limits_of(plant: Plant) -> dict[str, JsonValue]:
    """Each value that a cycle is judged by, under its key in the plant file."""
    limits = {f"guard.{key}": value for key, value in plant.guard}
    limits |= {"wired": plant.wired, "rules.cooling_minutes": plant.rules.cooling_minutes}
    for table, rows, keys in (
        ("retorts", plant.retorts, ("type", "readings", "phases", "reports_cooling")),
        ("retort_types", plant.retort_types, ("vent_minutes", "vent_c", "cooling_minutes")),
    ):
        limits |= {f"{table}.{row.id}.{key}": getattr(row, key) for row in rows for key in keys}
    return limits


def _on_changed_limits(step: Step, old: Plant) -> None:
    floor, was, now = step.floor, _limits_of(old), _limits_of(step.plant)
    changed = tuple((k, was.get(k), now.get(k)) for k in was | now if was.get(k) != now.get(k))
    if not changed:
        return
    step.record(LimitsRecord(at=step.event.at, author=step.event.author, differences=changed))

    def as_begun(cycle: Cycle) -> Cycle:
        if not (retort := old.retort.get(cycle.retort)):
            return cycle
        cooling = Setup.of(old, retort).cooling_minutes(cycle.products, cycle.temperature_c)
        return cycle.judged_by(CycleLimits.of(old, retort, cooling))

    floor.cycles = {name: as_begun(cycle) for name, cycle in floor.cycles.items()}
    for retort in list(floor.retorts.values()):
        if retort.cycle:
            step.put_retort(retort.running(as_begun(retort.cycle)))


def on_plant_changed(step: Step, event: PlantChanged) -> None:
    plant, floor = step.plant, step.floor
    if step.earlier_plant and floor.head.plant:
        _on_changed_limits(step, step.earlier_plant)
    floor.head = floor.head.under(digest_of(event.plant), event.edition)
    floor.retorts = {name: floor.retorts.get(name) or FloorRetort(id=name) for name in plant.retort}
    floor.lines = {name: floor.lines.get(name) or FloorLine(id=name) for name in plant.line}
    _on_changed_products(step, event)
    orders.on_plant_changed(step)
    for line in list(floor.lines.values()):
        put_line(step, line if line.product in plant.product else line.without_product())
    production.follow_corrections(step)
    for cart in floor.queue():
        assert cart.product and cart.waits_from
        reaches = plant.takes(cart.pinned, cart.line, cart.product)
        cart = cart.holding(plant.product[cart.product], cart.waits_from)
        cart = step.put(cart.pinned_to(cart.pinned if reaches else None))
        if cart.inside:
            loads.hold_if_unsound(step, cart, cart.inside)
