"""The dispatcher's I/O."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from prometheus_client import Counter, Gauge

from retortline.clocks import Every
from retortline.dispatcher.core import SIMULATED_ORDERS_LAST, Dispatcher
from retortline.messages import topics
from retortline.messages.base import NEVER
from retortline.messages.outbound import Route
from retortline.runtime.follower import Follower
from retortline.runtime.leases.lease import Lease
from retortline.runtime.mirror import STALE_AFTER_SECONDS
from retortline.runtime.mqtt.bus import Received
from retortline.runtime.settings import Settings

ROUTES = Counter("retortline_routes", "Routes published")
ON_RULE = Gauge("retortline_dispatch_by_rule", "1 while there is no fresh schedule")
STALE = Gauge("retortline_state_stale", "1 while the dispatcher's plant state is stale")

CROWDED_CARTS, PAUSE_IN_STEPS = 300, 20
"""A step over a crowded floor is slow, so it is followed by a pause in which scans come first."""
ORDERS_LAST, RENEW_SECONDS = timedelta(seconds=15), 2
REPLAN_GRACE_SECONDS = 5
"""A clock that jumps makes the schedule old at once, so the optimizer gets a moment to answer."""


class DispatcherService(Follower):
    name = topics.DISPATCHER

    def __init__(self, settings: Settings, lease: Lease) -> None:
        super().__init__(settings, lease)
        is_simulated = settings.clock == "topic"
        self._core = Dispatcher(self.plant, SIMULATED_ORDERS_LAST if is_simulated else ORDERS_LAST)
        self._renewal_due = Every(RENEW_SECONDS)
        self._acted_on: tuple[object, ...] = ()
        self._schedule_fresh_at = self._next_step_at = 0.0
        self._review_due = Every(1)
        self._grace = Every(STALE_AFTER_SECONDS)
        self._grace()

    def subscriptions(self) -> Sequence[str]:
        return (topics.SCHEDULE, topics.CHANGES, topics.route(topics.ANY))

    def handle(self, message: Received) -> None:
        cart = topics.match(topics.route(topics.ANY), message.topic)
        if cart is None:
            super().handle(message)
        elif message.retained and message.payload:
            # Left from before a restart: the next step keeps it, replaces it or clears it.
            self._core.routes.setdefault(cart, Route.model_validate_json(message.payload))

    def work(self) -> None:
        floor, now = self.mirror.floor, self.mirror.now
        fresh, review = self.mirror.fresh and self.lease.certain, self._review_due()
        STALE.set(not fresh)
        if not fresh:
            if self._acted_on or self._grace():
                self.publish(self._core.stand_still(now if now != NEVER else datetime.now(UTC)))
            self._acted_on = ()
            return
        if floor.head.paused:
            return
        if self.schedule is None or self._core.is_fresh(self.schedule, now):
            self._schedule_fresh_at = time.monotonic()
        patient = time.monotonic() - self._schedule_fresh_at < REPLAN_GRACE_SECONDS
        situation = (floor.head.revision, self.schedule and self.schedule.id)
        began = time.monotonic()
        if situation == self._acted_on and not review:
            messages = []
        elif began < self._next_step_at:
            messages = self._core.route_new_carts(floor, now)
        else:
            self._acted_on = situation
            messages = self._core.step(floor, self.schedule, now, resend=review, patient=patient)
            if len(floor.carts) + 2 * len(floor.retorts) > CROWDED_CARTS:
                self._next_step_at = began + min(2, PAUSE_IN_STEPS * (time.monotonic() - began))
        self.publish(messages)
        if self._renewal_due():
            self.publish(self._core.renew(now))
        ROUTES.inc(sum(isinstance(message.payload, Route) for message in messages))
        ON_RULE.set(self._core.on_rule_since is not None)
        settled = situation == self._acted_on and self._core.is_recorded(floor)
        self.report_progress(self.schedule, settled)
