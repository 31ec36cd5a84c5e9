import sqlite3
from contextlib import closing

from retortline.inputs.addresses import mqtt_address
from retortline.runtime.mqtt.bus import Bus
from retortline.storage.outboxes.bridge import BridgeOutbox
from retortline.storage.outboxes.letters import WINDOW, WINDOW_IN_SILENCE
from tests.rig import wait_for


def test_what_format_2_had_not_sent_is_kept_in_order(tmp_path):
    rows = [("scans/L1", "scan-2", '{"code": "C2"}'), ("scans/L1", "scan-10", '{"code": "C3"}')]
    with closing(sqlite3.connect(tmp_path / "spool.sqlite")) as db, db:
        db.execute("CREATE TABLE messages (topic TEXT, id TEXT, body TEXT, UNIQUE (topic, id))")
        db.executemany("INSERT INTO messages VALUES (?, ?, ?)", rows)
        db.execute("PRAGMA user_version = 2")
    BridgeOutbox(tmp_path).close()
    assert BridgeOutbox(tmp_path).oldest(9) == [(f"{t}#{name}", t, body) for t, name, body in rows]


def test_while_nobody_answers_only_the_oldest_few_are_sent_again(rig):
    """A slow broker would drown in the whole window, and then never answer."""
    rig.start_broker()
    listener, outbox = rig.client(topics=["scans/#"]), BridgeOutbox(rig.folder)
    outbox.add([("scans/L1", str(number), str(number)) for number in range(WINDOW)], {})
    outbox.resend_seconds, outbox.per_second = 0.05, 1e6
    (bus := Bus(mqtt_address(rig.mqtt), "test", "sender", ["none"], print)).start()
    wait_for(lambda: outbox.send(bus) or len(listener.heard) >= WINDOW + 3 * WINDOW_IN_SILENCE)
    bus.stop()
    assert set(listener.all("scans/L1")[WINDOW:]) == set(range(WINDOW_IN_SILENCE))
