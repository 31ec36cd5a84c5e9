"""An order book as the kernels take it, and what a sequence of it costs on sampled days."""

import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from retortline.floor.costs import costs_of
from retortline.floor.margins import first_pacing
from retortline.floor.planning import empty_snapshot
from retortline.plant.work_orders import WorkOrder
from retortline.playout.fitting import cheapest_pacing, days_for
from retortline.playout.futures import in_arrays, in_floats
from retortline.scheduling.dispatch.encoding import Numbering
from retortline.scheduling.dispatch.kernels.tables import FIGURES, NEVER, Pacing, Section
from retortline.scheduling.dispatch.kernels.timing import stretch
from retortline.sequencing.kernels.book import (
    Book,
    Days,
    Floats,
    Lineup,
    Retorts,
    Scratch,
    play_days,
)
from retortline.sequencing.timetable import Timetable, changeovers
from retortline.timings.times import TO_STEAM, Times
from retortline.tuning import SEQUENCING

SEARCHED, COMPARED, STATED, CONFIRMED, FITTED = range(5)
"""Sets of days, none of which has a day of another."""


class Slant(NamedTuple):
    """The plant's times, as multiples of what is known of them."""

    come_up: float = 1
    stretch: float = 1
    cooling: float = 1
    delays: float = 1
    """People's."""
    crowding: float = 0
    """At 1, come-ups that share a header also slow each other's stretches in proportion."""

    def of(self, section: Section) -> Section:
        if self == AS_KNOWN:
            return section
        one = stretch(section.stretches, 1) * self.stretch / min(section.come_up)
        crowds = range(max(len(section.stretches), len(section.capacity) + 1))
        stretches = [
            self.stretch * stretch(section.stretches, n) * (1 + self.crowding * one * max(0, n - 1))
            for n in crowds
        ]
        slanted: dict[str, Any] = {
            "come_up": np.array(section.come_up) * self.come_up,
            "coolings": np.array(section.coolings) * self.cooling,
            "stretches": np.array(stretches, float),
        }
        return section._replace(**slanted)


AS_KNOWN = Slant()


@dataclass
class Pricer:
    timetable: Timetable
    times: Times
    down: Collection[str] = ()
    pacing: Pacing | None = None
    """Unless it is given, the cheapest for the given sequence is chosen."""
    slant: Slant = AS_KNOWN

    def __post_init__(self) -> None:
        self.orders, self.lines = self.timetable.orders, list(self.times.plant.line)
        last = self.timetable.last_products.values()
        self.products = sorted({*(order.product for order in self.orders), *last})
        self.book = self._book()
        span = 2 * self.book.limits[0] + 1440
        times, start = self.times, self.timetable.start
        empty = empty_snapshot(times, self.products, start, span, self.down)
        self._numbering = Numbering(empty, self.lines, times.plant.objective == "energy", in_arrays)
        section = self._numbering.section(times.rules.forecast_minutes, for_people=True)
        self.section = self.slant.of(section)
        types = np.array(self.section.types)[self.book.product]
        self.book.may_run[:] &= types[:, None] & np.array(self.section.types_in_reach) > 0
        self.prices = costs_of(times)
        self._rooms: dict[int, Scratch] = {}
        self.pacing = self.pacing or self._cheapest_pacing()

    def _cheapest_pacing(self) -> Pacing:
        carts = int(self.book.first_cart[-1])
        given, days = self.encoded(self.orders), self.days(days_for(carts), FITTED)

        def costs(pacing: Pacing) -> Floats:
            self.pacing = pacing
            return self.costs(given, days)

        return cheapest_pacing(self.times, first_pacing(self.times), carts, costs)

    @property
    def retorts(self) -> Retorts:
        assert self.pacing
        return Retorts(self.section, in_floats(self.pacing))

    def _book(self) -> Book:
        table, orders, lines, plant = self.timetable, self.orders, self.lines, self.times.plant
        slots, products = list(table.slots(orders)), self.products
        shifts = np.full(
            (len(lines), max(len(each.starts) for each in table.work.values()), 2), NEVER
        )
        for row, work in zip(shifts, (table.work[line] for line in lines), strict=True):
            # Beyond its last shift a line's clock is never, so that nothing is planned there.
            row[: len(work.starts), 0] = np.minimum(work.starts, NEVER)
            row[: len(work.on_the_clock), 1] = work.on_the_clock
        pauses = [[plant.changeover_minutes(a, b) for b in products] for a in products]
        places = [sum(other.line == o.line for other in orders[:n]) for n, o in enumerate(orders)]
        begins = (table.last_products.get(line) for line in lines)
        return Book(
            product=np.array([products.index(order.product) for order in orders], np.int64),
            first_cart=np.cumsum([0, *(order.carts for order in orders)], dtype=np.int64),
            minutes=np.array([order.minutes for order in orders], float),
            earliest=np.array(
                [[table.work[n].at(table.minute(o.earliest)) for n in lines] for o in orders], float
            ),
            due=np.array(
                [
                    table.minute(s.order.due) if s.order.due and not table.misses(s) else NEVER
                    for s in slots
                ]
            ),
            may_run=np.array(
                [[n == o.line or (n in o.lines and not o.fixed) for n in lines] for o in orders]
            ),
            fixed_at=np.array(
                [n if o.fixed else -1 for n, o in zip(places, orders, strict=True)], np.int64
            ),
            wait=np.array([plant.product[name].max_wait_minutes for name in products], float),
            changeover=np.array([*pauses, [0] * len(products)], float),
            begins_with=np.array(
                [products.index(p) if p else len(products) for p in begins], np.int64
            ),
            shifts=shifts,
            limits=np.array([max(slot.end for slot in slots), changeovers(slots)], float),
        )

    def encoded(self, orders: Sequence[WorkOrder]) -> Lineup:
        number = {order.order: index for index, order in enumerate(self.orders)}
        rows = np.full((len(self.lines), self.book.may_run.sum(axis=0).max() + 2), -1, np.int64)
        for row, line in zip(rows, self.lines, strict=True):
            own = [number[order.order] for order in orders if order.line == line]
            row[: len(own)] = own
        waits = np.zeros(len(self.orders))
        for slot in self.timetable.slots(orders):
            waits[number[slot.order.order]] = slot.wait
        return Lineup(rows, waits)

    def decoded(self, lineup: Lineup) -> list[WorkOrder]:
        rows = zip(self.lines, lineup.rows.tolist(), strict=True)
        orders = [self.orders[n].on(line) for line, row in rows for n in row if n >= 0]
        waits = zip(self.orders, lineup.waits.tolist(), strict=True)
        return self.timetable.put_off(orders, {order.order: wait for order, wait in waits})

    def days(self, count: int, *seed: int) -> Days:
        """Lines that run a little off their pace, unevenly, and stop now and then."""
        chance, first, guess = np.random.default_rng(seed), self.book.first_cart, SEQUENCING
        carts, shape = np.diff(first), (count, first[-1])
        paces = self.book.minutes / carts * chance.normal(1, guess.pace_error, (count, len(carts)))
        took = np.repeat(paces, carts, axis=1) * chance.uniform(
            1 - guess.jitter, 1 + guess.jitter, shape
        )
        stop_chance = np.repeat(self.book.minutes / carts / guess.minutes_between_stops, carts)
        took += (chance.random(shape) < stop_chance) * chance.exponential(guess.stop_minutes, shape)
        filled = np.cumsum(took, axis=1)
        filled -= np.repeat((filled - took)[:, first[:-1]], carts, axis=1)
        delays = np.array(self.times.delays(TO_STEAM), float) * self.slant.delays
        return Days(filled, chance.choice(delays, shape))

    def room(self) -> Scratch:
        """For one thread."""
        orders, lines, carts = len(self.orders), len(self.lines), int(self.book.first_cart[-1])
        spans, heads = np.zeros((orders, 2), np.int64), np.zeros((lines, 2), np.int64)
        stream, board = (
            self._numbering.stream((), carts),
            self._numbering.board(self.section, carts),
        )
        return Scratch(np.zeros((2, orders)), spans, heads, np.zeros(lines), stream, board)

    def _own_room(self) -> Scratch:
        if (thread := threading.get_ident()) not in self._rooms:
            self._rooms[thread] = self.room()
        return self._rooms[thread]

    def figures(self, sequence: Lineup, days: Days) -> Floats:
        """By day, in the dispatch policy's order."""
        out = np.zeros((len(days.filled), FIGURES))
        play_days(self.book, self.retorts, days, sequence, self._own_room(), out)
        return out

    def costs(self, sequence: Lineup, days: Days) -> Floats:
        return np.asarray(self.prices.of(self.figures(sequence, days)))
