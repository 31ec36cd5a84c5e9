"""Raising an alarm for each damaged file, however long the aggregator is away."""

import contextlib
from datetime import UTC, datetime

from retortline.clocks import Every
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import Trouble
from retortline.runtime.mqtt.bus import Bus
from retortline.runtime.settings import Settings
from retortline.storage.redis.link import StoreAwayError
from retortline.storage.redis.store import Store


class DamageReports:
    def __init__(self, settings: Settings, service: str, store: Store) -> None:
        self._settings, self._service, self._store = settings, service, store
        self._due = Every(1)

    def are_untold(self) -> bool:
        return any(self._settings.damage.untold())

    def tell(self, bus: Bus) -> None:
        """Each is sent until the log has it."""
        if not (bus.connected.is_set() and self._due()):
            return
        with contextlib.suppress(StoreAwayError):
            for path, note in self._settings.damage.untold():
                name, is_real = f"damage@{path.stem}", self._settings.clock == "wall"
                if any(self._store.revisions_of([name])):
                    path.unlink(missing_ok=True)
                    continue
                now = datetime.now(UTC) if is_real else self._store.floor().head.now
                trouble = Trouble(id=name, at=now, received=now, alarm=note.alarm, text=note.text)
                bus.publish_if_connected(Outgoing(topics.reports(self._service), trouble))
