"""Lines that run work orders, in the sequence that their queue gives."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from retortline.messages.base import minutes_between
from retortline.messages.inbound import Production
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.twin.lines import JITTER, Announced, Filled
from retortline.twin.scenarios import Stops


@dataclass
class Office:
    """The orders that are not finished, and each line's queue as it was last heard."""

    orders: dict[str, WorkOrder] = field(default_factory=dict)
    queues: dict[str, Sequence[str]] = field(default_factory=dict)
    begun: set[str] = field(default_factory=set)

    def next_for(self, line: str) -> WorkOrder | None:
        listed = [name for name, order in self.orders.items() if order.line == line]
        names = (
            n for n in self.queues.get(line, listed) if n in self.orders and n not in self.begun
        )
        return next(map(self.orders.get, names), None)


class BookedLine:
    """Each order has its own random stream, so it runs alike in any sequence.

    A cut takes effect with its next cart, and a lift at once.
    """

    def __init__(
        self, name: str, office: Office, plant: Plant, start: datetime, seed: int, stops: Stops
    ) -> None:
        self.name, self.office, self.plant, self.start = name, office, plant, start
        self.seed, self.stops = seed, stops
        self.rate, self.carts_lost = 1.0, 0.0
        self._order: WorkOrder | None = None
        self._product: str | None = None
        self._left, self._factor, self._chance = 0.0, 1.0, random.Random()
        self._idle_for, self._is_stopped = 0.0, False
        self._begun, self._filling_rate, self._stop = 0.0, 0.0, 0.0
        self._to_fill: float | None = None
        self._whole = 1.0

    def advance(self, start: float, end: float, pace_factor: float) -> Iterator[Filled | Announced]:
        if pace_factor != self._factor:
            self._factor = pace_factor
            if self._order:
                yield self._announce(start)
        if self._order:
            self.carts_lost += (1 - self.rate) * (end - start) / self._pace
        now = start
        while now < end:
            if self._order is None:
                if (begins := self._next_begins(now, end)) is None:
                    yield from self._stop_if_done(now)
                    return
                now = begins
                yield self._announce(now)
            if (filled := self._fill(now, end)) is None:
                return
            now = filled
            yield self._leaves(now, 1)

    def _leaves(self, now: float, share: float) -> Filled:
        """An order is made once less than a cart of it is left."""
        assert self._order
        product, self._left = self._order.product, self._left - share
        if self._left < 1 - 1e-9:
            del self.office.orders[self._order.order]
            self._order, self._idle_for = None, 0
        return Filled(now, product, self._begun, share)

    def send_off(self, now: float) -> Iterator[Filled]:
        if self._to_fill is not None:
            share, self._to_fill = 1 - self._to_fill / self._whole, None
            if share > 0:
                yield self._leaves(now, share)

    @property
    def _pace(self) -> float:
        assert self._order and self._order.minutes_per_cart
        return max(0.01, round(self._order.minutes_per_cart / self._factor, 2))

    def _announce(self, at: float) -> Announced:
        assert self._order
        lot = self._order.lot or self._order.order
        return Announced(
            at, Production(product=self._product, minutes_per_cart=self._pace, lot=lot)
        )

    def _stop_if_done(self, at: float) -> Iterator[Announced]:
        if not self._is_stopped and not self.office.next_for(self.name):
            self._is_stopped = True
            yield Announced(at, Production(product=None))

    def _next_begins(self, now: float, end: float) -> float | None:
        order, begins = self.office.next_for(self.name), now
        if order and self._product:
            begins += max(
                0, self.plant.changeover_minutes(self._product, order.product) - self._idle_for
            )
        if order and order.earliest:
            begins = max(begins, minutes_between(self.start, order.earliest))
        if not order or begins >= end:
            self._idle_for += end - now
            return None
        self.office.begun.add(order.order)
        self._order, self._product, self._left = order, order.product, order.carts
        self._chance, self._is_stopped = random.Random(f"{self.seed}/{order.order}"), False
        return begins

    def _fill(self, now: float, end: float) -> float | None:
        """When the cart in hand is full, if that is before `end`."""
        if self._to_fill is None:
            if self.rate == 0:
                return None
            self._to_fill = self._whole = self._chance.uniform(1 - JITTER, 1 + JITTER)
            self._begun, self._filling_rate, self._stop = (
                now,
                self.rate,
                self.stops.drawn(self._chance),
            )
        self._filling_rate = max(self._filling_rate, self.rate)
        stood = min(self._stop, end - now)
        self._stop, now = self._stop - stood, now + stood
        if (done := now + self._to_fill * self._pace / self._filling_rate) > end:
            self._to_fill -= (end - now) * self._filling_rate / self._pace
            return None
        self._to_fill = None
        return done
