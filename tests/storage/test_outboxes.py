import sqlite3
from contextlib import closing

from retortline.storage.outboxes.bridge import BridgeOutbox


def test_what_format_2_had_not_sent_is_kept_in_order(tmp_path):
    rows = [("scans/L1", "scan-2", '{"code": "C2"}'), ("scans/L1", "scan-10", '{"code": "C3"}')]
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as db, db:
        db.execute("CREATE TABLE messages (topic TEXT, id TEXT, body TEXT, UNIQUE (topic, id))")
        db.executemany("INSERT INTO messages VALUES (?, ?, ?)", rows)
        db.execute("PRAGMA user_version = 2")
    BridgeOutbox(tmp_path).close()
    assert BridgeOutbox(tmp_path).oldest(9) == [(f"{t}#{name}", t, body) for t, name, body in rows]
