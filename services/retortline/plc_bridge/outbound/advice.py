"""What the services say now, as far as that is shown to be fresh."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import count

from retortline.messages.outbound import Order, Throttle

FRESH_SECONDS = 6
"""The dispatcher renews an order three times in that."""

_numbers = count(1)


@dataclass(frozen=True)
class HeardOrder:
    order: Order
    number: int
    """A renewal keeps it, and so does a new time."""
    fresh_until: float
    came_expired: int
    """So many times in a row."""


def _gist(order: Order) -> tuple[object, ...]:
    process = order.temperature_c, order.plateau_minutes, order.program, order.overpressure_bar
    return order.action, order.carts, *process


@dataclass(frozen=True)
class Advice:
    throttles: dict[str, Throttle] = field(default_factory=dict)
    orders: dict[str, HeardOrder] = field(default_factory=dict)
    has_throttles: bool = False
    """Whether the broker has had time to give us those that stand."""

    def with_throttle(self, line: str, throttle: Throttle | None) -> "Advice":
        others = {name: each for name, each in self.throttles.items() if name != line}
        return replace(self, throttles=others | ({line: throttle} if throttle else {}))

    def without_orders(self, *retorts: str) -> "Advice":
        """Of those retorts, or else of all."""
        kept = {n: each for n, each in self.orders.items() if retorts and n not in retorts}
        return replace(self, orders=kept)

    def with_order(
        self, retort: str, order: Order, retained: bool, now: datetime | None, seconds: float
    ) -> "Advice":
        """A retained one may be from a broker's old save, and counts once it is renewed."""
        last = self.orders.get(retort)
        number = last.number if last and _gist(last.order) == _gist(order) else next(_numbers)
        is_expired = not retained and now is not None and order.action_at(now) != order.action
        heard = HeardOrder(
            order,
            number,
            seconds + FRESH_SECONDS * (not retained),
            ((last.came_expired if last else 0) + 1) * is_expired,
        )
        return replace(self, orders=self.orders | {retort: heard})

    def order(self, retort: str, now: datetime, seconds: float) -> tuple[Order | None, int]:
        """None stands for `wait`, with no figures."""
        heard = self.orders.get(retort)
        if heard and (
            heard.order.action == "wait"
            or (seconds < heard.fresh_until and now < heard.order.expires_at)
        ):
            return heard.order, heard.number
        return None, 0
