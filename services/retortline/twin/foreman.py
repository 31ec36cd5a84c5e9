"""The person who makes up the loads in a plant that gets no plans."""

from datetime import datetime

from retortline.messages.base import minutes
from retortline.messages.outbound import Order
from retortline.plant.model import Plant
from retortline.twin.operators import Operators
from retortline.twin.retorts import TrueTrip, Vessel
from retortline.twin.yard import Yard

STARTS_AFTER_SHARE = 0.3
"""Of its oldest cart's wait, if a load is not full by then."""
STANDS_FOR = minutes(24 * 60)


class Foreman:
    def __init__(self, plant: Plant, vessels: list[Vessel], yard: Yard, crew: Operators) -> None:
        self.plant, self.vessels, self.yard, self.crew = plant, vessels, yard, crew
        self._given: set[TrueTrip] = set()

    def give_orders(self, now: float, time: datetime) -> None:
        self._given &= {*self.yard.waiting.values()}
        for vessel in self.vessels:
            if vessel.phase == "idle" and not vessel.load and self.crew.is_free(vessel.id):
                self._fill(vessel, now, time)

    def _fill(self, vessel: Vessel, now: float, time: datetime) -> None:
        """With one product, the most urgent of those that fill it or cannot wait."""
        plant, capacity = self.plant, self.plant.retort[vessel.id].capacity
        loads: dict[str, list[TrueTrip]] = {}
        for trip in sorted(self.yard.waiting.values(), key=lambda each: each.deadline):
            if trip not in self._given and plant.takes(vessel.id, trip.line, trip.product):
                loads.setdefault(trip.product, []).append(trip)
        for product, (first, *others) in loads.items():
            is_due = now >= first.filled + STARTS_AFTER_SHARE * (first.deadline - first.filled)
            if is_due or len(others) + 1 >= capacity:
                load, setting = [first, *others][:capacity], plant.settings([product], vessel.id)[0]
                process = plant.recipes.to_order(product, vessel.type, setting, None)
                order = Order(
                    at=time,
                    action="start",
                    carts=tuple(trip.label for trip in load),
                    temperature_c=setting.temperature_c,
                    overpressure_bar=setting.overpressure_bar or None,
                    plateau_minutes=process.plateau_minutes,
                    program=process.program,
                    expires_at=time + STANDS_FOR,
                )
                self._given.update(load)
                self.crew.show(vessel.id, order)
                return
