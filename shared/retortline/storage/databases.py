"""A service's own SQLite file, and telling whether it is damaged."""

import os
import re
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from retortline.storage.damage import Damage, one_at_a_time
from retortline.storage.formats import FORMAT, require_known_format

HEADER = b"SQLite format 3\0"
OF_THE_MACHINE = (
    sqlite3.SQLITE_BUSY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR,
    sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_PERM, sqlite3.SQLITE_READONLY,
)  # fmt: skip
"""These errors say nothing of a file's content."""


class WriteTally(NamedTuple):
    """It stands in a file of its own, since SQLite drops a damaged write-ahead log in silence."""

    writes: int
    waiting: int
    """The messages that only this database holds."""


def _beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name + ending)


def files_of(path: Path) -> list[Path]:
    return [_beside(path, ending) for ending in ("", "-wal", "-shm", "-journal", "-tally")]


def connect(path: Path, *tables: str, mode: str) -> sqlite3.Connection:
    """`tables` are what follows CREATE, with `{}` after the kind. `mode` is the journal mode."""
    db = sqlite3.connect(path, timeout=30)
    found = db.execute("PRAGMA user_version").fetchone()[0]
    require_known_format(found or None, path)
    db.execute(f"PRAGMA journal_mode = {mode}")
    with db:
        renamed = "SELECT name FROM sqlite_master WHERE type = 'table' AND sql LIKE '%spell TEXT%'"
        for (name,) in db.execute(renamed).fetchall():  # As format 3 called the column.
            db.execute(f"ALTER TABLE {name} RENAME COLUMN spell TO opening")
        for table in tables:
            db.execute(f"CREATE {table.format('IF NOT EXISTS')}")
        if found != FORMAT:
            db.execute(f"PRAGMA user_version = {FORMAT}")
    return db


def read_only(path: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True, timeout=30))


def is_corruption(error: BaseException) -> bool:
    """As against a full disk, a lock or a missing right."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def has_header(path: Path) -> bool:
    """SQLite would take an empty file for a new database."""
    with path.open("rb") as file:
        return file.read(len(HEADER)) == HEADER


def _is_cut_short(path: Path) -> bool:
    """By its own header. The write-ahead log may still have all the pages that are gone."""
    with path.open("rb") as file:
        head = file.read(32)
    page_bytes, pages = (int.from_bytes(head[part]) for part in (slice(16, 18), slice(28, 32)))
    return path.stat().st_size < page_bytes * pages


def is_sound(path: Path) -> bool:
    """SQLite checks its own structure. What is inside a row must be text, and a `body` JSON."""
    if not has_header(path):
        return False
    try:
        with closing(sqlite3.connect(path, timeout=30)) as db:
            db.text_factory = bytes.decode
            if db.execute("PRAGMA integrity_check(1)").fetchall() != [("ok",)]:
                return False
            for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'"):
                columns = [row[1] for row in db.execute(f"PRAGMA table_info({table})")]
                is_json = "json_valid(body)" if "body" in columns else "1"
                if not all(row[0] for row in db.execute(f"SELECT {is_json}, * FROM {table}")):
                    return False
    except (sqlite3.Error, UnicodeDecodeError) as error:
        if getattr(error, "sqlite_errorcode", 0) & 0xFF in OF_THE_MACHINE:
            raise
        return False
    return True


class Database:
    """On one machine's disk, since a write-ahead log needs shared memory."""

    def __init__(self, path: Path, *tables: str) -> None:
        counter = "TABLE {} writes (id INTEGER PRIMARY KEY, count INTEGER)"
        self.db = connect(path, counter, *tables, mode="WAL")
        self._tally_file = _beside(path, "-tally")

    def writes(self) -> int:
        return int(self.db.execute("SELECT total(count) FROM writes").fetchone()[0])

    def waiting(self) -> int:
        return 0

    def write_tally(self) -> None:
        """In place, so that no crash of the process leaves the file empty."""
        tally = f"{self.writes():020} {self.waiting():020}\n".encode()
        with os.fdopen(os.open(self._tally_file, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
            file.write(tally)

    @contextmanager
    def writing(self, durably: bool = False, counted: bool = False) -> Iterator[None]:
        """One transaction. It outlasts a crash of the process, and if `durably` a power cut too.

        The loss of one that is durable or `counted` is noticed at the next start.
        """
        self.db.execute(f"PRAGMA synchronous = {'FULL' if durably else 'NORMAL'}")
        before = self.db.total_changes
        with self.db:
            yield
            if (has_written := self.db.total_changes != before) and (durably or counted):
                self.db.execute("REPLACE INTO writes VALUES (0, ?)", (self.writes() + 1,))
        if has_written:
            self.write_tally()

    def close(self) -> None:
        self.db.close()


def _tally_of(path: Path, damage: Damage) -> WriteTally | None:
    with suppress(FileNotFoundError):
        file = _beside(path, "-tally")
        if found := re.fullmatch(rb"(\d{20}) (\d{20})\n", file.read_bytes()):
            return WriteTally(*map(int, found.groups()))
        damage.set_aside([file], None)
    return None


def mend(
    path: Path,
    damage: Damage,
    loss: Callable[[WriteTally | None, bool], str | None],
    opened: Callable[[], Database],
) -> None:
    """Afterwards the file is sound, if perhaps empty.

    `loss` is asked before anything is moved, and is told whether only the last writes are gone.
    """
    with one_at_a_time(path.parent):
        tally = _tally_of(path, damage)
        was_cut_short = path.exists() and _is_cut_short(path)
        if path.exists() and not is_sound(path):
            damage.set_aside(files_of(path), loss(tally, False))
            tally, was_cut_short = None, False
        with closing(opened()) as database:
            if tally and database.writes() < tally.writes:
                damage.note(path, loss(tally, True))
            elif was_cut_short:
                damage.note(path, None)
            database.write_tally()
