"""The person who makes up the loads in a plant that gets no plans."""

from datetime import datetime

from retortline.messages.base import minutes
from retortline.messages.outbound import Order
from retortline.plant.model import Plant
from retortline.twin.operators import Operators
from retortline.twin.retorts import TrueTrip, Vessel
from retortline.twin.yard import Yard

STARTS_AFTER_SHARE = 0.5
"""Of its oldest cart's wait, if a load is not full by then."""
MOST_HEATING = 3
STANDS_FOR = minutes(24 * 60)


class Foreman:
    def __init__(self, plant: Plant, vessels: list[Vessel], yard: Yard, crew: Operators) -> None:
        self.plant, self.vessels, self.yard, self.crew = plant, vessels, yard, crew
        self._given: set[TrueTrip] = set()

    def give_orders(self, now: float, time: datetime) -> None:
        self._given &= {*self.yard.waiting.values()}
        for vessel in self.vessels:
            is_free = vessel.phase == "idle" and not vessel.load and self.crew.is_free(vessel.id)
            beside = sum(
                other.phase == "come_up" or not self.crew.is_free(other.id)
                for other in self.vessels
                if other.header == vessel.header
            )
            if is_free and beside < MOST_HEATING and (load := self._load(vessel, now)):
                self._given.update(load)
                self.crew.show(vessel.id, self._order(vessel, load, time))

    def _load(self, vessel: Vessel, now: float) -> list[TrueTrip]:
        """The most urgent that is full, or cannot wait."""
        plant, capacity = self.plant, self.plant.retort[vessel.id].capacity
        loads: list[list[TrueTrip]] = []
        for trip in sorted(self.yard.waiting.values(), key=lambda each: each.deadline):
            if trip in self._given or not plant.takes(vessel.id, trip.line, trip.product):
                continue
            for load in (each for each in loads if len(each) < capacity):
                if plant.settings({each.product for each in (*load, trip)}, vessel.id):
                    load.append(trip)
                    break
            else:
                loads.append([trip])

        def is_due(first: TrueTrip) -> bool:
            return now >= first.filled + STARTS_AFTER_SHARE * (first.deadline - first.filled)

        return next((load for load in loads if len(load) == capacity or is_due(load[0])), [])

    def _order(self, vessel: Vessel, load: list[TrueTrip], time: datetime) -> Order:
        products, recipes = sorted({trip.product for trip in load}), self.plant.recipes
        setting = self.plant.settings(products, vessel.id)[0]
        processes = (recipes.to_order(each, vessel.type, setting, None) for each in products)
        longest = max(processes, key=lambda each: each.plateau_minutes)
        return Order(
            at=time,
            action="start",
            carts=tuple(trip.label for trip in load),
            temperature_c=setting.temperature_c,
            overpressure_bar=setting.overpressure_bar or None,
            plateau_minutes=longest.plateau_minutes,
            program=longest.program,
            expires_at=time + STANDS_FOR,
        )
