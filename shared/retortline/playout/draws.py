"""Drawing arrivals, runs, come-ups and delays from what the plant has shown."""

import math
from collections.abc import Mapping, Sequence
from statistics import median

import numpy as np

from retortline.floor.lines import FloorLine
from retortline.floor.state import Floor
from retortline.scheduling.search.kernels.layout import Array
from retortline.scheduling.snapshot import Cart
from retortline.timings.times import COME_UP, RUN, TO_STEAM, Times
from retortline.tuning import LEARNING

MOST_CARTS_A_LINE = 400
MOST_RUNS_A_LINE = 12
STARTS_DRAWN = 251
"""Later carts use the same draws again."""


class Chance:
    """Its seed is fixed, so the same floor always gives the same futures."""

    def __init__(self, times: Times, floor: Floor, futures: int) -> None:
        self.times, self.futures = times, futures
        self._random = np.random.default_rng(1)
        paces = (line.slowness for line in floor.lines.values() if line.slowness)
        self._jitters = [each / median(seen) for seen in paces for each in seen]

    def _from(self, seen: Sequence[float], count: int) -> Array:
        return self._random.choice(np.array(seen or [1], float), (self.futures, count))

    def delays(self) -> Array:
        return self._from(self.times.delays(TO_STEAM), STARTS_DRAWN)

    def come_ups(self) -> Array:
        """Real times over expected ones."""
        ratios = []
        for header in sorted({retort.steam_header for retort in self.times.plant.retorts}):
            seen, steam = self.times.series(COME_UP, header), self.times.steam(header)
            recent = list(zip(seen.overlaps, seen.values, strict=True))[-LEARNING.drawn_come_ups :]
            ratios += [took / steam.minutes(overlaps) for overlaps, took in recent]
        return self._from(ratios, STARTS_DRAWN)

    def carts(
        self, line: FloorLine, forecast: Sequence[Cart], products: Mapping[str, int], horizon: float
    ) -> tuple[Array, Array]:
        """The arrival and product of each of a line's carts, in each future.

        A run whose end is not announced ends as others have. Any product that the line can get
        cooked may follow it.
        """
        gaps = np.diff([0, *(cart.arrival for cart in forecast)])
        made = np.array([products[cart.product] for cart in forecast])
        pace = gaps[1] if len(gaps) > 1 else line.minutes_per_cart
        is_open = line.carts_left is None and not line.next and not line.is_booked
        goes_on = forecast[-1].arrival + 2 * (pace or 0) > self.times.rules.forecast_minutes
        if pace and (is_open or goes_on):
            more = math.ceil((horizon - forecast[-1].arrival) / pace)
            more = max(0, min(more, MOST_CARTS_A_LINE - len(gaps)))
            gaps = np.append(gaps, [pace] * more)
            made = np.append(made, np.full(more, made[-1]))
        arrivals = np.cumsum(gaps * self._from(self._jitters, len(gaps)), axis=1)
        if not is_open:
            return arrivals, np.broadcast_to(made, arrivals.shape)
        runs = self._runs(line, len(gaps))
        possible = [products[name] for name in self.times.plant.makes(line.id)]
        following = self._random.choice(possible, size=(self.futures, MOST_RUNS_A_LINE + 1))
        made = np.where(runs == 0, made, np.take_along_axis(following, runs, axis=1))
        return arrivals + runs * self.times.changeover(), made

    def _runs(self, line: FloorLine, carts: int) -> Array:
        """For each cart, how many runs have ended before it."""
        seen, so_far = self.times.series(RUN).values, line.made - (line.run_began_at or 0)
        left = [run - so_far for run in seen if run > so_far]
        if len(seen) < LEARNING.least_runs or not left:
            return np.zeros((self.futures, carts), int)
        lengths = np.hstack([self._from(left, 1), self._from(seen, MOST_RUNS_A_LINE - 1)])
        ended: Array = np.arange(carts)[:, None] >= lengths.cumsum(axis=1)[:, None, :]
        return np.asarray(ended.sum(axis=2))
