"""Taking a changed plant file into use."""

from retortline.messages.events import PlantChanged
from retortline.plant.model import digest_of
from retortline.state_aggregator.editions import trips
from retortline.state_aggregator.editions.forecast import with_forecast
from retortline.state_aggregator.editions.running import load_of, update
from retortline.state_aggregator.editions.state import Line, Retort
from retortline.state_aggregator.editions.step import Step


def on_plant_changed(step: Step, event: PlantChanged) -> None:
    plant, floor = step.plant, step.floor
    upgraded = step.is_edition_1 and event.edition > 1
    floor.head = floor.head.but(plant=digest_of(event.plant), edition=event.edition)
    floor.retorts = {name: floor.retorts.get(name) or Retort(id=name) for name in plant.retort}
    floor.lines = {name: floor.lines.get(name) or Line(id=name) for name in plant.line}
    for name in plant.retort if upgraded else ():
        _inherit_cycle(step, name)
    for name, line in floor.lines.items():
        known = line.product in plant.product
        floor.lines[name] = with_forecast(step.times, line if known else line.but(product=None))
    for cart in floor.queue():
        assert cart.product and cart.waits_from
        reaches = cart.pinned in plant.retort and cart.line in plant.retort[cart.pinned].lines
        cart = trips.with_product(step, cart, cart.product, cart.waits_from)
        cart = step.put(cart.but(pinned=cart.pinned if reaches else None))
        if cart.inside:
            trips.hold_if_unsound(step, cart, cart.inside)


def _inherit_cycle(step: Step, retort: str) -> None:
    """Fill in what release 1 did not keep, so that a cycle which it began ends as any other."""
    if cycle := step.floor.retorts[retort].cycle:
        load = load_of(step, retort)
        initial_c = cycle.samples[0].core_c if cycle.samples else None
        update(
            step,
            retort,
            inherited=True,
            carts=len(load),
            products=tuple(sorted({cart.product for cart in load if cart.product})),
            initial_c=initial_c,
            initial_from=None if initial_c is None else "probe",
            hottest_c=max((sample.retort_c for sample in cycle.samples), default=None),
            plateau_seen_at=cycle.temperature_up,
        )
