"""The aggregator's I/O."""

import logging
import sqlite3
from collections import Counter as Count
from collections.abc import Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from typing import get_args

from prometheus_client import Counter, Gauge

from retortline.floor.changes import Changes
from retortline.floor.state import Floor
from retortline.languages.texts import say
from retortline.messages import events, topics
from retortline.messages.base import NEVER, Outgoing, minutes
from retortline.messages.events import EVENT, Event, LogMarks, Stored
from retortline.messages.inbound import Phase
from retortline.messages.outbound import AlarmKind, Rejected, Severity, Status, Timing, Timings
from retortline.messages.sequences import Queue, QueuedOrder
from retortline.runtime.archive import Archive
from retortline.runtime.bus import Received
from retortline.runtime.lease import Lease
from retortline.runtime.record_index import RecordIndex
from retortline.runtime.redis_link import RedisLink, StoreAwayError
from retortline.runtime.service import Every, Service
from retortline.runtime.settings import Settings
from retortline.runtime.store import Store
from retortline.state_aggregator.plant_file import PlantChanges
from retortline.state_aggregator.production_metrics import count_production
from retortline.state_aggregator.public_state import public_state, queued
from retortline.state_aggregator.storage import continuity
from retortline.state_aggregator.storage.journal import Journal
from retortline.state_aggregator.storage.recorder import OutOfStepError, Recorder
from retortline.state_aggregator.store_watch import StoreWatch
from retortline.timings.report import estimates
from retortline.timings.times import Times

REVISION = Gauge("retortline_state_revision", "Events applied to the plant state")
CARTS = Gauge("retortline_carts", "Carts on the floor", ["status"])
RETORTS = Gauge("retortline_retorts", "Retorts in each phase", ["phase"])
RETORT_USE = Gauge(
    "retortline_retort_use_ratio", "Share of all the retorts' places that is in a cycle"
)
DEADLINE = Gauge(
    "retortline_nearest_deadline_seconds", "Time left to the most urgent unstarted cart"
)
OPEN_ALARMS = Gauge("retortline_open_alarms", "Alarms that nobody has acknowledged", ["severity"])
CRITICAL_ALARMS = Gauge("retortline_critical_alarms", "Open critical alarms", ["kind"])
TIMINGS = Gauge(
    "retortline_timing",
    "The plant's own times, in the unit of their name",
    ["name", "of", "figure"],
)
ALARMS = Counter("retortline_alarms", "Alarms raised", ["kind"])

INDEXED_AT_ONCE = 500
REPEAT_ALARMS_WITHIN = minutes(10)
MAY_REPORT = {
    **{
        topics.reports(name): (events.Trouble,)
        for name in (topics.AGGREGATOR, topics.CONSOLE, topics.BRIDGE)
    },
    topics.reports(topics.DISPATCHER): (events.Routed, events.Ordered, events.Trouble),
    topics.reports(topics.OPTIMIZER): (events.Planned, events.Proposed, events.Trouble),
}
"""Only the gateway speaks for the plant."""

log = logging.getLogger(__name__)


class AggregatorService(Service):
    name = topics.AGGREGATOR
    reads_the_plant_file = True

    @classmethod
    def stand_by(cls, settings: Settings) -> None:
        store = Store(RedisLink(settings.redis, settings.plant.id))
        with closing(Journal(settings.journal_folder(cls.name), store)) as journal:
            continuity.follow(store, journal)

    def __init__(self, settings: Settings, lease: Lease) -> None:
        super().__init__(settings, lease)
        self._archive = Archive(settings.folder(self.name), self.store)
        self._journal = Journal(settings.journal_folder(self.name), self.store)
        self._index, self._index_due = RecordIndex(self._archive), Every(5)
        self._changes = PlantChanges(settings)
        self._watch = StoreWatch(self.store, self.bus)
        self._recorder: Recorder | None = None
        self._events: list[Event] = []
        self._heartbeat_due, self._trim_due, self._tick_due = Every(1), Every(1), Every(2)
        self._state_due = Every(0.1)
        self._published = (-1, -1)
        self._away = False
        self._timings: tuple[Timing, ...] = ()
        self._timed: object = None
        self._queues: dict[str, tuple[QueuedOrder, ...]] = {}
        self._booked: tuple[object, int] = (None, -1)
        for kind in get_args(AlarmKind):
            ALARMS.labels(kind)
        with suppress(StoreAwayError, OutOfStepError):
            self._open()

    def not_ready(self) -> str | None:
        return super().not_ready() or self._watch.trouble

    def adopt(self, settings: Settings) -> bool:
        return True  # It was this instance that put the plant in force.

    def close(self) -> None:
        self._changes.close()
        self._journal.close()

    def subscriptions(self) -> Sequence[str]:
        return (topics.events(topics.ANY), topics.reports(topics.ANY), topics.MARKS)

    def handle(self, message: Received) -> None:
        if message.topic == topics.MARKS:
            self._watch.marks = LogMarks.model_validate_json(message.payload).marks
            return
        event = EVENT.validate_json(message.payload)
        if isinstance(event, events.PlantChanged):
            raise ValueError("the plant file is not changed by a message")
        if not isinstance(event, MAY_REPORT.get(message.topic, object)):
            raise ValueError(say("a {} event does not belong on this topic", event.kind))
        self._events.append(event)

    def _wall_time(self, floor: Floor) -> datetime:
        return datetime.now(UTC) if self.settings.clock == "wall" else floor.head.now

    def _open(self) -> Recorder:
        finding = continuity.reconcile(self.store, self.lease, self._journal, self._archive)
        self._watch.found(finding, self._journal.position().origin)
        key = self.settings.records_key()
        recorder = Recorder(self.plant, self.store, self.lease, key, self._journal)
        floor = recorder.ledger.floor
        now = self._wall_time(floor)
        self._events[:0] = self._changes.at_opening(recorder.ledger, now)
        # A crash may have come between storing an alarm and publishing it.
        recent = (alarm for alarm in floor.alarms.values() if now - alarm.at < REPEAT_ALARMS_WITHIN)
        self.publish(Outgoing(topics.ALARMS, alarm) for alarm in recent)
        self._recorder = recorder
        return recorder

    def work(self) -> None:
        try:
            recorder = self._recorder or self._open()
            self._commit(recorder)
            if self._trim_due():
                self._trim(recorder)
            self._watch.is_usable(self.lease.trouble)
        except (StoreAwayError, OutOfStepError) as error:
            self._watch.is_usable(self.lease.trouble or str(error))
            # Nothing is lost: whoever sent an event sends it again until the state shows it.
            if not self._away:
                log.warning("%s; trying again", error)
            self._recorder, self._events, self._away = None, [], True
            return
        self._away = False
        floor = recorder.ledger.floor
        self._publish_queues(floor)
        if self._published != (floor.head.revision, self.bus.connections) and self._state_due():
            self._published = (floor.head.revision, self.bus.connections)
            # A large floor takes long to write out, so it is published less often.
            self._state_due.seconds = max(0.1, (len(floor.carts) + 5 * len(floor.retorts)) / 1000)
            state = public_state(floor)
            stamped = (
                state if state.at != NEVER else state.model_copy(update={"at": datetime.now(UTC)})
            )
            self.bus.publish(Outgoing(topics.STATE, stamped, retain=True))

    def _publish_queues(self, floor: Floor) -> None:
        orders, connection = self._booked
        if not floor.head.book or (floor.orders is orders and connection == self.bus.connections):
            return
        told = self._queues if connection == self.bus.connections else {}
        self._booked = floor.orders, self.bus.connections
        self._queues = {line: queued(floor, line) for line in floor.lines}
        for line, queue in self._queues.items():
            if queue != told.get(line):
                message = Queue(at=floor.head.now, orders=queue)
                self.bus.publish(Outgoing(topics.queue(line), message, retain=True))

    def _trim(self, recorder: Recorder) -> None:
        try:
            recorder.trim(self._archive, self.settings.keep_events)
            if self._index_due():
                self._index_due.seconds = 0 if self._index.catch_up(INDEXED_AT_ONCE) else 5
        except (OSError, sqlite3.Error) as error:
            log.error("cannot write the archive, so Redis keeps everything: %s", error)
            self._trim_due.seconds = 60

    def _commit(self, recorder: Recorder) -> None:
        batch, self._events = self._events, []
        is_set_up = recorder.ledger.floor.head.plant == self.plant.digest
        now = self._wall_time(recorder.ledger.floor)
        batch += self._watch.troubles(now)
        if self.settings.clock == "wall" and is_set_up and self._tick_due():
            tick = events.Tick(id=f"tick@{now.isoformat()}", at=now, received=now)
            batch += [tick] * recorder.ledger.would_change(tick)
        heartbeat = self._heartbeat_due()
        if batch:
            self._store(recorder, batch)
        elif heartbeat:
            recorder.write(())
        self._watch.told(recorder, now)
        if changed := self._changes.news(recorder.ledger, now):
            self._store(recorder, changed)
        self.plant = self._changes.in_force(recorder.ledger)
        floor = recorder.ledger.floor
        if heartbeat and self.lease.certain:
            self.bus.publish_if_connected(Outgoing(topics.CHANGES, Changes.between(floor, floor)))
            self._measure(floor)
            self._publish_timings(floor)

    def _store(self, recorder: Recorder, batch: Sequence[Event]) -> None:
        before = recorder.ledger.floor.copy()
        committed = recorder.commit(batch)
        self.bus.publish_if_connected(Outgoing(topics.CHANGES, committed.changes))
        if stored := tuple(event.id for event in batch if event.sequence):
            head = committed.changes.head
            receipt = Stored(
                ids=stored,
                replicated=committed.replicated,
                spell=self._watch.spell,
                revision=head.revision,
                at=head.now,
            )
            self.bus.publish_if_connected(Outgoing(topics.STORED, receipt))
        count_production(self.plant, before, recorder.ledger.floor, committed.effects.records)
        for alarm in committed.effects.alarms:
            ALARMS.labels(alarm.kind).inc()
            self.bus.publish(Outgoing(topics.ALARMS, alarm))
        for event, reason in committed.effects.refusals:
            topic, body = events.sender_of(event.id)[0], event.model_dump_json().encode()
            self.reject(Rejected.of(topic, body, reason, event.received))

    def _publish_timings(self, floor: Floor) -> None:
        if self._timings and floor.timings == self._timed:
            return
        found, self._timed = tuple(estimates(Times(self.plant, floor.timings))), floor.timings
        if found != self._timings:
            self._timings = found
            message = Timings(at=floor.head.now, learning=self.plant.learning, estimates=found)
            self.bus.publish(Outgoing(topics.TIMINGS, message, retain=True))
            TIMINGS.clear()
            for timing in found:
                for figure in ("filed", "estimate", "spread", "observations"):
                    if (value := getattr(timing, figure)) is not None:
                        TIMINGS.labels(timing.name, timing.of, figure).set(value)

    def _measure(self, floor: Floor) -> None:
        REVISION.set(floor.head.revision)
        for gauge, labels, counts in (
            (CARTS, Status, Count[str](cart.status for cart in floor.carts.values())),
            (RETORTS, Phase, Count[str](retort.phase for retort in floor.retorts.values())),
            (OPEN_ALARMS, Severity, Count[str](alarm.severity for alarm in floor.alarms.values())),
        ):
            for label in get_args(labels):
                gauge.labels(label).set(counts[label])
        critical = Count(a.kind for a in floor.alarms.values() if a.severity == "critical")
        for kind in get_args(AlarmKind):
            CRITICAL_ALARMS.labels(kind).set(critical[kind])
        cooking = sum(
            bool(c.inside and c.cycle and floor.retorts[c.inside].cycle)
            for c in floor.carts.values()
        )
        RETORT_USE.set(cooking / sum(retort.capacity for retort in self.plant.retorts))
        deadlines = [
            c.deadline for c in floor.carts.values() if c.deadline and c.stage != "processing"
        ]
        DEADLINE.set(
            (min(deadlines) - self._wall_time(floor)).total_seconds() if deadlines else float("inf")
        )
