"""The one cost that the planner, the throttles and the sequences minimise.

Its unit is set so that a typical cycle costs as much as it has minutes. Prices in any currency then
suit the searches, whose steps are sized in minutes.
"""

from statistics import mean
from typing import Any, NamedTuple

from retortline.scheduling.dispatch.kernels.tables import LATE, MINUTES, STEAM_KG
from retortline.timings.times import Times
from retortline.tuning import PRICES


class Costs(NamedTuple):
    retort_minute: float
    steam_kg: float
    late_cart: float
    cart_of_output: float
    """Net of its cooking, so a cart that is not made saves no retort time or steam besides."""
    in_money: float
    """What one of its units is worth at the plant's prices."""

    def of(self, figures: Any) -> Any:
        """Of each sampled day, at a given output. The figures are the last axis."""
        cooking = (
            self.retort_minute * figures[..., MINUTES] + self.steam_kg * figures[..., STEAM_KG]
        )
        return cooking + self.late_cart * figures[..., LATE]


def cycle_minutes(times: Times) -> float:
    """Of a typical cycle, with steam to itself."""
    plant = times.plant
    come_up = mean(times.steam(h).come_up_minutes for h in {r.steam_header for r in plant.retorts})
    plateau = mean(process.plateau_minutes for process in plant.usual_processes)
    return come_up + plateau + times.usual_cooling() + times.turnaround


def costs_of(times: Times) -> Costs:
    plant, prices, minutes = times.plant, times.plant.prices, cycle_minutes(times)
    carts = mean(retort.capacity for retort in plant.retorts)
    hot = minutes - times.usual_cooling() - times.turnaround
    degrees = mean(process.temperature_c for process in plant.usual_processes)
    steam_kg = plant.rules.utilities.steam_kg(degrees, round(carts), hot)
    output = PRICES.output_in_cookings * minutes / carts

    minute, steam = (prices.retort_hour or 0) / 60, (prices.steam_per_tonne or 0) / 1000
    if not minute * minutes + steam * steam_kg:
        guess = PRICES.assumed_retort_hour / 60
        minute = prices.cart_of_output / output if prices.cart_of_output else guess
    scale = minutes / (minute * minutes + steam * steam_kg)
    if prices.cart_of_output is not None:
        output = scale * prices.cart_of_output
    late = plant.late_cart_worth * output if prices.late_cart is None else scale * prices.late_cart
    return Costs(scale * minute, scale * steam, late, output, 1 / scale)
