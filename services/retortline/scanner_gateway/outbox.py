"""Events on disk: until the aggregator has stored them, and a day more in case it loses them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from retortline.messages import topics
from retortline.messages.base import Outgoing
from retortline.messages.events import EVENT, Event, LogMark, LogMarks, Readings, Stored, sender_of
from retortline.runtime.bus import Bus
from retortline.runtime.databases import writing
from retortline.runtime.outbox import Letter, Outbox
from retortline.runtime.service import Every
from retortline.scanner_gateway.core import outgoing
from retortline.scanner_gateway.memory import Memory

KEPT_SECONDS = 23 * 3600
"""Less than the store remembers an id, so that sending one again never counts twice."""
MARKS_KEPT = 5


def _letter(event: Event) -> Letter:
    return Letter(event.id, outgoing(event).topic, event.model_dump_json())


class GatewayOutbox(Outbox):
    def __init__(self, folder: Path) -> None:
        super().__init__(
            folder / "outbox.sqlite",
            "TABLE {} readings (retort TEXT, body TEXT)",
            "INDEX {} by_retort ON readings (retort)",
            "TABLE {} memory (body TEXT)",
            "TABLE {} marks (spell TEXT UNIQUE, event TEXT, revision INTEGER)",
        )
        self.take_over("events", lambda row: _letter(EVENT.validate_json(row[1])))
        self._asking_due, self._marks_due = Every(self.resend_seconds), Every(1)
        self._dropping_due = Every(60)

    @contextmanager
    def adding(self, events: Sequence[Event], waiting: Sequence[Readings] = ()) -> Iterator[None]:
        """Inside the block they can be sent; after it, they would survive a power cut.

        `waiting` are readings whose bundle is not yet whole. A bundle among the events takes the
        place of its retort's earlier ones.
        """
        bundled = [(event.retort,) for event in events if isinstance(event, Readings)]
        with writing(self.db, durably=True):
            self.put(map(_letter, events))
            self.db.executemany("DELETE FROM readings WHERE retort = ?", bundled)
            readings = [(event.retort, event.model_dump_json()) for event in waiting]
            self.db.executemany("INSERT INTO readings VALUES (?, ?)", readings)
            yield

    def on_stored(self, payload: bytes) -> list[tuple[str, str | None]]:
        """Returns the topics and ids that have earned their receipt."""
        stored = Stored.model_validate_json(payload)
        if stored.lacks:
            self._send_all_again(stored)
        if not stored.replicated:
            self.pass_over(stored.ids)
        if not (stored.replicated and stored.ids):
            return []
        with writing(self.db):
            self.keep(stored.ids, stored.spell, stored.at.timestamp())
            mark = (stored.spell, stored.ids[-1], stored.revision)
            self.db.execute("INSERT OR REPLACE INTO marks VALUES (?, ?, ?)", mark)
            if self._dropping_due():
                self.drop_kept(stored.at.timestamp() - KEPT_SECONDS)
                newest = f"SELECT rowid FROM marks ORDER BY rowid DESC LIMIT {MARKS_KEPT}"
                self.db.execute(f"DELETE FROM marks WHERE rowid NOT IN ({newest})")
        if self.has_passed_some:
            # Replicas are back. Only sending the rest again shows that a failover lost none.
            self.start_again()
        return [sender_of(name) for name in stored.ids]

    def _send_all_again(self, stored: Stored) -> None:
        if any(mark.event == stored.lacks for mark in self._marks()):
            with writing(self.db, durably=True):
                self.drop_kept(
                    stored.at.timestamp() - KEPT_SECONDS if stored.wants_them else float("inf")
                )
                self.call_back()
                self.db.execute("DELETE FROM marks")

    def _marks(self) -> tuple[LogMark, ...]:
        rows = self.db.execute("SELECT event, revision, spell FROM marks")
        return tuple(LogMark(event=name, revision=end, spell=spell) for name, end, spell in rows)

    def send(self, bus: Bus) -> None:
        if self._marks_due() and (marks := self._marks()):
            bus.publish_if_connected(Outgoing(topics.MARKS, LogMarks(marks=marks)))
        super().send(bus)
        if self.has_passed_some and self._asking_due():
            for letter in self.oldest(1):
                bus.publish_if_connected(Outgoing(letter.topic, letter.body))

    def readings(self) -> list[Readings]:
        rows = self.db.execute("SELECT body FROM readings ORDER BY rowid")
        return [Readings.model_validate_json(body) for (body,) in rows]

    def recall(self) -> Memory:
        row = self.db.execute("SELECT body FROM memory").fetchone()
        return Memory.model_validate_json(row[0]) if row else Memory()

    def remember(self, memory: Memory) -> None:
        with writing(self.db):
            self.db.execute("DELETE FROM memory")
            self.db.execute("INSERT INTO memory VALUES (?)", (memory.model_dump_json(),))
