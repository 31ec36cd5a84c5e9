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
from retortline.scheduling.rules import Rules

BOILER_NOISE = 0.05
COLD_C = 30.0
ABOVE_SET_POINT_C = 0.4
CORE_LAG_MINUTES = 6.0


@dataclass
class Trip:
    """What really happened to a cart."""

    label: str
    line: str
    product: str
    begun: float
    filled: float
    deadline: float
    started: float | None = None
    cycles: int = 0
    out: float | None = None
    routes: list[str] = field(default_factory=list)


@dataclass
class Vessel:
    id: str
    header: str
    phase: Phase = "idle"
    load: list[Trip] = field(default_factory=list)
    temperature_c: float = 0
    plateau_minutes: float = 0
    started: float = 0
    heated: float = 0
    until: float = math.inf
    heat_needed: float = 0
    """Minutes of undisturbed steam that its come-up still takes."""
    retort_c: float = COLD_C
    core_c: float = COLD_C


class SteamPlant:
    def __init__(self, rules: Rules, vessels: list[Vessel], seed: int) -> None:
        self.rules, self.vessels = rules, vessels
        self._chance = random.Random(f"{seed}/steam")
        self._set_back = rules.come_up_stretch_minutes / 2
        self._sharing = self._set_back / (rules.come_up_minutes + self._set_back)

    def _heating(self) -> dict[str, list[Vessel]]:
        by_header: dict[str, list[Vessel]] = {}
        for vessel in self.vessels:
            if vessel.phase == "come_up":
                by_header.setdefault(vessel.header, []).append(vessel)
        return by_header

    def steam_on(self, vessel: Vessel, now: float) -> None:
        others = self._heating().get(vessel.header, [])
        for other in others:
            other.heat_needed += self._set_back
        noise = self._chance.uniform(1 - BOILER_NOISE, 1 + BOILER_NOISE)
        vessel.heat_needed = self.rules.come_up_minutes * noise + self._set_back * len(others)
        vessel.phase, vessel.started, vessel.until = "come_up", now, math.inf
        vessel.retort_c = vessel.core_c = COLD_C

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

    def _next_phase(self, vessel: Vessel, now: float) -> None:
        following: dict[Phase, tuple[Phase, float]] = {
            "come_up": ("plateau", vessel.plateau_minutes),
            "plateau": ("cooling", self.rules.cooling_minutes),
            "cooling": ("done", self.rules.turnaround_minutes),
            "done": ("idle", math.inf),
        }
        vessel.phase, lasts = following[vessel.phase]
        vessel.until = now + lasts
        if vessel.phase == "plateau":
            vessel.heated, vessel.retort_c = now, vessel.temperature_c + ABOVE_SET_POINT_C


def _warm(vessel: Vessel, span: float, left: float) -> None:
    if vessel.phase in ("come_up", "cooling") and left > 0:
        goal = vessel.temperature_c if vessel.phase == "come_up" else COLD_C
        vessel.retort_c += (goal - vessel.retort_c) * min(1, span / left)
    vessel.core_c += (vessel.retort_c - vessel.core_c) * (1 - math.exp(-span / CORE_LAG_MINUTES))
