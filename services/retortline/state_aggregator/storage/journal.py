"""A copy on the aggregator's disk of the log and the records that Redis holds.

With the archive it is the whole log, so a Redis that loses data can be filled again to the letter.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from retortline.floor.records import Link
from retortline.runtime.databases import open_database, writing
from retortline.runtime.redis_link import StoreAwayError
from retortline.runtime.store import Position, Store

WIDTHS = {"events": 2, "records": 4}


class Journal:
    def __init__(self, folder: Path, store: Store) -> None:
        self._store = store
        self._db = open_database(
            folder / "journal.sqlite",
            "TABLE {} events (number INTEGER PRIMARY KEY, body TEXT)",
            "TABLE {} records (number INTEGER PRIMARY KEY, body TEXT, previous TEXT, seal TEXT)",
            "TABLE {} meta (name TEXT PRIMARY KEY, value TEXT)",
        )

    def number(self, name: str) -> int:
        """From its copy of the store's `meta`."""
        row = self._db.execute("SELECT value FROM meta WHERE name = ?", (name,)).fetchone()
        return int(row[0]) if row else 0

    def meta(self) -> dict[str, str]:
        return dict(self._db.execute("SELECT name, value FROM meta"))

    def position(self) -> Position:
        query = "SELECT name, value FROM meta WHERE name IN ('origin', 'revision')"
        return Position.of(dict(self._db.execute(query)))

    def events(self, after: int = 0) -> Iterator[tuple[int, str]]:
        return self._db.execute("SELECT * FROM events WHERE number > ? ORDER BY number", (after,))

    def records(self, after: int) -> Iterator[Link]:
        rows = self._db.execute("SELECT * FROM records WHERE number > ? ORDER BY number", (after,))
        return (Link(*row) for row in rows)

    def event(self, revision: int) -> str | None:
        row = self._db.execute("SELECT body FROM events WHERE number = ?", (revision,)).fetchone()
        return row[0] if row else None

    def _drop_before(self, table: str, number: int) -> None:
        self._db.execute(f"DELETE FROM {table} WHERE number < ?", (number,))

    def _put(self, table: str, rows: Iterable[Any], width: int = 2) -> None:
        places = ", ".join("?" * width)
        self._db.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({places})", rows)

    def note(self, before: Position, commands: Sequence[Sequence[Any]]) -> bool:
        """What has just been written to a store that stood at `before`.

        Returns whether the journal has it. It does not if it has gone another way meanwhile.
        """
        store = self._store
        tables = {store.log: "events", store.records_key: "records"}
        rows: dict[str, list[Any]] = {"events": [], "records": [], "meta": []}
        trims = []
        for verb, key, *rest in commands:
            if verb == "XADD":
                rows[tables[key]].append((int(rest[0].partition("-")[0]), *rest[2::2]))
            elif verb == "XTRIM":
                trims.append((tables[key], int(rest[1].partition("-")[0])))
            elif key == store.meta:
                rows["meta"] += zip(rest[::2], map(str, rest[1::2]), strict=True)
        with writing(self._db):
            self._db.execute("BEGIN IMMEDIATE")
            if (here := self.position()) != before:
                # A standby that shares this disk may have been quicker.
                is_there = [self.event(number) == body for number, body in rows["events"]]
                return here.origin == before.origin and bool(is_there) and all(is_there)
            for table, width in WIDTHS.items():
                self._put(table, rows[table], width)
            self._put("meta", rows["meta"])
            for trim in trims:
                self._drop_before(*trim)
        return True

    def copy(self, meta: Mapping[str, str], here: Position, anew: bool) -> None:
        """Go from `here` to the store as it was when `meta` was read. `anew` forgets all else.

        Redis is read before the journal is locked, so a slow reader holds nobody up.
        """
        store, there = self._store, Position.of(meta)
        kept = self._firsts(meta)
        had = {"events": here.revision, "records": self.number("records")}
        ends = {"events": there.revision, "records": int(meta.get("records", 0))}
        for table, read in (("events", store.events), ("records", store.records)):
            self._stage(table, read(0 if anew else had[table]), ends[table])
        since, is_whole = store.survey()
        has_only_grown = Position.of(since).origin == there.origin and Position.of(since) >= there
        if not (is_whole and has_only_grown and self._firsts(since) == kept):
            raise StoreAwayError("Redis changed while it was being read")
        with writing(self._db):
            self._db.execute("BEGIN IMMEDIATE")
            if self.position() == here:
                for table in WIDTHS:
                    self._drop_before(table, 2**62 if anew else kept[table])
                    self._db.execute(f"INSERT OR REPLACE INTO {table} SELECT * FROM new_{table}")
                self._db.execute("DELETE FROM meta")
                self._put("meta", meta.items())

    def _firsts(self, meta: Mapping[str, str]) -> dict[str, int]:
        return {"events": self._store.first_logged(), "records": int(meta.get("archived", 0)) + 1}

    def _stage(self, table: str, rows: Iterator[Any], last: int) -> None:
        with self._db:
            self._db.execute(f"DROP TABLE IF EXISTS new_{table}")
            self._db.execute(f"CREATE TEMP TABLE new_{table} AS SELECT * FROM {table} LIMIT 0")
            self._put(f"new_{table}", takewhile(lambda row: row[0] <= last, rows), WIDTHS[table])

    def counts(self) -> list[int]:
        """Of its events, and of its records."""
        return [self._db.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in WIDTHS]

    def save_as(self, path: Path) -> None:
        self._db.execute("VACUUM INTO ?", (str(path),))

    def close(self) -> None:
        self._db.close()
