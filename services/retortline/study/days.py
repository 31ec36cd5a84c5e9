"""A day under each way of running the plant, and the most that each could make."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from retortline.floor.costs import cycle_minutes
from retortline.plant.work_orders import WorkOrder
from retortline.playout.fitting import cheapest_pacing, days_for
from retortline.scheduling.dispatch.kernels.tables import (
    CARTS,
    LATE,
    MINUTES,
    STEAM_KG,
    Pacing,
)
from retortline.sequencing.kernels.book import Floats
from retortline.sequencing.pricing import FITTED, STATED, Pricer, Slant
from retortline.study.books import at_load
from retortline.tuning import STUDY

FIGURES = ("carts", "retort_minutes", "steam_kg", "late_carts", "cost")
LEAST_LOAD, STEP, HALVINGS = 0.05, 0.75, 4
MOST_ROOMS = 4
"""Times what its retorts hold at a typical cycle. Short processes may allow more than once."""
MOST_SLOWINGS = 30


class Way(NamedTuple):
    orders: Sequence[WorkOrder]
    is_scheduled: bool
    """It then knows what is coming, and may slow the lines."""


def slants(measured: bool, seed: int) -> Iterator[Slant]:
    """Plants that the file may really stand for. Each range is covered evenly."""
    chance, times = (
        np.random.default_rng(abs(seed)),
        STUDY.measured_times if measured else STUDY.filed_times,
    )
    ranges = (times, times, times, STUDY.delays, (0, 1))
    columns = (chance.permutation(np.linspace(a, b, STUDY.plants)).tolist() for a, b in ranges)
    return map(Slant._make, zip(*columns, strict=True))


def _figures(pricer: Pricer, purpose: int, count: int, seed: int = 0) -> Floats:
    return pricer.figures(pricer.encoded(pricer.orders), pricer.days(count, abs(seed), purpose))


def _mean(pricer: Pricer) -> Floats:
    """On days that no figure is stated from."""
    count = days_for(int(pricer.book.first_cart[-1]))
    return np.asarray(_figures(pricer, FITTED, count).mean(axis=0))


def _run(plant: Pricer, way: Way, load: float) -> Pricer:
    """With the settings that suit that load."""
    pricer = replace(plant, timetable=at_load(plant.timetable, way.orders, load), pacing=None)
    if way.is_scheduled and (without := pricer.pacing):
        blind = pricer.prices.of(_mean(pricer))
        pricer.pacing = without._replace(foresight=True)
        if pricer.prices.of(_mean(pricer)) > blind:
            pricer.pacing = without
    return pricer


@dataclass(frozen=True)
class Running:
    """One way of running one plant."""

    pricer: Pricer
    wanted: int
    """Carts, with no line slowed."""

    @classmethod
    def of(cls, plant: Pricer, way: Way) -> "Running":
        wanted = sum(order.carts for order in way.orders)
        best = cls(_run(plant, way, 1), wanted)
        for step in range(1, MOST_SLOWINGS * way.is_scheduled):
            figures = _mean(best.pricer)
            if figures[LATE] <= STUDY.late_at_capacity * figures[CARTS]:
                break
            timetable = at_load(plant.timetable, way.orders, STUDY.slowing**step)
            slower = cls(replace(best.pricer, timetable=timetable), wanted)
            if slower._cost(_mean(slower.pricer)) >= best._cost(figures):
                break
            best = slower
        return best

    def _cost(self, figures: Floats) -> Floats:
        """A cart that is not made saves no cooking, since its price is net of that."""
        prices, made = self.pricer.prices, figures[..., CARTS]
        late = prices.late_cart * figures[..., LATE]
        cooking = (prices.of(figures) - late) * self.wanted / made
        return np.asarray(cooking + late + prices.cart_of_output * (self.wanted - made))

    def figures(self, count: int, seed: int, error: float = 1) -> Floats:
        """A row for each day, in the order of `FIGURES`. `error` is the model's own."""
        played = _figures(self.pricer, STATED, count, seed)
        played[:, [MINUTES, STEAM_KG]] *= error
        return np.column_stack([played[:, [CARTS, MINUTES, STEAM_KG, LATE]], self._cost(played)])


def _late_share(plant: Pricer, way: Way, load: float) -> float:
    """With the settings that are late least often, whatever else they cost."""
    start = replace(plant, timetable=at_load(plant.timetable, way.orders, load))
    lineup, carts = start.encoded(start.orders), int(start.book.first_cart[-1])
    days = start.days(days_for(carts), FITTED)

    def late(pacing: Pacing) -> Floats:
        start.pacing = pacing._replace(foresight=way.is_scheduled)
        return start.figures(lineup, days)[:, LATE]

    due, last_call, most_beside, _ = plant.retorts.pacing
    wary = Pacing(due + start.times.rare_delay(), last_call + start.times.rare_delay(), most_beside)
    return float(late(cheapest_pacing(start.times, wary, carts, late)).mean()) / carts


def capacity(plant: Pricer, way: Way, near: float = 0) -> float:
    """As a multiple of today's load, or 0. Fuller loads may be late less often than emptier ones,
    so it is looked for from above.
    """
    places = sum(retort.capacity for retort in plant.times.plant.retorts)
    cycles = 1 + plant.book.limits[0] / cycle_minutes(plant.times)
    room = places * cycles / sum(order.carts for order in way.orders)

    @cache
    def is_kept_up(load: float) -> bool:
        return _late_share(plant, way, load) < STUDY.late_at_capacity

    top, steps = near or room, -1 if near else 0
    while not is_kept_up(top * STEP**steps):
        if top * STEP ** (steps := steps + 1) < LEAST_LOAD:
            return 0
    while top * STEP**steps < MOST_ROOMS * room and is_kept_up(top * STEP ** (steps - 1)):
        steps -= 1
    low, high = top * STEP**steps, top * STEP ** (steps - 1)
    for _ in range(HALVINGS):
        load = math.sqrt(low * high)
        low, high = (load, high) if is_kept_up(load) else (low, load)
    return round(low, 2)


def at_its_limit(plant: Pricer, way: Way, load: float) -> Pricer:
    """Just beyond its capacity, where it shows what it lacks."""
    return _run(plant, way, max(LEAST_LOAD, load) / STUDY.slowing)
