"""A cycle's record, and each later version of it."""

from collections.abc import Sequence

from retortline.floor.carts import FloorCart
from retortline.floor.cycles import Cycle
from retortline.floor.records import CartInCycle, CycleRecord
from retortline.plant.model import Plant
from retortline.state_aggregator.carts import departures, deviations
from retortline.state_aggregator.step import Step, short_id


def _version(cycle: Cycle, carts: Sequence[FloorCart]) -> str:
    """A digest of what its signer reads, and of the version that it amends."""
    timeline = cycle.timeline
    runs = (run for each in timeline.traces.values() for run in each) if timeline else ()
    times = (cycle.steam_on, cycle.temperature_up, cycle.steam_off, cycle.ended_at)
    figures = (
        *(moment and moment.timestamp() for moment in times),
        *(cycle.lowest_c, cycle.set_c, cycle.initial_c, cycle.vent_minutes, cycle.vent_c),
        sum(run.readings for run in runs),
        *(cart.late_minutes for cart in carts),
    )
    told = (f"{c.trip} {c.product} {c.lots} {c.has_passed} {c.vouched_by}" for c in carts)
    return short_id(cycle.version, *(f"{each or 0:.3f}" for each in figures), *cycle.faults, *told)


def as_record(plant: Plant, cycle: Cycle, carts: Sequence[FloorCart], partial: bool) -> CycleRecord:
    entries = tuple(CartInCycle.of(cart, plant.product.get(cart.product or "")) for cart in carts)
    at = cycle.ended_at or cycle.steam_on
    return CycleRecord(at=at, retort=cycle.retort, cycle=cycle, carts=entries, partial=partial)


def record(step: Step, cycle: Cycle, carts: Sequence[FloorCart], partial: bool = False) -> Cycle:
    cycle = cycle.in_version(_version(cycle, carts))
    step.floor.cycles = step.floor.cycles | {cycle.id: cycle}
    deviation = None
    failed = (c for c in carts if not c.is_cleared and not departures.departure_of(step, c))
    met = (cart for cart in carts if cart.deviation_met)
    if deviating := [cart for cart in (*failed, *met) if cart.cycle == cycle.id]:
        reasons = cycle.faults or [cart.hold_reason for cart in deviating]
        deviation = deviations.opened(step, cycle.retort, cycle.id, reasons, deviating)
    marked = {cart.trip: cart for cart in deviation.carts} if deviation else {}
    step.record(as_record(step.plant, cycle, [marked.get(c.trip, c) for c in carts], partial))
    if deviation:
        step.record(deviation)
    if partial and step.limits(cycle).review_before_release:
        for cart in list(step.floor.carts.values()):
            if cart.cycle == cycle.id and cart.has_passed:
                step.put(cart.unsigned().to_review())
    return cycle
