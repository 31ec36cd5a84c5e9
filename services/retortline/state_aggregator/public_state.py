"""The floor as its retained topics show it: the state, the lines' queues and the learned times."""

from collections.abc import Iterator
from datetime import UTC, datetime

from retortline.clocks import Every
from retortline.floor.orders import queue_of
from retortline.floor.state import Floor
from retortline.messages import topics
from retortline.messages.base import NEVER, Outgoing
from retortline.messages.outbound import CartState, LineState, RetortState, State, Timing, Timings
from retortline.messages.sequences import Queue, QueuedOrder
from retortline.plant.model import Plant
from retortline.timings.report import estimates
from retortline.timings.times import Times


def public_state(floor: Floor) -> State:
    scanned = (cart for cart in floor.carts.values() if not cart.is_whole_load)
    carts = sorted(scanned, key=lambda cart: (cart.scanned_at, cart.id))
    inside: dict[str | None, list[str]] = {}
    for cart in carts:
        inside.setdefault(cart.inside, []).append(cart.id)
    return State(
        at=floor.head.now if floor.head.now != NEVER else datetime.now(UTC),
        revision=floor.head.revision,
        carts=tuple(
            CartState(
                id=cart.id,
                line=cart.line,
                product=cart.product,
                status=cart.status,
                retort=cart.inside or (cart.route.retort if cart.route else None),
                deadline=cart.deadline,
                hold=cart.hold_reason or None,
                lot=cart.lot,
            )
            for cart in carts
        ),
        retorts=tuple(
            RetortState(
                id=name,
                phase=retort.phase,
                until=retort.until,
                in_service=retort.available,
                carts=tuple(inside.get(name, ())),
                f0_minutes=retort.cycle.f0_minutes if retort.cycle else None,
                estimated_f0_minutes=retort.cycle.estimated_f0_minutes if retort.cycle else None,
            )
            for name, retort in sorted(floor.retorts.items())
        ),
        lines=tuple(
            LineState(
                id=name,
                product=line.known_product,
                minutes_per_cart=line.minutes_per_cart,
                rate=line.rate,
                forecast=tuple(cart.at for cart in line.forecast),
                unconfirmed=line.product if line.unconfirmed else None,
            )
            for name, line in sorted(floor.lines.items())
        ),
        held_lots=tuple(sorted(each.lot for each in floor.held_lots.values())),
    )


def queued(floor: Floor, line: str) -> tuple[QueuedOrder, ...]:
    return tuple(
        QueuedOrder(**dict(each.work), carts_left=each.left)
        for each in queue_of(floor.orders, line)
    )


class Shown:
    """What has been published on one connection, so that only what changes is sent again."""

    def __init__(self, connection: int) -> None:
        self.connection = connection
        self._revision, self._state_due = -1, Every(0.1)
        self._orders: object = None
        self._queues: dict[str, tuple[QueuedOrder, ...]] = {}
        self._observed: object = None
        self._timings: tuple[Timing, ...] = ()

    def news(self, floor: Floor) -> Iterator[Outgoing]:
        if floor.head.book and floor.orders is not self._orders:
            told, self._orders = self._queues, floor.orders
            self._queues = {line: queued(floor, line) for line in floor.lines}
            for line, queue in self._queues.items():
                if queue != told.get(line):
                    message = Queue(at=floor.head.now, orders=queue)
                    yield Outgoing(topics.queue(line), message, retain=True)
        if self._revision != floor.head.revision and self._state_due():
            self._revision = floor.head.revision
            # A large floor takes long to write out, so it is published less often.
            self._state_due.seconds = max(0.1, (len(floor.carts) + 5 * len(floor.retorts)) / 1000)
            yield Outgoing(topics.STATE, public_state(floor), retain=True)

    def new_timings(self, plant: Plant, floor: Floor) -> Timings | None:
        if self._timings and floor.timings == self._observed:
            return None
        told, self._observed = self._timings, floor.timings
        self._timings = tuple(estimates(Times(plant, floor.timings)))
        if self._timings == told:
            return None
        return Timings(at=floor.head.now, learning=plant.learning, estimates=self._timings)
