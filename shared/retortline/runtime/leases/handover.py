"""An instance that has lost the broker gives its lease to one that has not."""

import threading
import uuid

from retortline.messages import topics
from retortline.runtime.leases.lease import Lease
from retortline.runtime.mqtt.bus import Bus
from retortline.runtime.settings import Settings
from retortline.storage.redis.link import RedisLink

SILENCE_SECONDS = 1
"""After this much, from a broker that answers a standby."""
LATELY_SECONDS = 0.4


class Handover:
    def __init__(self, settings: Settings, service: str, link: RedisLink) -> None:
        self._settings, self._service, self._link = settings, service, link
        self._key, self._name = link.key(f"lease:{service}:ready"), uuid.uuid4().hex[:8]
        self._bus: Bus | None = None

    def _hears_the_broker(self, seconds: float) -> bool:
        bus = self._bus
        return bus is not None and bus.connected.is_set() and bus.silent_seconds() < seconds

    def stand_by(self) -> None:
        """Keep a connection of its own, and say so in the store while that answers."""
        if self._bus is None:
            name, wanted = f"{self._service}-ready-{self._name}", [topics.holder(self._service)]
            self._bus = Bus(
                self._settings.mqtt, self._settings.plant.id, name, wanted, lambda _: None
            )
            self._bus.start()
        if self._hears_the_broker(LATELY_SECONDS):
            with self._link.client() as redis:
                redis.set(self._key, self._name, px=round(1000 * LATELY_SECONDS))

    def _has_a_better(self) -> bool:
        with self._link.client() as redis:
            return redis.get(self._key) not in (None, self._name)

    def may_take(self) -> bool:
        """Without the broker too, if nobody has it: a gateway still takes scans by HTTP."""
        return self._hears_the_broker(SILENCE_SECONDS) or not self._has_a_better()

    def yield_if_cut_off(self, bus: Bus, lease: Lease) -> bool:
        if bus.silent_seconds() < SILENCE_SECONDS or not self._has_a_better():
            return False
        lease.lost.set()
        lease.give_up()
        return True

    def close(self) -> None:
        if bus := self._bus:
            self._bus = None
            threading.Thread(target=bus.stop, daemon=True).start()
