"""The figures of a simulated run, from what really happened in the twin."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from retortline.messages.base import Message
from retortline.plant.model import Plant
from retortline.twin.retorts import Trip, Vessel


class Figures(Message):
    hours: float
    carts_made: int
    carts_out: int
    batches: int
    fill: float
    retort_minutes_per_cart: float
    mean_come_up_minutes: float
    steam_kg_per_cart: float
    water_litres_per_cart: float
    late_carts: int
    late_minutes: float
    late_begun_after_breakdown: int
    carts_lost_to_throttles: float
    throttles: int
    most_rate_changes_in_an_hour: int
    routes_changed: int
    most_carts_waiting: int
    alarms: dict[str, int]


@dataclass
class Tally:
    plant: Plant
    trips: list[Trip] = field(default_factory=list)
    sums: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    rate_changes: dict[str, list[float]] = field(default_factory=dict)
    throttles: int = 0
    most_waiting: int = 0
    alarms: Counter[str] = field(default_factory=Counter)

    def count_cycle(self, vessel: Vessel, ended: float) -> None:
        rules, carts = self.plant.rules, len(vessel.load)
        come_up = vessel.heated - vessel.started
        for name, amount in {
            "batches": 1,
            "carts": carts,
            "places": self.plant.retort[vessel.id].capacity,
            "minutes": ended + rules.turnaround_minutes - vessel.started,
            "come_up": come_up,
            "steam": rules.utilities.steam_kg(
                vessel.temperature_c, carts, come_up + vessel.plateau_minutes
            ),
            "water": rules.utilities.water_litres(carts),
        }.items():
            self.sums[name] += amount

    def figures(self, now: float, carts_lost: float, breakdown_at: float | None) -> Figures:
        def ratio(name: str, over: str) -> float:
            return round(self.sums[name] / self.sums[over], 4) if self.sums[over] else 0

        overdue = [
            (trip, (now if trip.started is None else trip.started) - trip.deadline)
            for trip in self.trips
        ]
        late = [(trip, by) for trip, by in overdue if by > 0]
        return Figures(
            hours=now / 60,
            carts_made=len(self.trips),
            carts_out=sum(trip.out is not None for trip in self.trips),
            batches=int(self.sums["batches"]),
            fill=ratio("carts", "places"),
            retort_minutes_per_cart=ratio("minutes", "carts"),
            mean_come_up_minutes=ratio("come_up", "batches"),
            steam_kg_per_cart=ratio("steam", "carts"),
            water_litres_per_cart=ratio("water", "carts"),
            late_carts=len(late),
            late_minutes=round(sum(by for _, by in late), 1),
            late_begun_after_breakdown=sum(
                breakdown_at is not None and t.begun >= breakdown_at for t, _ in late
            ),
            carts_lost_to_throttles=round(carts_lost, 1),
            throttles=self.throttles,
            most_rate_changes_in_an_hour=max(
                (
                    sum(at <= t < at + 60 for t in times)
                    for times in self.rate_changes.values()
                    for at in times
                ),
                default=0,
            ),
            routes_changed=sum(len(trip.routes) > 1 for trip in self.trips),
            most_carts_waiting=self.most_waiting,
            alarms=dict(sorted(self.alarms.items())),
        )
