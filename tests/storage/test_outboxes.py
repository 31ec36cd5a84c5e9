import sqlite3
from contextlib import closing
from itertools import count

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


def sender(rig):
    rig.start_broker()
    listener, outbox = rig.client(topics=["scans/#"]), BridgeOutbox(rig.folder)
    outbox.add([("scans/L1", str(number), str(number)) for number in range(WINDOW)], {})
    outbox.resend_seconds, outbox.per_second = 0.1, 1e6
    (bus := Bus(mqtt_address(rig.mqtt), "test", "sender", ["none"], print)).start()
    return listener, outbox, bus


def test_while_nobody_answers_only_the_oldest_few_are_sent_again(rig):
    """A slow broker would drown in the whole window, and then never answer."""
    listener, outbox, bus = sender(rig)
    wait_for(lambda: outbox.send(bus) or len(listener.heard) >= WINDOW + 3 * WINDOW_IN_SILENCE)
    bus.stop()
    assert set(listener.all("scans/L1")[WINDOW:]) == set(range(WINDOW_IN_SILENCE))


def test_letters_that_only_queue_behind_a_slow_peer_are_not_sent_again_and_again(rig):
    """Every copy lengthens the queue, so the peer would fall behind for good."""
    listener, outbox, bus = sender(rig)
    answered = count()

    def answer_one_more():
        outbox.remove([f"scans/L1#{listener.all('scans/L1')[next(answered)]}"])
        outbox.send(bus)
        return not outbox.waiting()

    wait_for(lambda: outbox.send(bus) or len(listener.heard) >= WINDOW)
    wait_for(answer_one_more, poll=0.005)
    bus.stop()
    assert len(listener.heard) < 2.5 * WINDOW


def test_a_letter_that_later_ones_overtake_is_sent_again_while_they_keep_coming(rig):
    listener, outbox, bus = sender(rig)
    later = count(1)

    def is_sent_again():
        outbox.remove([f"scans/L1#{next(later)}"])
        outbox.send(bus)
        return listener.all("scans/L1").count(0) > 1

    wait_for(lambda: outbox.send(bus) or len(listener.heard) >= WINDOW)
    wait_for(is_sent_again, poll=0.01)
    bus.stop()
    assert next(later) < WINDOW
