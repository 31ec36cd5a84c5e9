"""The manager's questions, answered with their uncertainty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from retortline.sequencing.kernels.book import Floats
from retortline.sequencing.pricing import Pricer, Slant
from retortline.sequencing.proposal import better_orders
from retortline.sequencing.search import SequenceEffort
from retortline.sequencing.what_if import OneMore, changes
from retortline.study.books import Workload
from retortline.study.days import FIGURES, Running, Way, at_its_limit, capacity, slants
from retortline.timings.times import Times
from retortline.tuning import STUDY

WAYS = ("floor", "scheduled", "sequenced")
STEPS = len(WAYS) + 2
"""That it tells of."""
STATED_SHARES = (0.025, 0.975)
DAYS_AS_FILED = 64
COST = FIGURES.index("cost")


class Estimate(NamedTuple):
    mean: float
    """With the plant file's times."""
    low: float
    high: float

    @classmethod
    def of(cls, mean: float, samples: Floats) -> "Estimate":
        low, high = np.quantile(samples, STATED_SHARES).tolist()
        return cls(mean, min(low, mean), max(high, mean))


class WhatIf(NamedTuple):
    change: OneMore
    saving: float
    """A day, at today's load."""
    capacity: float


@dataclass(frozen=True)
class Findings:
    work: Workload
    plant: Pricer
    measured: bool
    ways: dict[str, Way]
    days: dict[str, dict[str, Estimate]]
    """By way and figure."""
    savings: dict[str, Estimate]
    """Of the second and the third way, each over the one before, on the same days."""
    capacities: dict[str, float]
    capacity_range: tuple[float, float]
    """Of the floor rule, with the slowest times and the quickest."""
    what_ifs: list[WhatIf]

    def gains(self, way: str) -> bool:
        return self.savings[way].mean > STUDY.least_gain * self.days["floor"]["cost"].mean

    @property
    def bottleneck(self) -> WhatIf | None:
        best = max(self.what_ifs, key=lambda each: each.capacity)
        return (
            best if best.capacity > (1 + STUDY.least_gain) * self.capacities["scheduled"] else None
        )


def is_priced(plant: Pricer) -> bool:
    prices = plant.times.plant.prices
    return bool(prices.retort_hour or prices.steam_per_tonne or prices.cart_of_output)


def worth(plant: Pricer) -> float:
    """Of one unit of cost: in the plant's money, or else in retort hours."""
    return plant.prices.in_money if is_priced(plant) else 1 / 60


def _drawn(plant: Pricer, way: Way, measured: bool, seed: int) -> Iterator[Floats]:
    errors = np.random.default_rng(1).permutation(np.linspace(*STUDY.model_error, STUDY.plants))
    for number, slant in enumerate(slants(measured, seed)):
        days = Running.of(replace(plant, slant=slant), way)
        yield days.figures(STUDY.days, seed + number + 1, errors[number])


def find(
    work: Workload, measured: bool, effort: SequenceEffort, tell: Callable[[str], None]
) -> Findings:
    seed, given = effort.seed, work.timetable.orders
    plant = Pricer(
        work.timetable, Times(work.timetable.plant, {}), slant=Slant(delays=STUDY.usual_delays)
    )
    a_day = np.array([1, 1, 1, 1, worth(plant)]) / work.days
    tell("looking for a better sequence")
    better = better_orders(plant, effort)
    ways = dict(zip(WAYS, (Way(given, False), Way(given, True), Way(better, True)), strict=True))

    def as_filed(pricer: Pricer, way: Way) -> Floats:
        return np.asarray(Running.of(pricer, way).figures(DAYS_AS_FILED, seed).mean(axis=0) * a_day)

    means, drawn, days, capacities = {}, {}, {}, dict[str, float]()
    for name, way in ways.items():
        tell(f"{name}: playing its days, and raising its load")
        means[name] = as_filed(plant, way)
        drawn[name] = np.concatenate(list(_drawn(plant, way, measured, seed))) * a_day
        days[name] = _estimates(plant, way, means[name], drawn[name])
        # Each way may also do as the one before it does.
        known = max(capacities.values(), default=0)
        capacities[name] = max(known, capacity(plant, way, known))
    savings = {
        after: Estimate.of(
            means[before][COST] - means[after][COST], (drawn[before] - drawn[after])[:, COST]
        )
        for before, after in pairwise(WAYS)
    }
    tell("trying one more retort, path, boiler and operator")
    way, most, what_ifs = ways["scheduled"], capacities["scheduled"], []
    limit = at_its_limit(plant, way, most)
    for change in changes(limit, limit.orders, seed):
        changed = replace(plant, times=change.pricer.times, slant=change.pricer.slant)
        saving = means["scheduled"][COST] - as_filed(changed, way)[COST]
        what_ifs.append(WhatIf(change, saving, max(most, capacity(changed, way, most))))
    quickest, slowest = STUDY.measured_times if measured else STUDY.filed_times
    ends = (
        Slant(slowest, slowest, slowest, STUDY.delays[1], 1),
        Slant(quickest, quickest, quickest, STUDY.delays[0]),
    )
    low, high = (capacity(replace(plant, slant=each), ways["floor"]) for each in ends)
    spread = min(low, capacities["floor"]), max(high, capacities["floor"])
    return Findings(work, plant, measured, ways, days, savings, capacities, spread, what_ifs)


def _estimates(plant: Pricer, way: Way, means: Floats, drawn: Floats) -> dict[str, Estimate]:
    """Widened by what a closed loop does otherwise: it saves carts, misses a few, and throttles."""
    found = dict(zip(FIGURES, map(Estimate.of, means.tolist(), drawn.T), strict=True))
    carts, prices = found["carts"].mean, plant.prices
    is_tight = found["late_carts"].high > STUDY.late_at_capacity * carts
    late, lost = STUDY.late_error * carts, STUDY.output_error[is_tight] * way.is_scheduled
    dearer = worth(plant) * (late * prices.late_cart + lost * carts * prices.cart_of_output)
    saved = found["late_carts"].low
    cheaper = worth(plant) * saved * prices.late_cart
    for name, less, more in (("late_carts", saved, late), ("cost", cheaper, dearer)):
        mean, low, high = found[name]
        found[name] = Estimate(mean, low - less, high + more)
    for name in ("carts", "retort_minutes", "steam_kg"):
        found[name] = found[name]._replace(low=found[name].low * (1 - lost))
    return found
