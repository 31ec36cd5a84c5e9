"""Lines that fill carts: with jitter and stops that the product is not told of."""

import math
import random
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from retortline.messages.inbound import Production, Run
from retortline.twin.scenarios import Stops

MINUTES_PER_CART = (16, 28)
CARTS_PER_RUN = (6, 24)
CHANGEOVER_MINUTES = 20
JITTER = 0.15
RUNS_ANNOUNCED = 3


class Filled(NamedTuple):
    at: float
    product: str
    begun: float
    share: float = 1
    """Of a full cart."""


class Announced(NamedTuple):
    at: float
    production: Production


class TwinLine(Protocol):
    rate: float
    carts_lost: float

    def advance(
        self, start: float, end: float, pace_factor: float
    ) -> Iterator[Filled | Announced]: ...

    def send_off(self, now: float) -> Iterator[Filled]:
        """The cart in hand leaves as it is."""


@dataclass
class _Run:
    product: str
    minutes_per_cart: float
    carts: int
    number: int


class RandomLine:
    """Its own random stream makes the same carts whatever the product decides.

    A cut takes effect with its next cart, and a lift at once.
    """

    def __init__(
        self,
        name: str,
        products: list[str],
        load: float,
        seed: int,
        looks_ahead: bool = True,
        stops: Stops | None = None,
    ) -> None:
        self.name, self.products, self.load, self.looks_ahead = name, products, load, looks_ahead
        self.stops = stops or Stops()
        self.rate, self.carts_lost = 1.0, 0.0
        self._chance = random.Random(f"{seed}/{name}")
        self._runs: deque[_Run] = deque()
        while len(self._runs) < RUNS_ANNOUNCED:
            self._plan_run()
        self._runs[0].carts = self._chance.randint(1, self._runs[0].carts)
        self._factor, self._announced_pace = 0.0, math.inf
        self._filling_rate = 1.0
        self._stop_minutes = 0.0
        self._resumes_at: float | None = None
        self._filling: tuple[float, float] | None = None

    def _plan_run(self) -> None:
        last = self._runs[-1] if self._runs else None
        others = [p for p in self.products if not last or p != last.product] or self.products
        pace = self._chance.uniform(*MINUTES_PER_CART) / self.load
        carts = self._chance.randint(*CARTS_PER_RUN)
        self._runs.append(
            _Run(self._chance.choice(others), pace, carts, last.number + 1 if last else 1)
        )

    def _pace(self, run: _Run) -> float:
        return round(run.minutes_per_cart / self._factor, 2)

    def _announce(self, at: float) -> Announced:
        current, *later = self._runs
        self._announced_pace = self._pace(current)
        upcoming = tuple(
            Run(
                product=r.product,
                minutes_per_cart=self._pace(r),
                carts=r.carts,
                changeover_minutes=CHANGEOVER_MINUTES,
            )
            for r in later
        )
        production = Production(
            product=current.product,
            minutes_per_cart=self._announced_pace,
            carts_left=current.carts if self.looks_ahead else None,
            next=upcoming if self.looks_ahead else (),
            lot=f"{self.name}-{current.number:04}",
        )
        return Announced(at, production)

    def _begin_cart(self, at: float) -> None:
        took = self._pace(self._runs[0]) * self._chance.uniform(1 - JITTER, 1 + JITTER) / self.rate
        stop = self.stops.drawn(self._chance)
        self._filling, self._filling_rate = (at, at + took + stop), self.rate
        self._stop_minutes = stop

    def advance(self, start: float, end: float, pace_factor: float) -> Iterator[Filled | Announced]:
        if pace_factor != self._factor:
            if self._filling:
                begun, done = self._filling
                filling = (done - self._stop_minutes - begun) * self._factor / pace_factor
                self._filling = (begun, max(start, begun + filling + self._stop_minutes))
            self._factor = pace_factor
            if self._resumes_at is None:
                yield self._announce(start)
        if self._filling and self.rate > self._filling_rate:
            begun, done = self._filling
            to_fill = max(0, done - self._stop_minutes - start)
            self._filling = (begun, done - to_fill * (1 - self._filling_rate / self.rate))
            self._filling_rate = self.rate
        # A surge that begins in a changeover shows only with the next run.
        self.carts_lost += (1 - self.rate) * (end - start) / self._announced_pace
        now = start
        while True:
            if self._resumes_at is not None:
                if self._resumes_at > end:
                    return
                now, self._resumes_at = max(start, self._resumes_at), None
                self._runs.popleft()
                self._plan_run()
                yield self._announce(now)
            if self._filling is None and self.rate > 0:
                self._begin_cart(now)
            if self._filling is None or self._filling[1] > end:
                return
            (begun, now), self._filling = self._filling, None
            yield self._leaves(now, begun, 1)

    def _leaves(self, now: float, begun: float, share: float) -> Filled:
        self._runs[0].carts -= 1
        if self._runs[0].carts == 0:
            self._resumes_at = now + CHANGEOVER_MINUTES
        return Filled(now, self._runs[0].product, begun, share)

    def send_off(self, now: float) -> Iterator[Filled]:
        if self._filling:
            (begun, done), self._filling = self._filling, None
            if now > begun:
                yield self._leaves(now, begun, (now - begun) / (done - begun))
