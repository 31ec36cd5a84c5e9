"""What the bridge has read, on disk until its receipt comes, and the codes that it has sent."""

import json
import uuid
from collections.abc import Iterable, Mapping
from datetime import datetime
from pathlib import Path

from retortline.plc_bridge.reading import SentCode, Told
from retortline.runtime.bus import Bus
from retortline.runtime.databases import writing
from retortline.runtime.outbox import Letter, Outbox


def _letter(topic: str, name: str, body: str) -> Letter:
    return Letter(f"{topic}#{name}", topic, body)


class BridgeOutbox(Outbox):
    resend_seconds = 3
    per_second = 900
    """A backlog goes out no faster than the gateway takes messages on one topic."""

    def __init__(self, folder: Path) -> None:
        super().__init__(
            folder / "spool.sqlite", "TABLE {} standing (topic TEXT PRIMARY KEY, body TEXT)"
        )
        self.take_over("messages", lambda row: _letter(*row))
        self._run, self._count = uuid.uuid4().hex[:10], 0
        self._confirmed: list[str] = []

    def add(
        self, messages: Iterable[tuple[datetime, Told]], standing: Mapping[str, SentCode]
    ) -> None:
        """A scan, and the note that it has been taken, reach the disk together."""
        letters = []
        for at, told in messages:
            self._count += 1
            name = told.id or f"{self._run}-{self._count}"
            body = json.dumps({"id": name, "at": at.isoformat()} | told.fields)
            letters.append(_letter(told.topic, name, body))
        with writing(self.db, durably=True):
            self.put(letters)
            codes = [(topic, each.model_dump_json()) for topic, each in standing.items()]
            self.db.executemany("INSERT OR REPLACE INTO standing VALUES (?, ?)", codes)

    def standing(self) -> dict[str, SentCode]:
        rows = self.db.execute("SELECT topic, body FROM standing")
        return {topic: SentCode.model_validate_json(body) for topic, body in rows}

    def confirm(self, topic: str, name: str) -> None:
        self._confirmed.append(f"{topic}#{name}")

    def send(self, bus: Bus) -> None:
        if self._confirmed:
            self.remove(self._confirmed)
            self._confirmed = []
        super().send(bus)
