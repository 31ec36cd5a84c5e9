"""Taking a changed plant file into use."""

from collections.abc import Iterator

from retortline.floor.lines import FloorLine
from retortline.floor.records import ProductRecord
from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor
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
        if cart.product and cart.product not in new.product:
            yield f"cart {cart.id} holds product {cart.product}, which is gone"
        elif cart.inside and cart.inside not in new.retort:
            yield f"cart {cart.id} is in retort {cart.inside}, which is gone"
        elif cart.stage != "processing" and cart.line in was_served - served:
            yield f"cart {cart.id} waits at line {cart.line}, which would reach no retort"
        elif (
            cart.product
            and cart.stage == "processing"
            and not cart.held_by("floor", "guard")
            and not cart.sterilized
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


def on_plant_changed(step: Step, event: PlantChanged) -> None:
    plant, floor = step.plant, step.floor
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
