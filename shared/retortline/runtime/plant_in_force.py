"""The plant in force is the store's. The aggregator alone reads a changed file, and judges it."""

import hashlib
import time
from pathlib import Path

from retortline.plant.model import Plant
from retortline.storage.redis.store import Store

AGGREGATOR_STARTS_WITHIN = 5
"""Seconds. A service that starts with a new file gives it this long to take the same one."""


class PlantInForce:
    def __init__(self, store: Store, reads_the_file: bool) -> None:
        self._store, self._reads_the_file = store, reads_the_file
        self._digest: str | None = None
        self._seen_at = 0.0

    def other_than(self, plant: Plant) -> Plant | None:
        digest = self._store.meta().plant_digest
        has_changed = self._digest is not None and digest not in (None, self._digest)
        if self._digest is None:
            self._seen_at = time.monotonic()
        has_stood = time.monotonic() - self._seen_at > AGGREGATOR_STARTS_WITHIN
        found = None
        if digest not in (None, plant.digest) and (
            has_changed or (has_stood and not self._reads_the_file)
        ):
            stored = self._store.meta(whole=True).plant
            found = Plant.model_validate_json(stored) if stored else None
        self._digest = digest or self._digest
        # One that an older release stored has another digest, and will be stored anew.
        return found if found and found.digest == digest else None


def kept_plant_file(data: Path, plant_file: Path) -> Path:
    """While a changed file is refused, services that start find the plant in force here."""
    name = hashlib.sha256(str(plant_file.absolute()).encode()).hexdigest()[:12]
    return data / f"plant-in-force-{name}.json"
