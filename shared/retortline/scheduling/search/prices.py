"""How each objective looks to the annealer. Costs are scaled to be about minutes."""

from typing import NamedTuple

import numpy as np

from retortline.scheduling.objectives import LIVE
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.kernels.layout import PRICES, Array

FEW_CARTS = 40
"""With so few, every move is a large one, and the search needs more heat to get about."""


class Cooling(NamedTuple):
    """One round of annealing. Each figure moves geometrically from its first value to its last."""

    heat: tuple[float, float]
    late_price: tuple[float, float]

    def at(self, progress: float) -> tuple[float, float]:
        heat, late = (first * (last / first) ** progress for first, last in self)
        return heat, late


T = dict(
    hot=(6, 20, 40, 3),
    cold=0.5,
    l0=2,
    l1=40,
    share=(0.05, 0.3, 0.1, 0.6),
    floor=40,
    ratio=40,
    end=4,
    over=1.5,
    busy=0.03,
)


def cooling(turn: int, avoidable_lateness: float, carts: int) -> Cooling:
    """Rounds take turns to roam from a hot start and to refine the best plan so far."""
    if carts <= FEW_CARTS and turn % 3 == 2:
        return Cooling((1000, 1), (10, 40))
    if avoidable_lateness > 0 and turn % 5 != 0:
        # Lateness drowns out every other cost, at a heat that fits how much of it there is.
        price = 30.0
        hot = price * T["share"][turn % 4] * max(T["floor"], avoidable_lateness)
        return Cooling((hot, hot / T["ratio"]), (price, price))
    # A late minute is cheap at first, so that the search can cross late plans to better ones.
    return Cooling(
        (T["hot"][turn % 4], T["cold"]), (20 if avoidable_lateness > 0 else T["l0"], T["l1"])
    )


def prices_of(problem: Problem, end_floor: float, lateness_only: bool) -> Array:
    match "lateness" if lateness_only else problem.objective:
        case "lateness":
            chosen = {"busy": 0.1, "route": LIVE.route_change, "value": 0.02}
        case "makespan":
            chosen = {"end": T["end"], "overrun": T["over"], "busy": T["busy"]}
        case "cycles":
            chosen = {"batch": 1, "value": 40, "spread": 0.15, "end": 0.5, "overrun": 0.2}
        case "throughput":
            chosen = {"finished": 1, "value": 10, "end": 0.1, "busy": 0.02}
        case "energy":
            cycle_kg = problem.rules.utilities.steam_kg(121, 1, 60)
            chosen = {"steam": 1, "value": 80 / max(cycle_kg, 1e-6)}
        case _:
            chosen = {
                "minute": 1,
                "stretch": LIVE.stretch,
                "start": LIVE.start,
                "margin": LIVE.inside_margin,
                "route": LIVE.route_change,
                "value": 1,
            }
    prices = np.zeros(1, PRICES)
    prices["end_floor"] = end_floor
    prices["best_gain"] = 60
    for name, price in chosen.items():
        prices[name] = price
    return prices
