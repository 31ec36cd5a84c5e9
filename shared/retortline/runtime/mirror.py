"""A service's own copy of the plant state: read from Redis, and kept current by MQTT."""

import time
from datetime import UTC, datetime

from retortline.floor.changes import Changes
from retortline.floor.state import Floor
from retortline.messages.base import NEVER
from retortline.runtime.settings import Settings
from retortline.storage.redis.store import Store

STALE_AFTER_SECONDS = 6


class Mirror:
    def __init__(self, settings: Settings, store: Store) -> None:
        self.floor = Floor()
        self._settings, self._store = settings, store
        self._heard_at = -float("inf")

    def hear(self, payload: bytes) -> None:
        changes = Changes.model_validate_json(payload)
        revision = self.floor.head.revision
        if changes.previous == revision:
            self.floor = changes.applied_to(self.floor)
        elif changes.head.revision > revision or changes.previous == changes.head.revision:
            self._heard_at = -float("inf")
            stored = self._store.floor()
            if stored.head.revision < changes.head.revision:
                return  # The store has gone back in time, which the aggregator will mend.
            self.floor = stored
        self._heard_at = time.monotonic()

    @property
    def fresh(self) -> bool:
        """Whether the aggregator vouches for it, and under the plant file that we have."""
        floor, plant = self.floor, self._settings.plant
        return (
            time.monotonic() - self._heard_at < STALE_AFTER_SECONDS
            and floor.head.now != NEVER
            and floor.head.plant == plant.digest
        )

    @property
    def now(self) -> datetime:
        return self.floor.head.now if self._settings.clock == "topic" else datetime.now(UTC)
