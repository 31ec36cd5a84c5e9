"""The twin on a broker. It sets the plant's clock, and waits for the services to keep up."""

import contextlib
import queue
import time
from collections.abc import Callable, Sequence
from datetime import datetime

from retortline.inputs.addresses import Address
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.inbound import Clock, Inbound
from retortline.messages.outbound import Progress
from retortline.runtime.mqtt.bus import Bus, Received
from retortline.twin.cannery import SUBSCRIPTIONS, Cannery

RESEND_SECONDS = 5
FOLLOWED = (topics.OPTIMIZER, topics.DISPATCHER)


class BrokerLink:
    def __init__(self, cannery: Cannery, address: Address, also: Sequence[str] = ()) -> None:
        self.cannery = cannery
        self.listener: Callable[[Received], None] = lambda _: None
        """Hears every message, those of the `also` subscriptions included."""
        self.progress: dict[str, Progress] = {}
        self._inbox: queue.SimpleQueue[Received] = queue.SimpleQueue()
        wanted = (*SUBSCRIPTIONS, topics.progress(topics.ANY), *also)
        self.bus = Bus(address, cannery.plant.id, "twin", wanted, self._inbox.put)

    def listen(self, seconds: float) -> None:
        with contextlib.suppress(queue.Empty):
            message = self._inbox.get(timeout=seconds)
            if service := topics.match(topics.progress(topics.ANY), message.topic):
                self.progress[service] = Progress.model_validate_json(message.payload)
            self.hear(message)
            self.listener(message)

    def hear(self, message: Received) -> None:
        self.cannery.hear(message.topic, message.payload)

    def catch_up(self) -> None:
        while not self._inbox.empty():
            self.listen(0.1)

    def send(self, messages: Sequence[Outgoing], go_on: Callable[[], bool]) -> None:
        """Returns once the services have acted on the last of them, or `go_on` says no."""
        sent_at = -float("inf")
        while go_on() and not self._caught_up(messages[-1]):
            if time.monotonic() - sent_at > RESEND_SECONDS and self.bus.connected.is_set():
                sent_at = time.monotonic()
                for message in messages:
                    self.bus.publish(message)
            self.listen(0.1)

    def _caught_up(self, last: Outgoing) -> bool:
        reports = [self.progress[name] for name in FOLLOWED if name in self.progress]
        if len(reports) < len(FOLLOWED) or not reports[0].settled or reports[0] != reports[1]:
            return False
        if isinstance(last.payload, Clock):
            return reports[0].now == last.payload.now and reports[0].last.startswith(topics.CLOCK)
        assert isinstance(last.payload, Inbound)
        return reports[0].last == f"{last.topic}#{last.payload.id}"

    def shown_at(self, at: datetime) -> datetime:
        """The time that the product is given for what happened at this one."""
        return at

    def step(self, go_on: Callable[[], bool]) -> None:
        # Were the services to decide on half a minute's messages, no run would repeat.
        pause = Outgoing(topics.CLOCK, Clock(now=self.cannery.time(), more_to_come=True))
        self.send([pause, *self.cannery.advance()], go_on)

    def run(self, hours: float | None, speed: float, go_on: Callable[[], bool]) -> None:
        self.send([self.cannery.clock()], go_on)
        due = time.monotonic()
        while go_on() and self.cannery.now < 60 * (hours or float("inf")):
            self.step(go_on)
            # Time lost to a long solve is made up, but only a little of it.
            due = max(due + 60 / speed, time.monotonic() - 1)
            while go_on() and (left := due - time.monotonic()) > 0:
                self.listen(min(left, 0.1))
