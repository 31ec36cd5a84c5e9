"""A copy on the aggregator's disk of the log and the records that Redis holds.

With the archive it is the whole log, so a Redis that loses data can be filled again to the letter.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

from retortline.floor.records import Link
from retortline.runtime.databases import open_database, writing
from retortline.runtime.store import Store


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

    def events(self, after: int) -> Iterator[tuple[int, str]]:
        return self._db.execute("SELECT * FROM events WHERE number > ? ORDER BY number", (after,))

    def records(self, after: int) -> Iterator[Link]:
        rows = self._db.execute("SELECT * FROM records WHERE number > ? ORDER BY number", (after,))
        return (Link(*row) for row in rows)

    def event(self, revision: int) -> str | None:
        row = self._db.execute("SELECT body FROM events WHERE number = ?", (revision,)).fetchone()
        return row[0] if row else None

    def _add(self, events: Iterable[Any], records: Iterable[Any], meta: Iterable[Any]) -> None:
        self._db.executemany("INSERT OR REPLACE INTO events VALUES (?, ?)", events)
        self._db.executemany("INSERT OR REPLACE INTO records VALUES (?, ?, ?, ?)", records)
        self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", meta)

    def _drop_before(self, table: str, number: int) -> None:
        self._db.execute(f"DELETE FROM {table} WHERE number < ?", (number,))

    def note(self, commands: Sequence[Sequence[Any]]) -> None:
        """What has just been written to the store."""
        store = self._store
        tables = {store.log: "events", store.records_key: "records"}
        rows: dict[str, list[Any]] = {"events": [], "records": [], "meta": []}
        with writing(self._db):
            for verb, key, *rest in commands:
                if verb == "XADD":
                    rows[tables[key]].append((int(rest[0].partition("-")[0]), *rest[2::2]))
                elif verb == "XTRIM":
                    self._drop_before(tables[key], int(rest[1].partition("-")[0]))
                elif key == store.meta:
                    rows["meta"] += zip(rest[::2], map(str, rest[1::2]), strict=True)
            self._add(**rows)

    def copy(self, meta: Mapping[str, str], anew: bool) -> None:
        """Catch up with the store as it was when `meta` was read. `anew` forgets all else."""
        store = self._store
        with writing(self._db):
            self._db.execute("BEGIN IMMEDIATE")
            revision, records = (int(meta.get(name, 0)) for name in ("revision", "records"))
            if not anew and self.number("revision") > revision:
                return  # Another instance that shares this disk has been quicker.
            first, archived = store.first_logged(), int(meta.get("archived", 0))
            self._drop_before("events", 2**62 if anew else first)
            self._drop_before("records", 2**62 if anew else archived + 1)
            after = (0, 0) if anew else (self.number("revision"), self.number("records"))
            self._db.execute("DELETE FROM meta")
            self._add(
                takewhile(lambda row: row[0] <= revision, store.events(after[0])),
                takewhile(lambda link: link.number <= records, store.records(after[1])),
                meta.items(),
            )

    def save_as(self, path: Path) -> None:
        self._db.execute("VACUUM INTO ?", (str(path),))

    def close(self) -> None:
        self._db.close()
