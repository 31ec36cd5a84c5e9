"""The life of a service: wait for its lease, work through its inbox, stand down."""

import contextlib
import gc
import logging
import platform
import queue
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import ClassVar
from wsgiref.types import WSGIApplication

from prometheus_client import Counter, Gauge

from retortline.languages.texts import say
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import Trouble
from retortline.messages.outbound import Rejected
from retortline.plant.problems import BadInputError
from retortline.runtime.bus import Bus, Received
from retortline.runtime.handover import Handover
from retortline.runtime.lease import ANSWER_SECONDS, RENEW_SECONDS, Lease
from retortline.runtime.lease_terms import LeaseClaim
from retortline.runtime.plant_in_force import PlantInForce
from retortline.runtime.redis_link import RedisLink, StoreAwayError
from retortline.runtime.settings import Settings
from retortline.runtime.store import FORMAT, Store
from retortline.runtime.web import serve_http

TICK_SECONDS = 0.1
STANDBY_SECONDS = 0.1
FIRST_CLAIM_SECONDS = 1.5
"""When Redis is back, the instance that worked on without it has this long to renew its lease."""
BATCH_LIMIT = 500
HUNG_AFTER_SECONDS = 60
DROPS_FOR_AN_ALARM = 3

ACTIVE = Gauge("retortline_service_active", "1 for the instance that holds the lease", ["service"])
BUILD = Gauge(
    "retortline_build_info",
    "1, with the release in its labels",
    ["service", "version", "python", "format"],
)
REJECTED = Counter("retortline_rejected_messages", "Messages that were refused", ["service"])
INBOX = Gauge("retortline_inbox_messages", "Messages waiting to be handled", ["service"])
DROPS = Counter(
    "retortline_broker_drops",
    "Connections to the broker that ended soon after they began",
    ["service"],
)

log = logging.getLogger(__name__)


class Service:
    """The thin shell around a core. One instance lasts for one spell of holding the lease."""

    name: ClassVar[str]
    durable: ClassVar[bool] = False
    reads_the_plant_file: ClassVar[bool] = False

    def __init__(self, settings: Settings, lease: Lease) -> None:
        self.settings, self.plant, self.lease = settings, settings.plant, lease
        self.store = Store(RedisLink(settings.redis, self.plant.id))
        self.inbox: queue.SimpleQueue[Received | None] = queue.SimpleQueue()
        self.began = time.monotonic()
        self.pages: WSGIApplication | None = None
        self.claim = LeaseClaim(settings, self.name, lease)
        self.bus = self.new_bus()
        self._drops_told = 0

    def new_bus(self, own_id: str | None = None) -> Bus:
        return Bus(
            self.settings.mqtt,
            self.plant.id,
            self.name,
            [*self.subscriptions(), self.claim.topic],
            self.inbox.put,
            self.durable,
            self.claim.may_connect,
            own_id,
        )

    def may_act(self) -> bool:
        """For what a successor cannot cut this instance off from, such as a PLC."""
        return self.lease.certain or (self.lease.uncontested and self.bus.connected.is_set())

    @classmethod
    def prepare(cls, settings: Settings, stopping: threading.Event) -> None:
        """Once, before any lease: what a standby should have ready, or should refuse at once."""

    @classmethod
    def stand_by(cls, settings: Settings) -> None:
        """Now and then, while another instance is active."""

    def adopt(self, settings: Settings) -> bool:
        """Go on under a changed plant. If it cannot, it is closed and made anew."""
        return False

    def subscriptions(self) -> Sequence[str]:
        raise NotImplementedError

    def handle(self, message: Received) -> None:
        raise NotImplementedError

    def work(self) -> None:
        """After each batch of messages, and at least ten times a second."""

    def close(self) -> None:
        """Release whatever the instance opened."""

    def not_ready(self) -> str | None:
        if not self.bus.connected.is_set():
            return "waiting for the broker" + (f": {why}" if (why := self.bus.trouble) else "")
        return None if self.lease.certain else "waiting for Redis"

    def publish(self, messages: Iterable[Outgoing]) -> None:
        for message in messages:
            self.bus.publish(message)

    def reject(self, rejected: Rejected) -> None:
        REJECTED.labels(self.name).inc()
        self.bus.publish_if_connected(Outgoing(topics.REJECTED, rejected))

    def turn(self) -> None:
        try:
            batch = [self.inbox.get(timeout=TICK_SECONDS)]
            while len(batch) < BATCH_LIMIT and not self.inbox.empty():
                batch.append(self.inbox.get())
        except queue.Empty:
            batch = []
        for message in filter(None, batch):
            try:
                if message.topic == self.claim.topic:
                    self.claim.hear(message.payload)
                    self._drop(message)
                else:
                    self.handle(message)
            except StoreAwayError as error:
                log.debug("%s", error)
            except Exception as error:
                log.warning("a message on %s was set aside: %r", message.topic, error)
                reason = say("{} cannot handle it: {}", self.name, error)
                self.reject(Rejected.of(message.topic, message.payload, reason, datetime.now(UTC)))
                self._drop(message)
        self.claim.announce(self.bus)
        self._tell_of_drops()
        self.work()

    def _drop(self, message: Received) -> None:
        if self.durable:
            self.bus.acknowledge(message)

    def _tell_of_drops(self) -> None:
        drops, told = self.bus.short_lived, self._drops_told
        self._drops_told = drops
        if drops > told:
            DROPS.labels(self.name).inc(drops - told)
        if drops > told and drops % DROPS_FOR_AN_ALARM == 0 and self.lease.certain:
            text = say(
                "{} keeps being cut off from the broker; another client may use its id", self.name
            )
            log.error("%s", text)
            with contextlib.suppress(StoreAwayError):
                now, name = self.store.floor().head.now, f"drops@{time.time_ns()}"
                alarm = Trouble(id=name, at=now, received=now, alarm="connection_taken", text=text)
                self.bus.publish(Outgoing(topics.reports(self.name), alarm))


class Runner:
    def __init__(self, kind: type[Service], settings: Settings) -> None:
        self.kind, self.settings = kind, settings
        self.stopping = threading.Event()
        self._active: Service | None = None
        self._waiting_for: str | None = "starting"
        self._turned_at = time.monotonic()
        self._link = RedisLink(settings.redis, settings.plant.id, ANSWER_SECONDS)
        self._handover = Handover(settings, kind.name, self._link)
        self._in_force = PlantInForce(Store(self._link), kind.reads_the_plant_file)

    def _follow_the_plant(self) -> None:
        if plant := self._in_force.other_than(self.settings.plant):
            log.info("the plant file has changed")
            self.settings = replace(self.settings, plant=plant)

    def run(self) -> None:
        name, settings = self.kind.name, self.settings
        for stop in (signal.SIGINT, signal.SIGTERM):
            signal.signal(stop, lambda *_: self.stopping.set())
        # The MQTT thread would otherwise wait up to 5 ms for its turn, twice at every hop.
        sys.setswitchinterval(0.0005)
        BUILD.labels(name, version("retortline"), platform.python_version(), FORMAT).set(1)
        REJECTED.labels(name)
        DROPS.labels(name)
        ACTIVE.labels(name).set_function(lambda: self._active is not None)
        INBOX.labels(name).set_function(
            lambda: active.inbox.qsize() if (active := self._active) else 0
        )
        port = serve_http(
            settings,
            lambda: active.not_ready() if (active := self._active) else self._waiting_for,
            lambda: active.pages if (active := self._active) else None,
            lambda: self._active is not None,
        )
        log.info("HTTP on %s:%d", settings.http_host, port)
        self.kind.prepare(settings, self.stopping)
        gc.freeze()  # What is loaded by now stays, so no collection need pause to look at it.
        errand_due, was_away, stood_by = Every(0.5), False, False
        while not self.stopping.is_set():
            lease = Lease(self._link, name)
            try:
                self._follow_the_plant()
                if was_away and stood_by:
                    was_away = False
                    self.stopping.wait(FIRST_CLAIM_SECONDS)
                elif self._handover.may_take() and lease.acquire():
                    stood_by = False
                    self._handover.close()
                    self._be_active(lease)
                else:
                    was_away, stood_by = False, True
                    self._wait_for("standing by: another instance is active")
                    self._handover.stand_by()
                    if errand_due():
                        self.kind.stand_by(self.settings)
            except StoreAwayError as error:
                was_away = True
                self._wait_for(str(error))

    def _wait_for(self, reason: str) -> None:
        if reason != self._waiting_for:
            log.info("%s", reason)
        self._waiting_for = reason
        self.stopping.wait(STANDBY_SECONDS)

    def _be_active(self, lease: Lease) -> None:
        over = threading.Event()
        self._turned_at = time.monotonic()
        renewing = threading.Thread(target=self._renew, args=(lease, over), daemon=True)
        renewing.start()
        try:
            while not self.stopping.is_set() and not lease.lost.is_set():
                self._serve(self.kind(self.settings, lease), lease)
        finally:
            over.set()
            renewing.join()
            lease.give_up()

    def _serve(self, service: Service, lease: Lease) -> None:
        served = service.settings
        try:
            service.bus.start()
            self._active, self._waiting_for = service, "starting"
            log.info("active")
            while not self.stopping.is_set() and not lease.lost.is_set():
                self._turned_at, settings = time.monotonic(), self.settings
                if settings is not served and not service.adopt(settings):
                    break
                served = settings
                if lease.uncontested:
                    service.turn()
                else:
                    time.sleep(TICK_SECONDS)
        finally:
            self._active = None
            goes_on = served is not self.settings and not self.stopping.is_set()
            service.bus.stop(sign_off=not goes_on and not lease.lost.is_set())
            service.close()

    def _renew(self, lease: Lease, over: threading.Event) -> None:
        while not over.wait(RENEW_SECONDS):
            # A service that hangs lets its lease go, so that a standby can take over.
            if time.monotonic() - self._turned_at < HUNG_AFTER_SECONDS:
                lease.renew()
            if lease.trouble is None:
                with contextlib.suppress(StoreAwayError, BadInputError):
                    self._look_around(lease)

    def _look_around(self, lease: Lease) -> None:
        if (active := self._active) and self._handover.yield_if_cut_off(active.bus, lease):
            log.warning("the broker does not answer, and does answer a standby, which takes over")
        self._follow_the_plant()


class Every:
    """True at most once in so many seconds."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._last = seconds, -float("inf")

    def __call__(self) -> bool:
        if time.monotonic() - self._last < self.seconds:
            return False
        self._last = time.monotonic()
        return True


def errand(
    settings: Settings,
    service: str,
    subscriptions: Sequence[str],
    step: Callable[[Bus], bool],
    handle: Callable[[Received], object],
    seconds: float,
) -> None:
    """A standby's short visit to the broker, until `step` has nothing left to do."""
    inbox: queue.SimpleQueue[Received] = queue.SimpleQueue()
    name, deadline = f"{service}-standby-{uuid.uuid4().hex[:8]}", time.monotonic() + seconds
    bus = Bus(settings.mqtt, settings.plant.id, name, subscriptions, inbox.put)
    bus.start()
    while step(bus) and time.monotonic() < deadline:
        with contextlib.suppress(queue.Empty):
            handle(inbox.get(timeout=0.05))
            while True:
                handle(inbox.get_nowait())
    bus.stop()
