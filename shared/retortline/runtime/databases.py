"""A service's own SQLite file."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from retortline.runtime.store import FORMAT, require_known_format


def open_database(path: Path, *tables: str) -> sqlite3.Connection:
    """`tables` are what follows CREATE, with `{}` after the kind."""
    db = sqlite3.connect(path, timeout=30)
    found = db.execute("PRAGMA user_version").fetchone()[0]
    require_known_format(found or None, str(path))
    db.execute("PRAGMA journal_mode = WAL")
    with db:
        for table in tables:
            db.execute(f"CREATE {table.format('IF NOT EXISTS')}")
        if found != FORMAT:
            db.execute(f"PRAGMA user_version = {FORMAT}")
    return db


@contextmanager
def writing(db: sqlite3.Connection, durably: bool = False) -> Iterator[None]:
    """One transaction. It outlasts a crash of the process, and if `durably` a power cut too."""
    db.execute(f"PRAGMA synchronous = {'FULL' if durably else 'NORMAL'}")
    with db:
        yield
