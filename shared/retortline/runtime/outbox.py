"""Messages on disk, which are sent in order, again and again, until each has its receipt."""

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from retortline.messages.base import Outgoing
from retortline.runtime.bus import Bus
from retortline.runtime.databases import open_database, writing

WINDOW, WINDOW_IN_SILENCE = 400, 10
"""Until an answer comes, only a few are sent again. A slow broker would drown in them all."""
TABLES = (
    "TABLE {} letters (key TEXT UNIQUE, topic TEXT, body TEXT, spell TEXT, kept_at REAL)",
    "INDEX {} unanswered ON letters (spell) WHERE spell IS NULL",
    "INDEX {} kept ON letters (kept_at) WHERE spell IS NOT NULL",
)


class Letter(NamedTuple):
    key: str
    """What its receipt names."""
    topic: str
    body: str


class Outbox:
    """Whoever owns one may keep more tables in `db`, and write them along with its letters."""

    resend_seconds: float = 2
    per_second: float = 1e6

    def __init__(self, path: Path, *own_tables: str) -> None:
        self.db = open_database(path, *TABLES, *own_tables)
        self._sent: dict[str, float] = {}
        """The oldest letters, which are on their way."""
        self._passed: set[str] = set()
        self._connection, self._paced_until = 0, 0.0
        self._window, self._answered_at = WINDOW, 0.0

    def take_over(self, table: str, as_letter: Callable[[Any], Letter]) -> None:
        """From the table in which formats 1 and 2 kept them."""
        if self.db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", (table,)).fetchone():
            with writing(self.db, durably=True):
                self.put(
                    map(
                        as_letter,
                        self.db.execute(f"SELECT * FROM {table} ORDER BY rowid").fetchall(),
                    )
                )
                self.db.execute(f"DROP TABLE {table}")

    def put(self, letters: Iterable[Letter]) -> None:
        """Within a transaction. One whose key is there already keeps its body, and is sent."""
        self.db.executemany(
            "INSERT INTO letters (key, topic, body) VALUES (?, ?, ?) "
            "ON CONFLICT (key) DO UPDATE SET spell = NULL",
            list(letters),
        )

    def _answered(self, keys: Sequence[str]) -> None:
        self._window, self._answered_at = WINDOW, time.monotonic()
        for key in keys:
            self._sent.pop(key, None)
            self._passed.discard(key)

    def remove(self, keys: Sequence[str]) -> None:
        """Losing this to a power cut only sends them again, so it does not wait for the disk."""
        with writing(self.db):
            self.db.executemany("DELETE FROM letters WHERE key = ?", [(key,) for key in keys])
        self._answered(keys)

    def keep(self, keys: Sequence[str], spell: str, at: float) -> None:
        """Within a transaction. They are sent no more, unless they are called back."""
        rows = [(spell, at, key) for key in keys]
        self.db.executemany("UPDATE letters SET spell = ?, kept_at = ? WHERE key = ?", rows)
        self._answered(keys)

    def drop_kept(self, before: float) -> None:
        self.db.execute("DELETE FROM letters WHERE spell IS NOT NULL AND kept_at < ?", (before,))

    def call_back(self) -> None:
        self.db.execute("UPDATE letters SET spell = NULL WHERE spell IS NOT NULL")
        self.start_again()

    def pass_over(self, keys: Sequence[str]) -> None:
        """They have arrived but have no receipt yet, and make room for the next."""
        self._window, self._answered_at = WINDOW, time.monotonic()
        self._passed.update(key for key in keys if self._sent.pop(key, None) is not None)

    @property
    def has_passed_some(self) -> bool:
        return bool(self._passed)

    def start_again(self) -> None:
        self._sent.clear()
        self._passed.clear()

    def awaits(self, key: str) -> bool:
        query = "SELECT 1 FROM letters WHERE key = ? AND spell IS NULL"
        return bool(self.db.execute(query, (key,)).fetchone())

    def oldest(self, limit: int, skipping: int = 0) -> list[Letter]:
        query = "SELECT key, topic, body FROM letters WHERE spell IS NULL ORDER BY rowid"
        rows = self.db.execute(f"{query} LIMIT ? OFFSET ?", (max(0, limit), skipping))
        return [Letter(*row) for row in rows]

    def send(self, bus: Bus) -> None:
        if not bus.connected.is_set():
            return
        now = time.monotonic()
        waited = now - next(iter(self._sent.values()), now)
        if is_silent := min(waited, now - self._answered_at) > self.resend_seconds:
            self._window = WINDOW_IN_SILENCE
        if self._connection != bus.connections or is_silent or waited > 2 * self.resend_seconds:
            self._connection = bus.connections
            self._sent.clear()
        self._paced_until = max(self._paced_until, now - WINDOW / self.per_second)
        room = min(
            self._window - len(self._sent), round((now - self._paced_until) * self.per_second)
        )
        for letter in self.oldest(room, len(self._passed) + len(self._sent)):
            self._sent[letter.key] = now
            self._paced_until += 1 / self.per_second
            bus.publish_if_connected(Outgoing(letter.topic, letter.body))

    @property
    def is_all_sent(self) -> bool:
        return len(self) <= len(self._sent)

    def __len__(self) -> int:
        return int(
            self.db.execute("SELECT count(*) FROM letters WHERE spell IS NULL").fetchone()[0]
        )

    def close(self) -> None:
        self.db.close()
