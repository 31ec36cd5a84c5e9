"""How each objective looks to the annealer. Costs are scaled to be about minutes."""

from typing import NamedTuple

import numpy as np

from retortline.scheduling.objectives import margin_prices
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.kernels.layout import PRICES, Array
from retortline.tuning import LIVE

MOST_A_MOVE_GAINS = 60
"""A move whose lateness costs more than this, and the heat allows, is dropped half scored."""
FEW_CARTS = 40
"""With so few, every move is a large one, and the search needs more heat to get about."""


class Cooling(NamedTuple):
    """One round of annealing. Each figure moves geometrically from its first value to its last."""

    heat: tuple[float, float]
    late_price: tuple[float, float]

    def at(self, progress: float) -> tuple[float, float]:
        heat, late = (first * (last / first) ** progress for first, last in self)
        return heat, late


HEATS = (6, 20, 40, 3)
HEATS_PER_LATE_MINUTE = (30, 45, 90)
"""Rounds take these in turn: some refine the best plan so far, and some roam far from it."""


def cooling(turn: int, avoidable_lateness: float, carts: int) -> Cooling:
    if carts <= FEW_CARTS and turn % 3 == 2:
        return Cooling((1000, 1), (10, 40))
    # The heat of a round against lateness fits how much of it there is.
    scale = max(40, avoidable_lateness)
    if avoidable_lateness > 0 and turn == 1:
        return Cooling((9 * scale, 9 * scale / 40), (30, 30))
    if avoidable_lateness > 0 and turn % 5 != 0:
        # Lateness drowns out every other cost. Even a slight pull from those hides the best plans.
        hot = HEATS_PER_LATE_MINUTE[turn % 3] * scale
        return Cooling((hot, hot / 8), (600, 600))
    # A late minute is cheap at first, so that the search can cross late plans to better ones.
    return Cooling((HEATS[turn % 4], 0.5), (20 if avoidable_lateness > 0 else 2, 40))


def prices_of(problem: Problem, end_floor: float, lateness_only: bool) -> Array:
    match "lateness" if lateness_only else problem.objective:
        case "lateness":
            chosen = {"busy": 0.1, "route": LIVE.route_change, "value": 0.02}
        case "makespan":
            chosen = {"end": 4, "overrun": 1.5, "busy": 0.03}
        case "cycles":
            chosen = {"batch": 1, "value": 40, "spread": 0.15, "end": 0.5, "overrun": 0.2}
        case "throughput":
            chosen = {"finished": 1, "value": 10, "end": 0.1, "busy": 0.02}
        case "energy":
            cycle_kg = problem.rules.utilities.steam_kg(121, 1, 60)
            chosen = {"steam": 1, "value": 80 / max(cycle_kg, 1e-6)}
        case _:
            allowances, (margin, reserve) = problem.snapshot.allowances, margin_prices(problem)
            chosen = {
                "batch": allowances.steam_minutes,
                "minute": allowances.minute_price,
                "steam": allowances.steam_kg_price,
                "stretch": LIVE.stretch,
                "start": -LIVE.later_start,
                "margin": margin,
                "reserve": reserve,
                "route": LIVE.route_change,
                "value": 1,
            }
    prices = np.zeros(1, PRICES)
    prices["end_floor"] = end_floor
    prices["best_gain"] = MOST_A_MOVE_GAINS
    for name, price in chosen.items():
        prices[name] = price
    return prices
