"""What some rates would come to, over futures that are the same for every choice."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache

import numpy as np

from retortline.floor import margins
from retortline.floor.state import Floor
from retortline.futures.draws import Chance
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.scheduling.plan import Late
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.encoding import Encoding
from retortline.scheduling.search.kernels import stage
from retortline.scheduling.search.kernels.layout import NONE, Array
from retortline.scheduling.search.kernels.playout import play
from retortline.scheduling.snapshot import Cart, Retort, Snapshot
from retortline.timings.times import Times
from retortline.tuning import THROTTLES

NO_RETORT = Retort(id="none", capacity=1, lines=())
"""The arrays need one, even while all are down."""


@dataclass(frozen=True)
class RatesOutcome:
    rates: Mapping[str, float]
    futures: Array
    """For each: `late`, `made`, `most_waiting` and `most_in_use`, all in carts."""
    risks: Array

    def mean(self, figure: str) -> float:
        return float(self.futures[figure].mean())


class Futures:
    def __init__(
        self, plant: Plant, floor: Floor, snapshot: Snapshot, people_act_at_once: bool = False
    ) -> None:
        times = Times(plant, floor.timings)
        self._carts = sorted(snapshot.carts, key=lambda cart: cart.arrival)
        self._lines = list(dict.fromkeys(cart.line for cart in self._carts))
        bare = snapshot.model_copy(
            update={"carts": (), "retorts": snapshot.retorts or (NO_RETORT,)}
        )
        encoding = Encoding(Problem(bare, "live"))
        self._world = encoding.world
        reach = np.array(
            [[line in retort.lines for retort in encoding.retorts] for line in self._lines], bool
        ).reshape(-1, len(encoding.retorts))
        cooking = Counter(cart.inside for cart in floor.carts.values() if not cart.needs_cycle)
        products = {name: number for number, name in enumerate(plant.product)}
        backlog = 1 + sum(cart.arrival <= 0 for cart in self._carts) // THROTTLES.long_queue
        work = max(1, len(self._carts) * len(self._lines) * backlog)
        count = max(THROTTLES.least_futures, min(THROTTLES.futures, THROTTLES.most_work // work))
        chance, horizon = Chance(times, floor, count), plant.rules.forecast_minutes
        longest_wait = max(product.max_wait_minutes for product in plant.products)
        margin = margins.last_call_minutes(times)
        far = margin + 3 * snapshot.rules.come_up_minutes
        self._draws = stage.Draws(
            terms=np.array([(horizon, horizon + longest_wait + 1, margin, far)], stage.TERMS),
            products=_products(times),
            waiting=self._waiting(products, encoding.retort_index),
            reach=reach,
            wanted=(reach / reach.sum(axis=1, keepdims=True).clip(1)).sum(axis=0),
            cooking=np.array([cooking[retort.id] for retort in encoding.retorts], np.int32),
            delays=chance.delays() * (not people_act_at_once),
            come_ups=chance.come_ups(),
            **self._to_come(floor, chance, products, horizon),
        )
        self._stage = stage.empty_stage(self._world, self._draws, len(self._carts))
        self._played: dict[tuple[float, ...], tuple[Array, Array]] = {}

    def _waiting(self, products: Mapping[str, int], retorts: Mapping[str, int]) -> Array:
        """Those that are in a retort come first, so that the others join them."""
        lines = {line: number for number, line in enumerate(self._lines)}
        rows = [
            (
                c.deadline,
                lines[c.line],
                products[c.product],
                retorts.get(c.retort or "", NONE),
                n,
                0,
            )
            for n, c in sorted(enumerate(self._carts), key=lambda pair: not pair[1].loaded)
            if c.arrival <= 0
        ]
        return np.array(rows, stage.CART)

    def _to_come(
        self, floor: Floor, chance: Chance, products: Mapping[str, int], horizon: float
    ) -> dict[str, Array]:
        forecasts: dict[str, dict[int, Cart]] = defaultdict(dict)
        for number, cart in enumerate(self._carts):
            if cart.arrival > 0:
                forecasts[cart.line][number] = cart
        drawn = {
            line: chance.carts(floor.lines[line], list(carts.values()), products, horizon)
            for line, carts in forecasts.items()
        }
        longest = max((times.shape[1] for times, _ in drawn.values()), default=0)
        arrivals = np.zeros((chance.futures, len(self._lines), longest + 1))
        made = np.zeros(arrivals.shape, np.int32)
        names = np.full(arrivals.shape[1:], NONE, np.int32)
        lines = np.zeros(len(self._lines), stage.LINE)
        for row, line in enumerate(self._lines):
            if line in drawn:
                count, carts = drawn[line][0].shape[1], forecasts[line]
                arrivals[:, row, :count], made[:, row, :count] = drawn[line]
                names[row, : len(carts)] = list(carts)
                lines[row] = count, next(iter(carts.values())).filling
        return {"arrivals": arrivals, "made": made, "names": names, "lines": lines}

    def at(self, rates: Mapping[str, float]) -> RatesOutcome:
        key = tuple(rates.get(line, 1.0) for line in self._lines)
        if key not in self._played:
            self._stage.risks[:] = 0
            play(self._world, self._draws, self._stage, np.array(key, float))
            self._played[key] = self._stage.outcomes.copy(), self._stage.risks.copy()
        return RatesOutcome(rates, *self._played[key])

    def at_risk(self, outcome: RatesOutcome, at_least: int) -> tuple[Late, ...]:
        """The forecast carts that are often late, or else so many of the likeliest."""
        often = THROTTLES.at_risk_share * len(outcome.futures)
        ranked = sorted(
            (
                (int(risk["futures"]), float(risk["minutes"]), cart)
                for risk, cart in zip(outcome.risks, self._carts, strict=True)
                if cart.forecast and risk["futures"]
            ),
            key=lambda risk: -risk[0],
        )
        return tuple(
            Late(cart=cart.id, line=cart.line, minutes=round(total / count, 6), action="throttle")
            for place, (count, total, cart) in enumerate(ranked)
            if place < at_least or count >= often
        )


@cache
def compile_futures() -> None:
    """Load the kernel, or compile it the first time, so that no replan pays for it."""
    plant = read_plant(REFERENCE_PLANT)
    Futures(plant, Floor(), Snapshot(rules=plant.rules, products=(), retorts=(), carts=())).at({})


def _products(times: Times) -> Array:
    rows = [
        (
            product.plateau_minutes,
            product.temperature_c,
            times.product_cooling(product.id) + times.overrun,
            product.max_wait_minutes,
        )
        for product in times.plant.products
    ]
    return np.array(rows, stage.PRODUCT)
