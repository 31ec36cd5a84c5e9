"""The figures of a simulated run, from what really happened in the twin."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from retortline.inputs.fields import unless_unset
from retortline.messages.base import Message
from retortline.plant.model import Plant
from retortline.twin.retorts import TrueTrip, Vessel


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
    held_carts: int
    held_sound_with_evidence_intact: int
    orders_unfinished: int | None = unless_unset(None)
    cycles_while_closed: int | None = unless_unset(None)
    carts_left_overnight: int | None = unless_unset(
        None, "Without their cycle, as the hall closed."
    )


@dataclass
class Tally:
    plant: Plant
    trips: list[TrueTrip] = field(default_factory=list)
    cycles: list[dict[str, float]] = field(default_factory=list)
    rate_changes: dict[str, list[float]] = field(default_factory=dict)
    throttles: int = 0
    most_waiting: int = 0
    alarms: Counter[str] = field(default_factory=Counter)
    run_while_closed: set[tuple[str, float]] = field(default_factory=set)
    left_overnight: set[TrueTrip] = field(default_factory=set)

    def count_closed_hall(self, vessels: list[Vessel], waiting: Iterable[TrueTrip]) -> None:
        self.run_while_closed.update((v.id, v.started) for v in vessels if v.is_heated)
        loaded = (trip for vessel in vessels for trip in vessel.load if trip.started is None)
        self.left_overnight.update(waiting, loaded)

    def count_cycle(self, vessel: Vessel, ended: float) -> None:
        rules, carts = self.plant.rules, len(vessel.load)
        come_up = vessel.heated - vessel.started
        counted = {
            "started": vessel.started,
            "batches": 1,
            "carts": carts,
            "places": self.plant.retort[vessel.id].capacity,
            "minutes": ended
            + self.plant.recipes.times(vessel.type).turnaround_minutes
            - vessel.started,
            "come_up": come_up,
            "steam": rules.utilities.steam_kg(
                vessel.temperature_c, carts, come_up + vessel.plateau_minutes
            ),
            "water": rules.utilities.water_litres(carts),
        }
        self.cycles.append(counted)

    def figures(
        self, now: float, carts_lost: float, breakdown_at: float | None, since: float, until: float
    ) -> Figures:
        """Of the cycles begun and carts filled between those minutes. The rest count throughout."""
        trips = [trip for trip in self.trips if since <= trip.filled < until]
        sums: dict[str, float] = defaultdict(float)
        for cycle in (cycle for cycle in self.cycles if since <= cycle["started"] < until):
            for name, amount in cycle.items():
                sums[name] += amount

        def ratio(name: str, over: str) -> float:
            return round(sums[name] / sums[over], 4) if sums[over] else 0

        overdue = [
            (trip, (now if trip.started is None else trip.started) - trip.deadline)
            for trip in trips
        ]
        late = [(trip, by) for trip, by in overdue if by > 0]
        held = [trip for trip in trips if {*trip.holds} - {"quarantine"}]
        return Figures(
            hours=now / 60,
            carts_made=len(trips),
            carts_out=sum(trip.out is not None for trip in trips),
            batches=int(sums["batches"]),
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
            routes_changed=sum(len(trip.routes) > 1 for trip in trips),
            most_carts_waiting=self.most_waiting,
            held_carts=len(held),
            held_sound_with_evidence_intact=sum(
                trip.cycles == 1 and trip.starts == 1 and not trip.evidence_lost for trip in held
            ),
            cycles_while_closed=len(self.run_while_closed) if self.plant.hall_hours else None,
            carts_left_overnight=len(self.left_overnight) if self.plant.hall_hours else None,
            alarms=dict(sorted(self.alarms.items())),
        )
