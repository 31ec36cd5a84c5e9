"""What each condition of a proof is asked about."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from retortline.guard.cycle import core_probes
from retortline.guard.cycle.evidence import Evidence
from retortline.guard.cycle.plateau import Plateau, plateau_of
from retortline.guard.cycle.setup import ROUNDING
from retortline.guard.proof import Cooking, Trip
from retortline.messages.base import minutes, minutes_between
from retortline.plant.guard_limits import GuardLimits
from retortline.recipes.processes import Process


@dataclass(frozen=True)
class Case:
    """One cart in one cycle, by one of its product's approved processes."""

    trip: Trip
    cycle: Evidence
    cooking: Cooking
    limits: GuardLimits
    process: Process

    @property
    def temperature_c(self) -> float:
        return self.process.temperature_c

    @cached_property
    def cooling_minutes(self) -> float:
        """For a retort that reports no cooling. A deviation cools as the order's process would."""
        names = (product.id for product in self.cooking.load)
        return self.cycle.setup.cooling_minutes(names, self._meant_c)

    @property
    def _meant_c(self) -> float:
        ordered_c = None if self.process.is_planned else self.cooking.ordered_c
        return max(self.temperature_c, ordered_c or 0)

    @cached_property
    def plateau(self) -> Plateau | None:
        return plateau_of(self.cycle, self.temperature_c, self.cooling_minutes)

    @property
    def aim_c(self) -> float:
        return self.cycle.set_c or self._meant_c

    @property
    def core(self) -> core_probes.Measured | None:
        return core_probes.measured(self.cycle, self.aim_c, self.plateau)

    @cached_property
    def waited_until(self) -> datetime:
        """Steam on. But the cans are lukewarm for as long as a come-up outlasts its limit."""
        cycle = self.cycle
        if not self.plateau:
            return cycle.steam_on
        jumped = minutes(cycle.timeline.jumped_minutes(cycle.steam_on, self.plateau.start))
        longest = minutes(self.limits.longest_come_up_minutes)
        return max(cycle.steam_on + jumped, self.plateau.start - longest)

    @property
    def late_minutes(self) -> float:
        deadline = self.trip.deadline
        return max(0, minutes_between(deadline, self.waited_until)) if deadline else 0

    @cached_property
    def needed_minutes(self) -> float:
        return self.process.plateau_minutes + self.cooking.product.extension(self.late_minutes > 0)

    def falls_short(self, plateau_minutes: float) -> bool:
        return plateau_minutes + self.limits.allowed_short_minutes + ROUNDING < self.needed_minutes
