"""The bridge's MQTT side."""

import contextlib
import logging
import queue
import threading
import time
from collections import Counter as Count
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from prometheus_client import Counter, Gauge

from retortline.languages.texts import cut, joined
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.devices import DevicePoints, DeviceStatus, bridged
from retortline.messages.inbound import Clock
from retortline.messages.outbound import Order, Receipt, Rejected, ServiceStatus, Throttle
from retortline.plant.problems import BadInputError
from retortline.plc_bridge.advice import Advice
from retortline.plc_bridge.outbox import BridgeOutbox
from retortline.plc_bridge.points import described
from retortline.plc_bridge.polling import Polled, Pollers
from retortline.plc_bridge.probing import site_of
from retortline.plc_bridge.reading import SentCode
from retortline.runtime.bus import Bus, Received
from retortline.runtime.lease import Lease
from retortline.runtime.redis_link import RedisLink, StoreAwayError
from retortline.runtime.service import Every, Service, errand
from retortline.runtime.settings import Settings

ONLINE = Gauge("retortline_device_online", "1 while a device can be read", ["device"])
BAD_POINTS = Gauge("retortline_device_bad_points", "Points with a problem", ["device"])
POLLS = Counter("retortline_device_polls", "Polls of a device, good or not", ["device"])
SPOOLED = Gauge("retortline_spooled_messages", "Messages on the bridge's disk that await a receipt")

RETAINED_WITHIN_SECONDS = 0.5
PROBLEMS_TOLD = 5
WITHDRAW_SECONDS = 1
STANDING_CODES = "standing-codes"

log = logging.getLogger(__name__)


def _confirm(outbox: BridgeOutbox, message: Received) -> None:
    """A message that was refused whole would only be refused again."""
    if message.topic == topics.REJECTED:
        rejected = Rejected.model_validate_json(message.payload)
        if rejected.id is not None:
            outbox.confirm(rejected.topic, rejected.id)
    else:
        topic = message.topic.removeprefix(topics.receipts(""))
        outbox.confirm(topic, Receipt.model_validate_json(message.payload).id)


def _known_codes(outbox: BridgeOutbox, link: RedisLink) -> dict[str, SentCode]:
    """Each station's last, by either instance. Our disk keeps them too, since Redis may not."""
    ours = outbox.standing()
    with link.client() as redis:
        shared = redis.hgetall(link.key(STANDING_CODES))
    newer = {}
    for topic, body in shared.items():
        theirs, own = SentCode.model_validate_json(body), ours.get(topic)
        if own is None or (theirs.number, theirs.seen_at) > (own.number, own.seen_at):
            newer[topic] = theirs
    if newer:
        outbox.add((), newer)
    return ours | newer


class BridgeService(Service):
    name = topics.BRIDGE

    @classmethod
    def prepare(cls, settings: Settings, stopping: threading.Event) -> None:
        if not settings.plant.devices:
            raise BadInputError("the plant file has no devices, so plc-bridge has nothing to do")

    @classmethod
    def stand_by(cls, settings: Settings) -> None:
        """Deliver what this instance read while it was active, and note what the other has."""
        with contextlib.closing(BridgeOutbox(settings.folder(cls.name))) as outbox:
            _known_codes(outbox, RedisLink(settings.redis, settings.plant.id))
            if len(outbox):
                wanted = [*map(topics.receipts, bridged(settings.plant).sent), topics.REJECTED]

                def step(bus: Bus) -> bool:
                    outbox.send(bus)
                    return bool(len(outbox))

                errand(
                    settings,
                    cls.name,
                    wanted,
                    step,
                    lambda m: _confirm(outbox, m),
                    outbox.resend_seconds,
                )

    def __init__(self, settings: Settings, lease: Lease) -> None:
        super().__init__(settings, lease)
        self._outbox = BridgeOutbox(settings.folder(self.name))
        self._saved = _known_codes(self._outbox, self.store.link)
        self._unshared: dict[str, SentCode] = {}
        self._clock: datetime | None = None
        self._advice, self._connected_at = Advice(), (0, 0.0)
        self._polled: queue.SimpleQueue[tuple[Polled, bool]] = queue.SimpleQueue()
        self._status: dict[str, DeviceStatus] = {}
        self._polls: Count[str] = Count()
        self._points_due = {device.id: Every(1) for device in self.plant.devices}
        self._saving_due, self._count_due = Every(10), Every(1)
        self._pollers = Pollers(
            self.plant,
            site_of(settings.plant, settings.plant_folder, settings.data, settings.mqtt),
            dict(self._saved),
            self._now,
            lambda: self._advice,
            self.may_act,
            self._take,
        )
        self._pollers.start()

    def adopt(self, settings: Settings) -> bool:
        new, old = settings.plant, self.plant
        return (new.devices, new.throttle_mode) == (old.devices, old.throttle_mode)

    def _now(self) -> datetime | None:
        return self._clock if self.settings.clock == "topic" else datetime.now(UTC)

    def _take(self, polled: Polled, is_whole: bool) -> None:
        self._polled.put((polled, is_whole))
        self.inbox.put(None)

    def subscriptions(self) -> Sequence[str]:
        own, clock = bridged(self.plant), [topics.CLOCK] * (self.settings.clock == "topic")
        return (*clock, *own.heard, *map(topics.receipts, own.sent))

    def handle(self, message: Received) -> None:
        topic, payload, advice = message.topic, message.payload, self._advice
        if topic == topics.REJECTED or topic.startswith(topics.receipts("")):
            _confirm(self._outbox, message)
        elif topic == topics.CLOCK and payload:
            self._clock = Clock.model_validate_json(payload).now
        elif topic == topics.status(topics.DISPATCHER):
            if not (payload and ServiceStatus.model_validate_json(payload).online):
                self._advice = advice.without_orders()
        elif line := topics.match(topics.throttle(topics.ANY), topic):
            throttle = Throttle.model_validate_json(payload) if payload else None
            self._advice = advice.with_throttle(line, throttle)
        elif retort := topics.match(topics.order(topics.ANY), topic):
            try:
                order = Order.model_validate_json(payload)
            except ValueError:
                self._advice = advice.without_orders(retort)
                if payload:
                    raise
            else:
                heard = (message.retained, self._now(), time.monotonic())
                self._advice = advice.with_order(retort, order, *heard)

    def work(self) -> None:
        self._advise()
        polls = [self._polled.get() for _ in range(self._polled.qsize())]
        self._store([polled for polled, _ in polls])
        self._outbox.send(self.bus)
        for polled in (polled for polled, is_whole in polls if is_whole):
            self._report(polled)
        self._share_standing()
        if self._count_due():
            SPOOLED.set(len(self._outbox))

    def _advise(self) -> None:
        """An order is stale once the broker is gone."""
        connected, now = self.bus.connected.is_set(), time.monotonic()
        if not connected:
            self._advice = self._advice.without_orders()
        elif self._connected_at[0] != self.bus.connections:
            self._connected_at = (self.bus.connections, now)
        heard = connected and now - self._connected_at[1] > RETAINED_WITHIN_SECONDS
        if heard or (not connected and now - self.began > 10 * RETAINED_WITHIN_SECONDS):
            self._advice = replace(self._advice, has_throttles=True)

    def _store(self, polls: list[Polled]) -> None:
        """When a code was last seen changes at every poll, and is saved only now and then."""
        standing = {topic: each for polled in polls for topic, each in polled.standing.items()}
        all_due = bool(standing) and self._saving_due()
        changed = {
            topic: each
            for topic, each in standing.items()
            if all_due or topic not in self._saved or not each.says_the_same(self._saved[topic])
        }
        messages = [(polled.at, told) for polled in polls for told in polled.messages]
        if messages or changed:
            self._outbox.add(messages, changed)
            self._saved |= changed
            self._unshared |= changed

    def _share_standing(self) -> None:
        if self._unshared and self.lease.certain:
            with contextlib.suppress(StoreAwayError), self.store.link.client() as redis:
                codes = {topic: each.model_dump_json() for topic, each in self._unshared.items()}
                redis.hset(self.store.link.key(STANDING_CODES), mapping=codes)
                self._unshared.clear()

    def _report(self, polled: Polled) -> None:
        name = polled.device
        bad = list(
            dict.fromkeys(
                joined(": ", (f"{p.topic} {p.field}", m.problem))
                for p, m in polled.points
                if m.problem
            )
        )
        problems = [polled.problem] if polled.problem else bad[:PROBLEMS_TOLD]
        status = DeviceStatus(
            online=not polled.problem,
            problems=tuple(cut(p, 400) for p in problems),
            unshown_orders={retort: cut(why, 200) for retort, why in polled.unshown_orders.items()},
        )
        if status != self._status.get(name):
            self._status[name] = status
            self.bus.publish(Outgoing(topics.device_status(name), status, retain=True))
            log.log(
                logging.WARNING if problems else logging.INFO,
                "%s: %s",
                name,
                "; ".join(problems) or "all points are good",
            )
        ONLINE.labels(name).set(status.online)
        BAD_POINTS.labels(name).set(len(bad))
        POLLS.labels(name).inc()
        self._polls[name] += 1
        # A simulation waits for these, to know that what it has changed has been read and sent.
        if self._points_due[name]() or (
            self.settings.clock == "topic" and self._outbox.is_all_sent
        ):
            points = DevicePoints(
                at=polled.at,
                polls=self._polls[name],
                points=tuple(described(*each) for each in polled.points),
            )
            self.bus.publish_if_connected(Outgoing(topics.device_points(name), points))

    def close(self) -> None:
        self._advice, deadline = self._advice.without_orders(), time.monotonic() + WITHDRAW_SECONDS
        while self._pollers.may_show_start and self.may_act() and time.monotonic() < deadline:
            time.sleep(0.02)
        self._pollers.stop()
        self._store([self._polled.get()[0] for _ in range(self._polled.qsize())])
        self._outbox.close()
