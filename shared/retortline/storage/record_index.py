"""Which records name a lot, a trip or a cycle. It only speeds a search up, and can be deleted."""

import json
import re
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing
from itertools import chain, islice

from retortline.floor.records import Link
from retortline.storage.archive import Archive
from retortline.storage.damage import Damage
from retortline.storage.databases import connect, files_of, is_sound, read_only

_TEXT = r'"(?:[^"\\]|\\.)*"'
_WORDS = re.compile(rf'"(?:lot|trip|cycle)":(?:\{{"id":)?({_TEXT})')
_LISTS = re.compile(rf'"(?:other|former)_lots":\[((?:{_TEXT},?)*)|"same_as":\[({_TEXT})')
TABLES = (
    "TABLE {} words (word TEXT, number INTEGER, PRIMARY KEY (word, number)) WITHOUT ROWID",
    "TABLE {} last (number INTEGER, seal TEXT)",
)


def _words(links: Iterable[Link]) -> Iterator[tuple[str, int]]:
    for link in links:
        found = {*_WORDS.findall(link.body), *map("".join, _LISTS.findall(link.body))}
        for words in found:
            yield from ((word.casefold(), link.number) for word in json.loads(f"[{words}]"))


class RecordIndex:
    def __init__(self, archive: Archive) -> None:
        self._archive, self._path = archive, archive.folder.with_name("index.sqlite")

    def _last(self, db: sqlite3.Connection) -> int:
        """The last record that it has taken in, or 0 if the store has since been replaced."""
        number, seal = db.execute("SELECT * FROM last").fetchone() or (0, "")
        found = next(self._archive.records_numbered([number]), None) if number else None
        return number if found and found.seal == seal else 0

    def is_damaged(self) -> bool:
        return self._path.exists() and not is_sound(self._path)

    def set_aside(self, damage: Damage) -> None:
        damage.set_aside(files_of(self._path), None)

    def catch_up(self, most: int) -> bool:
        """Returns whether there was anything to take in."""
        # Several machines may share this file, and a write-ahead log works only on one.
        with closing(connect(self._path, *TABLES, mode="DELETE")) as db:
            last = self._last(db)
            if not (links := list(islice(self._archive.records(last), most))):
                return False
            with db:
                if not last:
                    db.execute("DELETE FROM words")
                db.executemany("INSERT OR IGNORE INTO words VALUES (?, ?)", _words(links))
                db.execute("DELETE FROM last")
                db.execute("INSERT INTO last VALUES (?, ?)", (links[-1].number, links[-1].seal))
        return True

    def naming(self, words: Collection[str]) -> Iterator[Link]:
        """Those that name one of them, and all that it has not yet taken in. With none, all."""
        if not words:
            return self._archive.records()
        try:
            with read_only(self._path) as db:
                last = self._last(db)
                query = "SELECT number FROM words WHERE word = ? AND number <= ?"
                numbers = {
                    n for word in words for (n,) in db.execute(query, (word.casefold(), last))
                }
        except sqlite3.Error:
            last, numbers = 0, set()
        return chain(self._archive.records_numbered(sorted(numbers)), self._archive.records(last))
