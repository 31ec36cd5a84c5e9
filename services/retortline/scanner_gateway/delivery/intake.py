"""What the gateway has taken since its last write to the disk. It does no I/O of its own."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from pydantic import ValidationError

from retortline.inputs.problems import summary
from retortline.messages import topics
from retortline.messages.base import NEVER
from retortline.messages.events import Event, OrdersListed, OrdersRefused, Readings, sender_of
from retortline.messages.inbound import Clock
from retortline.messages.outbound import Rejected
from retortline.plant.model import Plant
from retortline.plant.work_orders import WorkOrder
from retortline.scanner_gateway.core import Delivery, Gateway, Outcome, repeat, tick
from retortline.scanner_gateway.delivery.bundles import Bundles
from retortline.scanner_gateway.parsing.memory import Memory
from retortline.scanner_gateway.transports.rate_limit import PER_SECOND, RateLimit

OrderNews = Callable[[], tuple[WorkOrder, ...] | str | None]
"""The table of work orders if it has changed, or why it cannot be read."""


@dataclass
class Unwritten:
    events: list[Event] = field(default_factory=list)
    readings: list[Readings] = field(default_factory=list)
    """Whose bundle is not yet whole."""
    receipts: list[tuple[str, str | None]] = field(default_factory=list)
    """That are earned once these are on disk."""


class Intake:
    def __init__(
        self,
        clock: datetime | None,
        is_undelivered: Callable[[str], bool],
        reject: Callable[[Rejected], None],
    ) -> None:
        """With a `clock`, the time comes on its topic. `begin` comes next."""
        self._clock, self._has_heard_clock = clock, False
        self._is_undelivered, self._reject, self._limit = is_undelivered, reject, RateLimit()
        self.sequence, self.unwritten = 0, Unwritten()

    def begin(self, plant: Plant, memory: Memory, waiting: Sequence[Readings] = ()) -> None:
        self.core = Gateway(plant, memory, 60 if self._clock else 0)
        self._plant, self._bundles = plant, Bundles(plant, waiting)

    def _now(self) -> datetime:
        return self._clock if self._clock and self._clock != NEVER else datetime.now(UTC)

    def _next_sequence(self) -> int:
        self.sequence = max(self.sequence + 1, time.time_ns() // 1000)
        return self.sequence

    def set_clock(self, payload: bytes, retained: bool, order_news: OrderNews) -> None:
        if not (self._clock and payload):
            return
        try:
            clock = Clock.model_validate_json(payload)
        except ValidationError as error:
            self._reject(Rejected.of(topics.CLOCK, payload, summary(error, Clock), self._now()))
            return
        if retained and self._has_heard_clock and clock.now < self._clock:
            return  # A broker that crashed has come back with an old save.
        self._clock, self._has_heard_clock = clock.now, True
        self.close_bundles()
        self.take_orders(order_news)
        self.unwritten.events.append(tick(clock.now, self._next_sequence(), clock.more_to_come))

    def take(self, topic: str, payload: bytes, retained: bool = False) -> Outcome:
        delivery = Delivery(topic, payload, self._now(), self._next_sequence(), retained)
        subject = topic.split("/")[1] if "/" in topic else ""
        is_known = subject in self._plant.stations or subject in self._plant.retort
        if self._limit.allows(topic if is_known else "unknown"):
            outcome = self.core.take(delivery)
        else:
            outcome = self.core.refuse(delivery, f"more than {PER_SECOND:,} messages a second")
        if isinstance(event := outcome.event, Readings) and self._bundles.holds(event):
            self.unwritten.readings.append(event)
            self._add(self._bundles.add(event))
            self.unwritten.receipts.append(sender_of(event.id))
        elif event:
            self._add([*self._bundles.before(event), event])
        if outcome.answered_id and self._is_under_way(outcome.repeats):
            return outcome  # Its receipt is that of the first copy, once that is stored.
        if outcome.answered_id and self._clock:
            # A simulation waits until the services' progress names its message.
            self.unwritten.events.append(repeat(delivery, outcome.answered_id))
        else:
            self.unwritten.receipts.append((topic, outcome.answered_id))
        if outcome.rejected:
            self._reject(outcome.rejected)
        return outcome

    def _is_under_way(self, name: str | None) -> bool:
        return bool(
            name
            and (self._is_undelivered(name) or any(e.id == name for e in self.unwritten.events))
        )

    def take_orders(self, news: OrderNews) -> None:
        if (found := news()) is None:
            return
        now, sequence = self._now(), self._next_sequence()
        stamp: dict[str, Any] = {"at": now, "received": now, "sequence": sequence}
        stamp["id"] = f"{topics.WORK_ORDERS}@{sequence}"
        if isinstance(found, str):
            self._reject(Rejected.of(topics.WORK_ORDERS, b"", found, now))
            self.unwritten.events.append(OrdersRefused(**stamp, reason=found))
        else:
            self.unwritten.events.append(OrdersListed(**stamp, orders=found, from_file=True))

    def _add(self, events: Sequence[Event]) -> None:
        self.unwritten.events += events
        if bundled := {event.retort for event in events if isinstance(event, Readings)}:
            self.unwritten.readings = [
                event for event in self.unwritten.readings if event.retort not in bundled
            ]

    def close_bundles(self, every: bool = False) -> None:
        """Those whose sender has fallen silent, or `every` one."""
        self._add(self._bundles.due(None if every else self._now()))
