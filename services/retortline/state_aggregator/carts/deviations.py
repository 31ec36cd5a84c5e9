"""Entries in the deviation log."""

from collections.abc import Sequence

from retortline.floor.carts import FloorCart
from retortline.floor.records import DeviationRecord
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.step import Step, short_id


def opened(
    step: Step, retort: str, cycle: str | None, reasons: Sequence[str], carts: Sequence[FloorCart]
) -> DeviationRecord:
    name = f"D-{cycle or short_id(step.event.id)}"
    marked = tuple(cart.in_deviation(name) for cart in carts)
    for cart in marked:
        if departure := departures.departure_of(step, cart):
            departures.amend(step, departure, cart)
        else:
            step.put(cart)
    return DeviationRecord(
        id=name, at=step.event.at, retort=retort, cycle=cycle, reasons=tuple(reasons), carts=marked
    )
