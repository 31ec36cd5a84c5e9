"""The gateway's I/O."""

import contextlib
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from datetime import UTC, datetime
from typing import Any

from prometheus_client import Counter, Gauge
from pydantic import ValidationError

from retortline.messages import topics
from retortline.messages.base import NEVER, Outgoing
from retortline.messages.events import Event, OrdersListed, OrdersRefused, Readings, sender_of
from retortline.messages.inbound import Clock
from retortline.messages.outbound import Receipt, Rejected
from retortline.plant.problems import summary
from retortline.runtime.bus import Bus, Received
from retortline.runtime.lease import Lease
from retortline.runtime.scanner_checks import check_readers
from retortline.runtime.service import Every, Service, errand
from retortline.runtime.settings import Settings
from retortline.scanner_gateway.bundles import Bundles
from retortline.scanner_gateway.core import Delivery, Gateway, Outcome, repeat, tick
from retortline.scanner_gateway.former_session import FormerSession
from retortline.scanner_gateway.handhelds import handheld_app
from retortline.scanner_gateway.order_table import OrderTable
from retortline.scanner_gateway.outbox import GatewayOutbox
from retortline.scanner_gateway.rate_limit import PER_SECOND, RateLimit
from retortline.scanner_gateway.tcp_readers import TcpReaders

TAKEN = Counter("retortline_taken_events", "Events that the gateway has put on disk", ["kind"])
QUEUED = Gauge("retortline_queued_events", "Events on the gateway's disk that await their receipt")


SHARED_WRITE_SECONDS = 0.08
LEAST_IN_FLIGHT = 15
"""By default Mosquitto sends no more than 20 messages that have not been acknowledged."""


class GatewayService(Service):
    name = topics.GATEWAY
    durable = True

    @classmethod
    def prepare(cls, settings: Settings, stopping: threading.Event) -> None:
        check_readers(settings.plant.scanners, settings.plant_folder)

    @classmethod
    def stand_by(cls, settings: Settings) -> None:
        """Deliver what this instance took while it was active."""
        with contextlib.closing(GatewayOutbox(settings.folder(cls.name))) as outbox:
            with outbox.adding(Bundles(settings.plant, outbox.readings()).due(None)):
                pass
            QUEUED.set(len(outbox))
            if len(outbox):

                def step(bus: Bus) -> bool:
                    outbox.send(bus)
                    return bool(len(outbox))

                errand(
                    settings,
                    cls.name,
                    [topics.STORED],
                    step,
                    lambda m: outbox.on_stored(m.payload),
                    outbox.resend_seconds,
                )

    def __init__(self, settings: Settings, lease: Lease) -> None:
        super().__init__(settings, lease)
        self._former = FormerSession(settings, self.name)
        self.bus = self.new_bus(self._former.id)
        self._clock, self._has_heard_clock = self.store.floor().head.now, False
        self._outbox, self._limit = GatewayOutbox(settings.folder(self.name)), RateLimit()
        self._core = Gateway(self.plant, self._outbox.recall(), 60 * (settings.clock == "topic"))
        self._bundles = Bundles(self.plant, self._outbox.readings())
        self._waiting: list[Readings] = []
        self._written_at = 0.0
        self._sequence = 0
        self._events: list[Event] = []
        self._to_acknowledge: list[Received] = []
        self._direct: queue.SimpleQueue[tuple[str, bytes, Future[Outcome]]] = queue.SimpleQueue()
        self._answers: list[tuple[Future[Outcome], Outcome]] = []
        self._receipts: list[tuple[str, str | None]] = []
        self._count_due, self._memory_due, self._remembered = Every(1), Every(5), 0
        self._silence_due = Every(1)
        self._readers = TcpReaders(self.plant.scanners, settings.plant_folder, self._take_directly)
        self._order_table = OrderTable(settings)
        self.pages = handheld_app(settings, self._take_directly)

    def adopt(self, settings: Settings) -> bool:
        """In place where it can, so that no reader is cut off in the middle of a code."""
        if settings.plant.scanners != self.plant.scanners:
            return False
        self._add(self._bundles.due(None))
        self.settings, self.plant = settings, settings.plant
        self._core = Gateway(self.plant, self._core.memory, 60 * (settings.clock == "topic"))
        self._bundles = Bundles(self.plant, [])
        self._order_table.close()
        self._order_table = OrderTable(settings)
        self.pages = handheld_app(settings, self._take_directly)
        return True

    def subscriptions(self) -> Sequence[str]:
        clock = [topics.CLOCK] * (self.settings.clock == "topic")
        return (*clock, *topics.FROM_THE_PLANT, topics.device_status(topics.ANY), topics.STORED)

    def handle(self, message: Received) -> None:
        if message.topic == topics.STORED:
            for receipt in self._outbox.on_stored(message.payload):
                self._give_receipt(*receipt)
            self.bus.acknowledge(message)
            return
        if message.topic == topics.CLOCK:
            self._set_clock(message)
        else:
            self._take(message.topic, message.payload, message.retained)
        self._to_acknowledge.append(message)

    def _now(self) -> datetime:
        return (
            self._clock
            if self.settings.clock == "topic" and self._clock != NEVER
            else datetime.now(UTC)
        )

    def _next_sequence(self) -> int:
        self._sequence = max(self._sequence + 1, time.time_ns() // 1000)
        return self._sequence

    def _set_clock(self, message: Received) -> None:
        if self.settings.clock == "topic" and (payload := message.payload):
            try:
                clock = Clock.model_validate_json(payload)
                if message.retained and self._has_heard_clock and clock.now < self._clock:
                    return  # A broker that crashed has come back with an old save.
                self._clock, self._has_heard_clock = clock.now, True
                self._add(self._bundles.due(clock.now))
                self._take_order_table()
                self._events.append(tick(clock.now, self._next_sequence(), clock.more_to_come))
            except ValidationError as error:
                self.reject(Rejected.of(topics.CLOCK, payload, summary(error, Clock), self._now()))

    def _take(self, topic: str, payload: bytes, retained: bool = False) -> Outcome:
        delivery = Delivery(topic, payload, self._now(), self._next_sequence(), retained)
        subject = topic.split("/")[1] if "/" in topic else ""
        is_known = subject in self.plant.stations or subject in self.plant.retort
        if self._limit.allows(topic if is_known else "unknown"):
            outcome = self._core.take(delivery)
        else:
            outcome = self._core.refuse(delivery, f"more than {PER_SECOND:,} messages a second")
        if isinstance(event := outcome.event, Readings) and self._bundles.holds(event):
            self._waiting.append(event)
            self._add(self._bundles.add(event))
            self._receipts.append(sender_of(event.id))
        elif event:
            self._add([*self._bundles.before(event), event])
        if outcome.answered_id and self._is_under_way(outcome.repeats):
            return outcome  # Its receipt is that of the first copy, once that is stored.
        if outcome.answered_id and self.settings.clock == "topic":
            # A simulation waits until the services' progress names its message.
            self._events.append(repeat(delivery, outcome.answered_id))
        else:
            self._receipts.append((topic, outcome.answered_id))
        if outcome.rejected:
            self.reject(outcome.rejected)
        return outcome

    def _is_under_way(self, name: str | None) -> bool:
        return bool(name and (self._outbox.awaits(name) or any(e.id == name for e in self._events)))

    def _take_order_table(self) -> None:
        if (found := self._order_table.news()) is None:
            return
        now, sequence = self._now(), self._next_sequence()
        stamp: dict[str, Any] = {"at": now, "received": now, "sequence": sequence}
        stamp["id"] = f"{topics.WORK_ORDERS}@{sequence}"
        if isinstance(found, str):
            self.reject(Rejected.of(topics.WORK_ORDERS, b"", found, now))
            self._events.append(OrdersRefused(**stamp, reason=found))
        else:
            self._events.append(OrdersListed(**stamp, orders=found, from_file=True))

    def _add(self, events: Sequence[Event]) -> None:
        self._events += events
        if bundled := {event.retort for event in events if isinstance(event, Readings)}:
            self._waiting = [event for event in self._waiting if event.retort not in bundled]

    def _give_receipt(self, topic: str, own_id: str | None) -> None:
        if own_id is not None:
            self.bus.publish(Outgoing(topics.receipts(topic), Receipt(id=own_id)))

    def _may_wait(self) -> bool:
        """Readings alone share one write to the disk, which a scan would otherwise wait behind."""
        is_soon = time.monotonic() - self._written_at < SHARED_WRITE_SECONDS
        return is_soon and not self._events and len(self._to_acknowledge) < LEAST_IN_FLIGHT

    def _take_directly(self, station: str, payload: bytes) -> Future[Outcome]:
        answer: Future[Outcome] = Future()
        self._direct.put((topics.scans(station), payload, answer))
        self.inbox.put(None)
        return answer

    def work(self) -> None:
        """Nobody is told that a message has been taken until it is on disk."""
        for _ in range(self._direct.qsize()):
            topic, payload, answer = self._direct.get()
            self._answers.append((answer, self._take(topic, payload)))
        if self.settings.clock == "wall":  # A simulation waits for its clock to be the last event.
            self._take_order_table()
        if self._silence_due():
            self._add(self._bundles.due(self._now()))
        if self._may_wait() and not self._answers:
            self._outbox.send(self.bus)
            return
        self._written_at = time.monotonic()
        with self._outbox.adding(self._events, self._waiting):
            # Sent first, so that Redis writes to its disk while the outbox writes to this one.
            self._outbox.send(self.bus)
        for event in self._events:
            TAKEN.labels(event.kind).inc()
        for message in self._to_acknowledge:
            self.bus.acknowledge(message)
        for answer, outcome in self._answers:
            answer.set_result(outcome)
        for receipt in self._receipts:
            self._give_receipt(*receipt)
        self._events, self._to_acknowledge, self._receipts = [], [], []
        self._waiting, self._answers = [], []
        if self._remembered != self._sequence and self._memory_due():
            self._remembered = self._sequence
            self._outbox.remember(self._core.memory)
        if self._count_due():
            QUEUED.set(len(self._outbox))
        if not self._former.is_over:
            self.bus = self._former.bus_to_use(self.bus, self.new_bus, self.claim.is_echoed)

    def close(self) -> None:
        self._readers.close()
        self._add(self._bundles.due(None))
        self._written_at, self._former.is_over = 0, True
        try:
            self.work()
        finally:
            self._turn_away()
        self._outbox.remember(self._core.memory)
        self._outbox.close()
        self._former.close()
        self._order_table.close()

    def _turn_away(self) -> None:
        """A sender whose scan is not on disk is told at once, so that it can try the standby."""
        for answer, _ in self._answers:
            answer.cancel()
        while not self._direct.empty():
            self._direct.get()[-1].cancel()
