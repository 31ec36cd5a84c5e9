"""Opening the store, and telling people and the gateway what it holds, has lost or refuses."""

import logging
import time
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial

from retortline.clocks import later_than
from retortline.languages.texts import cut, say
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import Event, LogMark, Stored, Trouble
from retortline.messages.outbound import Alarm
from retortline.plant.model import Plant
from retortline.runtime.leases.lease import Lease
from retortline.runtime.mqtt.bus import Bus
from retortline.runtime.settings import Settings
from retortline.state_aggregator.history.recorder import Committed, Recorder
from retortline.state_aggregator.history.replay import from_the_journal
from retortline.storage import continuity
from retortline.storage.archive import Archive, DamagedArchiveError
from retortline.storage.journal import Journal
from retortline.storage.redis.store import Store
from retortline.storage.upkeep import Upkeep
from retortline.storage.writer import StoreWriter

UNUSABLE_AFTER_SECONDS = 10
REFILLED = "Redis had lost data, and has been filled again from the disk; nothing is missing"
WENT_BACK = "the store has lost events, so carts or holds may be missing, and no start is ordered"

log = logging.getLogger(__name__)


class StoreWatch:
    def __init__(self, settings: Settings, store: Store, lease: Lease, bus: Bus) -> None:
        self._store, self._lease, self._bus, self._key = store, lease, bus, settings.records_key
        self._archive = Archive(settings.folder(topics.AGGREGATOR), store)
        self._journal = Journal(settings.journal_folder(topics.AGGREGATOR), store)
        self.upkeep = Upkeep(self._archive, settings.damage)
        self._opening = ""
        self.marks: tuple[LogMark, ...] = ()
        self.trouble: str | None = None
        self._finding: continuity.Finding = "whole"
        self._lacking: LogMark | None = None
        self._unusable_since: float | None = None
        self._has_alarmed = False

    def opened(self, plant: Plant) -> Recorder:
        """Each time that the store is read anew. A loss stands until it has been told."""
        archive, lease, journal = self._archive, self._lease, self._journal
        lease.is_for_long_work = self._store.meta().is_outdated or journal.meta().is_outdated
        try:
            floor_of = partial(from_the_journal, plant, archive)
            finding = continuity.reconcile(archive, lease, journal, floor_of)
            self._opening = str(later_than(journal.position().origin, int(self._opening or 0)))
            if finding != "whole" and self._finding != "lost":
                self._finding = finding
            return Recorder(plant, archive, StoreWriter(self._store, lease, journal), self._key())
        finally:
            lease.is_for_long_work = False

    def close(self) -> None:
        self._journal.close()

    def troubles(self, now: datetime) -> list[Trouble]:
        marks, self.marks = self.marks, ()
        self._lacking = next((m for m in marks if not continuity.holds(self._store, m)), None)
        stamp = {"at": now, "received": now, "id": f"store@{self._opening}"}
        if self._lacking:
            stamp["id"] = f"store@{self._lacking.event}@{self._lacking.revision}"
        if self._lacking or self._finding == "lost":
            return [Trouble.model_validate(stamp | {"alarm": "store_went_back", "text": WENT_BACK})]
        if self._finding == "refilled":
            return [Trouble.model_validate(stamp | {"alarm": "store_refilled", "text": REFILLED})]
        return []

    def told(self, recorder: Recorder, now: datetime) -> None:
        """Once the alarm is stored."""
        if self._finding == "refilled":
            log.warning("%s", REFILLED)
        if self._lacking or self._finding == "lost":
            log.error("%s", WENT_BACK)
            recorder.writer.begin_anew()
        if self._lacking:
            is_meant = 0 < recorder.writer.meta.set_back >= int(self._lacking.opening or 0)
            answer = Stored(ids=(), at=now, lacks=self._lacking.event, wants_them=not is_meant)
            self._bus.publish_if_connected(Outgoing(topics.STORED, answer))
        self._finding, self._lacking = "whole", None

    def give_receipt(self, batch: Sequence[Event], committed: Committed) -> None:
        if stored := tuple(event.id for event in batch if event.sequence):
            head = committed.changes.head
            receipt = Stored(
                ids=stored,
                replicated=committed.replicated,
                opening=self._opening,
                revision=head.revision,
                at=head.now,
            )
            self._bus.publish_if_connected(Outgoing(topics.STORED, receipt))

    def failed(self, error: Exception) -> None:
        if not self.trouble:
            log.warning("%s; trying again", error)
        if isinstance(error, DamagedArchiveError):
            self.upkeep.set_aside(error.path)
        self.is_usable(unless=str(error))

    def is_usable(self, unless: str | None = None) -> None:
        """This alarm cannot be stored, so it is only published."""
        trouble = self.trouble = self._lease.trouble or unless
        if trouble is None:
            self._unusable_since, self._has_alarmed = None, False
            return
        since = self._unusable_since = self._unusable_since or time.monotonic()
        is_lasting = "memory" in trouble or time.monotonic() - since > UNUSABLE_AFTER_SECONDS
        if is_lasting and not self._has_alarmed:
            self._has_alarmed = True
            alarm = Alarm(
                id=uuid.uuid4().hex[:12],
                at=datetime.now(UTC),
                kind="store_unusable",
                severity="critical",
                text=cut(say("nothing can be stored, so no start is ordered: {}", trouble), 500),
            )
            self._bus.publish(Outgoing(topics.ALARMS, alarm))
