"""Telling people, and the gateway, when the store has lost something or cannot be written."""

import logging
import time
import uuid
from datetime import UTC, datetime

from retortline.languages.texts import cut, say
from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import LogMark, Stored, Trouble
from retortline.messages.outbound import Alarm
from retortline.runtime.bus import Bus
from retortline.runtime.store import Store, later_than
from retortline.state_aggregator.storage import continuity
from retortline.state_aggregator.storage.recorder import Recorder

UNUSABLE_AFTER_SECONDS = 10
REFILLED = "Redis had lost data, and has been filled again from the disk; nothing is missing"
WENT_BACK = "the store has lost events, so carts or holds may be missing, and no start is ordered"

log = logging.getLogger(__name__)


class StoreWatch:
    def __init__(self, store: Store, bus: Bus) -> None:
        self._store, self._bus = store, bus
        self.spell = ""
        self.marks: tuple[LogMark, ...] = ()
        self.trouble: str | None = None
        self._finding: continuity.Finding = "whole"
        self._lacking: LogMark | None = None
        self._unusable_since: float | None = None
        self._has_alarmed = False

    def found(self, finding: continuity.Finding, origin: int) -> None:
        """Each time that the store is read anew. A loss stands until it has been told."""
        self.spell = str(later_than(origin, int(self.spell or 0)))
        if finding != "whole" and self._finding != "lost":
            self._finding = finding

    def troubles(self, now: datetime) -> list[Trouble]:
        marks, self.marks = self.marks, ()
        self._lacking = next((m for m in marks if not continuity.holds(self._store, m)), None)
        stamp = {"at": now, "received": now, "id": f"store@{self.spell}"}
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
            recorder.begin_anew()
        if self._lacking:
            (set_back,) = self._store.read_meta("set_back")
            is_meant = self._lacking.spell <= (set_back or "")
            answer = Stored(ids=(), at=now, lacks=self._lacking.event, wants_them=not is_meant)
            self._bus.publish_if_connected(Outgoing(topics.STORED, answer))
        self._finding, self._lacking = "whole", None

    def is_usable(self, trouble: str | None) -> None:
        """This alarm cannot be stored, so it is only published."""
        self.trouble = trouble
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
