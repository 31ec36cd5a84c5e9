"""Who holds a service's lease, told through the broker for an instance that has lost Redis.

Such an instance goes on, since Redis may be down for everyone. A successor cuts it off from the
broker by taking their client id, and leaves its own higher term there. So the instance looks at
that term before it connects again.
"""

import logging
import queue
import time
import uuid

from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.runtime.leases.lease import Lease
from retortline.runtime.mqtt import broker_troubles
from retortline.runtime.mqtt.bus import Bus, Received
from retortline.runtime.settings import Settings

LOOKING_SECONDS = 0.3
ECHO_SECONDS = 5

log = logging.getLogger(__name__)


class LeaseClaim:
    def __init__(self, settings: Settings, service: str, lease: Lease) -> None:
        self._settings, self._service, self._lease = settings, service, lease
        self.topic = topics.holder(service)
        self._claimed_on, self.is_echoed = 0, False
        self._echo_due: float | None = None

    def may_connect(self) -> bool:
        if self._lease.uncontested and not self._lease.certain:
            return self._has_looked() and self._lease.uncontested
        return self._lease.certain

    def _has_looked(self) -> bool:
        heard: queue.SimpleQueue[Received] = queue.SimpleQueue()
        name = f"{self._service}-looking-{uuid.uuid4().hex[:8]}"
        bus = Bus(self._settings.mqtt, self._settings.plant.id, name, [self.topic], heard.put)
        bus.start()
        try:
            if not bus.connected.wait(1):
                return False
            self.hear(heard.get(timeout=LOOKING_SECONDS).payload)
        except queue.Empty:
            pass
        finally:
            bus.stop()
        return True

    def hear(self, payload: bytes) -> None:
        term = int(payload) if payload.isdigit() else 0
        if term == self._lease.term:
            self._echo_due, self.is_echoed = None, True
        elif term > self._lease.term and not self._lease.certain:
            log.warning("Redis cannot be reached, and another instance has taken over")
            self._lease.lost.set()

    def announce(self, bus: Bus) -> None:
        """Once on each connection. A broker that drops it says nothing, so its echo is awaited."""
        if not bus.connected.is_set():
            self._echo_due = None
        elif self._claimed_on != bus.connections and self._lease.certain:
            self._claimed_on, self._echo_due = bus.connections, time.monotonic() + ECHO_SECONDS
            bus.publish_once(Outgoing(self.topic, str(self._lease.term), retain=True))
        elif self._echo_due and time.monotonic() > self._echo_due:
            self._echo_due = None
            if self.is_echoed or not self._settings.mqtt.username:  # No access list is the cause.
                log.warning("the broker passes nothing on; connecting anew")
                bus.cut()
            else:
                log.error("%s", broker_troubles.BY_ACCESS_LIST)
