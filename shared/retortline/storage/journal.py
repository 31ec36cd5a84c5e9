"""A copy on the aggregator's disk of the log and the records that Redis holds.

With the archive it is the whole log, so a Redis that loses data can be filled again to the letter.
"""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

from retortline.floor.records import Link
from retortline.storage import databases
from retortline.storage.commit import Commit, Logged, Meta, Position
from retortline.storage.damage import Damage
from retortline.storage.redis.link import StoreAwayError
from retortline.storage.redis.store import Store

FILE = "journal.sqlite"
WIDTHS = {"events": 2, "records": 4}


class Journal(databases.Database):
    def __init__(self, folder: Path, store: Store) -> None:
        self._store = store
        super().__init__(
            folder / FILE,
            "TABLE {} events (number INTEGER PRIMARY KEY, body TEXT)",
            "TABLE {} records (number INTEGER PRIMARY KEY, body TEXT, previous TEXT, seal TEXT)",
            "TABLE {} meta (name TEXT PRIMARY KEY, value TEXT)",
        )

    @staticmethod
    def mend(folder: Path, damage: Damage) -> None:
        """It is copied from Redis again. If that has lost data too, the gateway's marks show it."""
        databases.mend(
            folder / FILE, damage, lambda *_: None, lambda: databases.Database(folder / FILE)
        )

    def meta(self) -> Meta:
        return Meta.model_validate(dict(self.db.execute("SELECT name, value FROM meta")))

    def position(self) -> Position:
        query = "SELECT name, value FROM meta WHERE name IN ('origin', 'revision')"
        return Meta.model_validate(dict(self.db.execute(query))).position

    def events(self, after: int = 0) -> Iterator[Logged]:
        return self.db.execute("SELECT * FROM events WHERE number > ? ORDER BY number", (after,))

    def records(self, after: int = 0) -> Iterator[Link]:
        rows = self.db.execute("SELECT * FROM records WHERE number > ? ORDER BY number", (after,))
        return (Link(*row) for row in rows)

    def event(self, revision: int) -> str | None:
        row = self.db.execute("SELECT body FROM events WHERE number = ?", (revision,)).fetchone()
        return row[0] if row else None

    def _drop_until(self, table: str, number: int) -> None:
        self.db.execute(f"DELETE FROM {table} WHERE number <= ?", (number,))

    def _put(self, table: str, rows: Iterable[Any], width: int = 2) -> None:
        places = ", ".join("?" * width)
        self.db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({places})", rows)

    def note(self, before: Position, commit: Commit) -> bool:
        """What has just been written to a store that stood at `before`.

        Returns whether the journal has it. It does not if it has gone another way meanwhile.
        """
        with self.writing(counted=True):
            self.db.execute("BEGIN IMMEDIATE")
            if (here := self.position()) != before:
                # A standby that shares this disk may have been quicker.
                is_there = [self.event(number) == body for number, body in commit.events]
                return here.origin == before.origin and bool(is_there) and all(is_there)
            for table, width in WIDTHS.items():
                self._put(table, getattr(commit, table), width)
                self._drop_until(table, getattr(commit.trim, table))
            self._put("meta", commit.meta.as_stored().items())
        return True

    def copy(self, meta: Meta, here: Position, anew: bool) -> None:
        """Go from `here` to the store as it was when `meta` was read. `anew` forgets all else.

        Redis is read before the journal is locked, so a slow reader holds nobody up.
        """
        store, there, trimmed = self._store, meta.position, self._trimmed(meta)
        had = Meta() if anew else self.meta()
        self._stage("events", store.events(0 if anew else here.revision), there.revision)
        self._stage("records", store.records(had.records), meta.records)
        since, is_whole = store.survey()
        has_only_grown = since.origin == there.origin and since.position >= there
        if not (is_whole and has_only_grown and self._trimmed(since) == trimmed):
            raise StoreAwayError("Redis changed while it was being read")
        with self.writing(counted=True):
            self.db.execute("BEGIN IMMEDIATE")
            if self.position() == here:
                for table in WIDTHS:
                    self._drop_until(table, 2**62 if anew else trimmed[table])
                    self.db.execute(f"INSERT OR REPLACE INTO {table} SELECT * FROM new_{table}")
                self.db.execute("DELETE FROM meta")
                self._put("meta", meta.as_stored().items())

    def _trimmed(self, meta: Meta) -> dict[str, int]:
        return {"events": self._store.first_logged() - 1, "records": meta.archived}

    def _stage(self, table: str, rows: Iterator[Any], last: int) -> None:
        with self.db:
            self.db.execute(f"DROP TABLE IF EXISTS new_{table}")
            self.db.execute(f"CREATE TEMP TABLE new_{table} AS SELECT * FROM {table} LIMIT 0")
            self._put(f"new_{table}", takewhile(lambda row: row[0] <= last, rows), WIDTHS[table])

    def counts(self) -> list[int]:
        """Of its events, and of its records."""
        return [self.db.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in WIDTHS]

    def save_as(self, path: Path) -> None:
        self.db.execute("VACUUM INTO ?", (str(path),))
