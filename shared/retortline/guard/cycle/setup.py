"""What the plant file says of how one retort is to be watched."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from retortline.inputs.fields import unless_unset
from retortline.plant.guard_limits import GuardLimits
from retortline.plant.model import Plant, PlantRetort, Wired
from retortline.recipes.book import Recipes
from retortline.recipes.processes import RetortType

ROUNDING = 1e-4
"""A 32-bit float holds 121.1 as 121.099998, so no comparison is finer than this."""
LEAST_GAP_MINUTES = 3
BOILING_C = 100
COOL_C = 50
COOLER_BY_C = 2
"""A sensor that has fallen this far below the process is following the cooling."""


def least_c(temperature_c: float, limits: GuardLimits) -> float:
    """The lowest reading that meets a process."""
    return temperature_c - limits.allowed_below_c - ROUNDING


def least_bar(overpressure_bar: float, limits: GuardLimits) -> float:
    return overpressure_bar - limits.allowed_below_bar - ROUNDING


@dataclass(frozen=True)
class CycleLimits:
    """All of the plant file that one cycle is judged by, but for its products' processes."""

    guard: GuardLimits
    retort: PlantRetort
    retort_type: RetortType | None
    cooling_minutes: float | None = None
    """Of its load."""
    wired: Annotated[Wired, unless_unset("all")] = "all"

    @classmethod
    def of(cls, plant: Plant, retort: PlantRetort, cooling: float | None = None) -> "CycleLimits":
        own_type = plant.recipes.types.get(retort.type or "")
        return cls(plant.guard, retort, own_type, cooling, plant.wired)


@dataclass(frozen=True)
class Setup:
    retort: PlantRetort
    limits: GuardLimits
    coolest_c: float
    """The lowest reading that meets any of the plant's processes."""
    hot_c: float
    """A retort above this is closed, and under steam."""
    levels: tuple[float, ...]
    """Every temperature that a reading is ever compared with."""
    pressures: tuple[float, ...]
    """The same for a pressure."""
    recipes: Recipes
    in_force: CycleLimits

    @classmethod
    def of(cls, plant: Plant, retort: PlantRetort, earlier: CycleLimits | None = None) -> "Setup":
        own = earlier or CycleLimits.of(plant, retort)
        least = [least_c(each, own.guard) for each in plant.approved_temperatures]
        hot_c = min(BOILING_C, least[0] - 5)
        levels = tuple(sorted({COOL_C, hot_c, *least}))
        pressures = tuple(least_bar(each, own.guard) for each in plant.approved_pressures)
        return cls(own.retort, own.guard, least[0], hot_c, levels, pressures, plant.recipes, own)

    @property
    def vented_type(self) -> RetortType | None:
        """Its type, if that states a vent."""
        own = self.in_force.retort_type
        return own if own and own.is_vented else None

    def cooling_minutes(self, products: Iterable[str], temperature_c: float | None) -> float:
        if self.in_force.cooling_minutes is not None:
            return self.in_force.cooling_minutes
        return self.recipes.load_cooling_minutes(products, self.retort.type, temperature_c)

    @property
    def is_unwired(self) -> bool:
        """Its cycles are presumed from the scans at its doors, and prove nothing."""
        return self.in_force.wired == "scanners"

    @property
    def derived(self) -> bool:
        return self.retort.phases == "derived" and not self.is_unwired

    @property
    def harmless_gap_seconds(self) -> float:
        """No gap this short between two readings can ever hold a load."""
        return 60 * min(LEAST_GAP_MINUTES, self.limits.reading_gap_minutes or LEAST_GAP_MINUTES)
