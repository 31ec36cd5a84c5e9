"""What some rates and settings would come to, over futures that are the same for every choice."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from retortline.floor.planning import products_as_timed
from retortline.floor.state import Floor
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.playout.draws import Chance
from retortline.playout.kernels.futures import MOST_IN_USE, Draws, Played, play_futures
from retortline.scheduling.dispatch.encoding import Numbering
from retortline.scheduling.dispatch.kernels.tables import NEVER, NONE, Pacing
from retortline.scheduling.search.kernels.layout import Array
from retortline.scheduling.snapshot import Cart, Snapshot
from retortline.timings.times import Times


def in_arrays(values: Sequence[Any], kind: type, width: int | None) -> Array:
    array = np.array(values, np.float64 if kind is float else np.int64)
    return array if width is None else array.reshape(len(values), width)


@dataclass(frozen=True)
class RatesOutcome:
    rates: Mapping[str, float]
    figures: Array
    """By future and figure."""
    waits: Array
    """By future and cart of the snapshot. NaN where the cart does not come."""

    def mean(self, figure: int) -> float:
        return float(self.figures[:, figure].mean())


class Futures:
    """`count` of them, in which the lines run until `horizon`, or until their minute in `ends`."""

    def __init__(
        self,
        plant: Plant,
        floor: Floor,
        snapshot: Snapshot,
        count: int,
        horizon: float,
        ends: Mapping[str, float] | None = None,
    ) -> None:
        times = Times(plant, floor.timings)
        self.carts = sorted(snapshot.carts, key=lambda cart: (not cart.loaded, cart.arrival))
        self._lines = list(dict.fromkeys(cart.line for cart in self.carts)) or [""]
        timed = products_as_timed(times, plant.product)
        products = timed["products"]
        self._plant, self._waiting = plant, [cart for cart in self.carts if cart.arrival <= 0]
        self._cooking = Counter(c.inside for c in floor.carts.values() if not c.needs_cycle)
        chance, numbers = Chance(times, floor, count), {p.id: n for n, p in enumerate(products)}
        self.draws = Draws(
            **self._to_come(floor, chance, numbers, horizon),
            ends=np.array([(ends or {}).get(line, NEVER) for line in self._lines], float),
            waits=np.array([product.max_wait_minutes for product in products], float),
            delays=chance.delays(),
            come_ups=chance.come_ups(),
            cooking=np.zeros(0, np.int64),
            waiting=len(self._waiting),
            horizon=float(horizon),
            counts_room=bool(plant.limits.carts or plant.limits.waiting_carts),
        )
        self._set_in(snapshot.model_copy(update=timed))

    def _set_in(self, snapshot: Snapshot) -> None:
        self.snapshot, plant = snapshot, self._plant
        numbering = Numbering(snapshot, self._lines, plant.objective == "energy", in_arrays)
        self._section = numbering.section(plant.rules.forecast_minutes, for_people=True)
        cooking = np.array([self._cooking[name] for name in numbering.retorts], np.int64)
        self.draws = self.draws._replace(cooking=cooking)
        to_come = int((self.draws.arrivals[0] < NEVER).sum())
        self._stream = numbering.stream(self._waiting, to_come)
        self._board = numbering.board(self._section, len(self._waiting) + to_come)
        self._played: dict[tuple[object, ...], tuple[Array, Array]] = {}

    def supposing(self, changes: Mapping[str, object]) -> "Futures":
        """The same draws, with these parts of the snapshot changed."""
        other = copy(self)
        other._set_in(self.snapshot.model_copy(update=changes))
        return other

    def _to_come(
        self, floor: Floor, chance: Chance, products: Mapping[str, int], horizon: float
    ) -> dict[str, Array]:
        forecasts: dict[str, dict[int, Cart]] = defaultdict(dict)
        for number, cart in enumerate(self.carts):
            if cart.arrival > 0:
                forecasts[cart.line][number] = cart
        drawn = {
            line: chance.carts(floor.lines[line], list(carts.values()), products, horizon)
            for line, carts in forecasts.items()
        }
        longest = max((times.shape[1] for times, _ in drawn.values()), default=0)
        arrivals = np.full((chance.futures, len(self._lines), longest + 1), NEVER)
        made, names = np.zeros(arrivals.shape, np.int64), np.full(arrivals.shape[1:], NONE)
        filling = np.zeros(len(self._lines), bool)
        for row, line in enumerate(self._lines):
            if line in drawn:
                count, carts = drawn[line][0].shape[1], forecasts[line]
                arrivals[:, row, :count], made[:, row, :count] = drawn[line]
                names[row, : len(carts)] = list(carts)
                filling[row] = next(iter(carts.values())).filling
        return {"arrivals": arrivals, "made": made, "names": names, "filling": filling}

    def first_future(self) -> Snapshot:
        """The snapshot with the carts of the first future in place of its forecast."""
        draws, products = self.draws, self.snapshot.products
        carts = [cart for cart in self.carts if cart.arrival <= 0]
        for row, line in enumerate(self._lines):
            drawn = (
                each.tolist()
                for each in (draws.arrivals[0, row], draws.made[0, row], draws.names[row])
            )
            carts += (
                Cart(
                    id=f"{line[:60]}~~{number}" if name == NONE else self.carts[name].id,
                    line=line,
                    product=products[made].id,
                    arrival=arrival,
                    max_wait_minutes=draws.waits[made],
                    filling=number == 0 and bool(draws.filling[row]),
                )
                for number, (arrival, made, name) in enumerate(zip(*drawn, strict=True))
                if arrival <= min(draws.horizon, draws.ends[row])
            )
        return self.snapshot.model_copy(update={"carts": tuple(carts)})

    def at(self, rates: Mapping[str, float], pacing: Pacing) -> RatesOutcome:
        in_order = tuple(float(rates.get(line, 1)) for line in self._lines)
        if (in_order, pacing) not in self._played:
            count, lines = self.draws.arrivals.shape[:2]
            played = Played(
                figures=np.zeros((count, MOST_IN_USE + 1)),
                waits=np.full((count, len(self.carts)), np.nan),
                names=np.arange(len(self._stream.arrival)),
                heads=np.zeros(lines, np.int64),
                comes_at=np.zeros(lines),
            )
            rest = in_floats(pacing), self._stream, self._board, played
            play_futures(self._section, self.draws, np.array(in_order), *rest)
            self._played[in_order, pacing] = played.figures, played.waits
        return RatesOutcome(rates, *self._played[in_order, pacing])


def in_floats(pacing: Pacing) -> Pacing:
    """Whole numbers would have the kernels compiled again."""
    due, last_call, most_beside, foresight = pacing
    return Pacing(float(due), float(last_call), float(most_beside), foresight)


@cache
def compile_futures() -> None:
    """Load the kernel, or compile it the first time, so that no replan pays for it."""
    plant = read_plant(REFERENCE_PLANT)
    empty = Snapshot(rules=plant.rules, products=(), retorts=(), carts=())
    Futures(plant, Floor(), empty, 1, 1).at({}, Pacing())
