"""The retorts' physics, written apart from the planner's rule of thumb.

Opening a steam valve drops the header's pressure, which sets back every retort that is heating,
and those that heat together then share the flow. Half of the plant's stretch is put down to each
effect: two retorts that start together take as long as the rule says, a brief overlap costs
less, and a crowd costs more.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, field

from retortline.messages.inbound import Phase
from retortline.plant.model import Plant
from retortline.twin.scenarios import Truth

BOILER_NOISE = 0.05
COLD_C = 30.0
WARMER_BY_C = 3
"""Cans are filled this much warmer than their processes need."""
USUAL_HEATING_RATE_MINUTES = 14
"""For a product that has no f_h of its own."""


@dataclass(eq=False)
class TrueTrip:
    """What really happened to a cart."""

    label: str
    line: str
    product: str
    begun: float
    filled: float
    deadline: float
    started: float | None = None
    starts: int = 0
    cycles: int = 0
    out: float | None = None
    routes: list[str] = field(default_factory=list)
    inside: str | None = None
    cooked_in: str | None = None
    is_held: bool = False
    holds: list[str] = field(default_factory=list)
    evidence_lost: bool = False


@dataclass
class Vessel:
    id: str
    header: str
    type: str | None = None
    phase: Phase = "idle"
    load: list[TrueTrip] = field(default_factory=list)
    since: float = 0
    polled_at: float = 0
    readings_lost: int = 0
    ordered_c: float = 0
    set_c: float = 0
    set_minutes: float = 0
    set_bar: float = 0
    program: str | None = None
    initial_c: float = COLD_C
    temperature_c: float = 0
    plateau_minutes: float = 0
    started: float = 0
    heated: float = 0
    until: float = math.inf
    heat_needed: float = 0
    """Minutes of undisturbed steam that its come-up still takes."""
    retort_c: float = COLD_C
    halfway_c: float = COLD_C
    """Between a can's wall and its core."""
    core_c: float = COLD_C
    core_lag_minutes: float = 1

    @property
    def is_heated(self) -> bool:
        return self.phase in ("come_up", "plateau", "cooling")


class SteamPlant:
    def __init__(self, plant: Plant, truth: Truth, vessels: list[Vessel], seed: int) -> None:
        self.plant, self.truth, self.vessels = plant, truth, vessels
        self._chance = random.Random(f"{seed}/steam")
        come_up = plant.rules.come_up_minutes * truth.come_up
        stretch = plant.rules.come_up_stretch_minutes * truth.stretch
        self._set_back = stretch * (1 - truth.shared_flow)
        self._sharing = stretch * truth.shared_flow / (come_up + self._set_back)

    def turnaround_minutes(self, vessel: Vessel) -> float:
        return self.plant.recipes.times(vessel.type).turnaround_minutes * self.truth.turnaround

    def _heating(self) -> dict[str, list[Vessel]]:
        by_header: dict[str, list[Vessel]] = {}
        for vessel in self.vessels:
            if vessel.phase == "come_up":
                by_header.setdefault(vessel.header, []).append(vessel)
        return by_header

    def _slowness(self, vessel: Vessel) -> float:
        return self.truth.first_retort if vessel is self.vessels[0] else 1

    def steam_on(self, vessel: Vessel, now: float) -> None:
        others, weakness = self._heating().get(vessel.header, []), self.truth.steam(now)
        for other in others:
            other.heat_needed += self._set_back * weakness
        noise = self._chance.uniform(1 - BOILER_NOISE, 1 + BOILER_NOISE)
        filed = self.plant.recipes.times(vessel.type).come_up_minutes
        alone = filed * self.truth.come_up * noise * self._slowness(vessel)
        vessel.heat_needed = (alone + self._set_back * len(others)) * weakness
        vessel.phase, vessel.since, vessel.started, vessel.until = "come_up", now, now, math.inf
        products = {trip.product for trip in vessel.load}
        approved = (
            row for name in products for row in self.plant.recipes.approved(name, vessel.type)
        )
        least = max((row.min_initial_c or 0 for row in approved), default=0)
        vessel.initial_c = min(100, max(COLD_C, least + WARMER_BY_C))
        vessel.retort_c = vessel.halfway_c = vessel.core_c = vessel.initial_c
        rates = (self.plant.product[trip.product].heating_rate_minutes for trip in vessel.load)
        slowest = max(filter(None, rates), default=USUAL_HEATING_RATE_MINUTES)
        vessel.core_lag_minutes = slowest / math.log(10)

    def advance(self, now: float, end: float) -> Iterator[tuple[float, Vessel]]:
        """Each change of phase, with its time."""
        while True:
            heating = [
                (vessel, 1 + self._sharing * (len(crowd) - 1))
                for crowd in self._heating().values()
                for vessel in crowd
            ]
            for vessel, slowness in heating:
                vessel.until = now + vessel.heat_needed * slowness
            first = min(self.vessels, key=lambda vessel: vessel.until)
            then = min(end, first.until)
            for vessel in self.vessels:
                _warm(vessel, then - now, vessel.until - now)
            for vessel, slowness in heating:
                vessel.heat_needed -= (then - now) / slowness
            now = then
            if first.until > end:
                return
            self._next_phase(first, now)
            yield now, first

    def _cooling_minutes(self, vessel: Vessel) -> float:
        products = (trip.product for trip in vessel.load)
        by_size = 1 + self.truth.cooling_per_plateau_hour * vessel.plateau_minutes / 60
        filed = self.plant.recipes.load_cooling_minutes(products, vessel.type, vessel.ordered_c)
        return filed * self.truth.cooling * by_size * self._slowness(vessel)

    def _next_phase(self, vessel: Vessel, now: float) -> None:
        """`done` lasts until the operators have emptied it."""
        following: dict[Phase, tuple[Phase, float]] = {
            "come_up": ("plateau", vessel.plateau_minutes),
            "plateau": ("cooling", self._cooling_minutes(vessel)),
            "cooling": ("done", math.inf if vessel.load else self.turnaround_minutes(vessel)),
            "done": ("idle", math.inf),
        }
        vessel.phase, lasts = following[vessel.phase]
        vessel.since, vessel.until = now, now + lasts
        if vessel.phase == "plateau":
            vessel.heated, vessel.retort_c = now, vessel.temperature_c


def _warm(vessel: Vessel, span: float, left: float) -> None:
    if not vessel.is_heated:
        return
    if vessel.phase != "plateau" and left > 0:
        goal = vessel.temperature_c if vessel.phase == "come_up" else COLD_C
        vessel.retort_c += (goal - vessel.retort_c) * min(1, span / left)
    closed = 1 - math.exp(-span / vessel.core_lag_minutes)
    vessel.halfway_c += (vessel.retort_c - vessel.halfway_c) * (1 - (1 - closed) ** 3)
    vessel.core_c += (vessel.halfway_c - vessel.core_c) * closed
