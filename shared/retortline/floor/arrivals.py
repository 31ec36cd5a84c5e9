"""The carts that a line will still make: its forecast, as far as its shift and last call allow."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from typing import NamedTuple

from retortline.floor import outlook
from retortline.floor.last_calls import too_late
from retortline.floor.lines import FloorLine
from retortline.floor.state import Floor
from retortline.messages.base import minutes
from retortline.plant.calendar import Interval
from retortline.timings.times import Times

LAST_CART_WITHIN = minutes(10)
"""Once a line has had to stop, the cart that it had in hand is awaited for this long."""
LOOKED_AHEAD = minutes(1440)


class Coming(NamedTuple):
    id: str
    product: str
    at: datetime
    filling: bool


class LastCall(NamedTuple):
    at: datetime
    product: str
    is_due: bool
    """The line must begin no further cart."""


def _around(spans: Iterable[Interval], at: datetime) -> Interval | None:
    return next((span for span in spans if span.start < at < span.end), None)


class Arrivals:
    def __init__(self, times: Times, line: FloorLine, now: datetime) -> None:
        self.line, self.now = line, now
        self._plant, self._span = times.plant, (now - 2 * LAST_CART_WITHIN, now + LOOKED_AHEAD)
        self._off_shift = list(self._plant.off_shift(line.id, *self._span)) if line.forecast else []
        self._too_late = cache(lambda name: list(too_late(times, line.id, name, *self._span)))

    def _is_still_awaited(self, stop: Interval) -> bool:
        return self.now < stop.start + LAST_CART_WITHIN

    def _in_its_shifts(self) -> Iterator[Coming]:
        """A cart that is being filled as the shift ends leaves then."""
        line, delay = self.line, outlook.delay(self.line, self.now)
        begun = line.filling_since if line.filling else self.now
        for index, expected in enumerate(line.forecast):
            at, filling = expected.at + delay, line.filling and index == 0
            if not (stop := _around(self._off_shift, at)):
                yield Coming(expected.id, expected.product, at, filling)
            elif begun < stop.start and self._is_still_awaited(stop):
                yield Coming(expected.id, expected.product, stop.start, filling)
            begun = at

    def carts(self) -> Iterator[Coming]:
        """At its last call too, a line sends the cart in hand. It has begun none that cannot go."""
        for cart in self._in_its_shifts():
            stop = (
                _around(self._too_late(cart.product), cart.at) if self._plant.hall_hours else None
            )
            if not stop:
                yield cart
            elif cart.filling and self._is_still_awaited(stop):
                yield cart._replace(at=stop.start)

    def last_call(self) -> LastCall | None:
        """The next, for the cart in hand or the one that the line would begin."""
        calls = []
        for cart in self._in_its_shifts() if self._plant.hall_hours else ():
            if stop := next((s for s in self._too_late(cart.product) if cart.at < s.end), None):
                calls.append(LastCall(stop.start, cart.product, stop.start < cart.at))
            if not cart.filling:
                break
        return min(calls, key=lambda call: (not call.is_due, call.at), default=None)

    def stops_at(self) -> datetime | None:
        """The first end of a shift or last call from its last cart to come on."""
        if not (self._off_shift or self._plant.hall_hours) or not (carts := list(self.carts())):
            return None
        last = carts[-1]
        stops = (*self._off_shift, *self._too_late(last.product))
        return min((stop.start for stop in stops if stop.start >= last.at), default=None)


def last_calls(times: Times, floor: Floor, now: datetime) -> dict[str, LastCall]:
    lines = floor.lines.values() if times.plant.hall_hours else ()
    return {line.id: call for line in lines if (call := Arrivals(times, line, now).last_call())}
