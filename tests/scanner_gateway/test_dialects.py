"""Messages as real devices send them."""

import pytest

from retortline.plant.labels import label_of
from retortline.scanner_gateway.core import Gateway
from retortline.scanner_gateway.parsing.framing import Framer
from retortline.scanner_gateway.parsing.memory import Memory
from retortline.storage.outboxes.gateway import GatewayOutbox
from tests.plants import T0, at
from tests.script import (
    PHASE,
    PRODUCTION,
    READING,
    fate,
    go_on,
    loaded,
    phases,
    played,
    readings,
    unloaded,
)

RUNNING = [(0, PRODUCTION, {"product": "A", "minutes_per_cart": 20})]


@pytest.mark.parametrize(
    "code",
    [
        "(01)09506000134352(21)c7",
        "]C1010950600013435221C7\x1d",
        "]d2\x1d010950600013435221C7",
        "https://id.example.com/cart/01/9506000134352/21/C7?utm=x",
        "HTTPS://ID.EXAMPLE.COM/01/09506000134352/21/C7",
        "[)>\x1e05\x1d0109506000134352\x1d21C7\x1e\x04",
        "]A0*010950600013435221C7*",
    ],
)
def test_every_form_of_a_gs1_label_is_the_same_cart(play, code):
    assert (
        label_of(code)
        == play.deliver("scans/L1", code.encode()).event.cart
        == "010950600013435221C7"
    )


@pytest.mark.parametrize(
    "payload", [b"KeepAlive\r\n", b"null", b'{"code": "undefined"}', b"\x02ping\x03"]
)
def test_a_sign_of_life_is_no_cart_and_no_fault(play, payload):
    outcome = play.deliver("scans/L1", payload)
    assert (outcome.event, outcome.rejected) == (None, None)


@pytest.mark.parametrize("size", [1, 2, 5, 99])
def test_a_serial_servers_telnet_commands_are_no_part_of_a_code(size):
    stream, framer = b"\xff\xfb\x03\xff\xfd\x00\xff\xfa\x18\x00\xff\xf0C1\r\0C\xff\xf12\r", Framer()
    parts = (stream[first : first + size] for first in range(0, len(stream), size))
    assert [code for part in parts for code in framer.feed(part)] == [b"C1", b"C2"]


@pytest.mark.parametrize(
    "time",
    ["2027-03-01T06:59:00", "2027-03-01 05:59:00z", 1803880740, "1803880740", 1803880740000.0],
)
def test_a_time_may_come_in_any_form(play, time):
    assert play.deliver("scans/L1", {"code": "C1", "at": time}).event.at == at(-1)


def test_the_hour_that_comes_twice_is_the_one_nearer_to_now(play):
    for hour in (0, 1):
        play.now = T0.replace(month=10, day=31, hour=hour, minute=30)
        assert (
            play.deliver(READING, {"retort_c": 20, "at": "2027-10-31T02:30"}).event.at == play.now
        )


@pytest.mark.parametrize(
    "extra",
    [
        b'"cans": -1',
        b'"lot": "A\xf1o"',
        b'"at": "noon"',
        b'"sealed_at": []',
        b'"id": {}',
        b'"cans": nan',
    ],
)
def test_a_bad_optional_field_is_reported_and_the_cart_counts(extra):
    play = played(RUNNING)
    outcome = play.deliver("scans/l1", b'{"CODE ": 42.0, ' + extra + b"}\0")
    assert ("was dropped" in outcome.rejected.reason, outcome.refused) == (True, False)
    assert (fate(play, "42"), play.floor.carts["42"].product) == ("waiting", "A")


@pytest.mark.parametrize(
    ("report", "product"),
    [
        (b'{"PRODUCT": "d  \\u0000", "minutes_per_cart": "20"}', "D"),
        (b'{"product": "D"}', "D"),
        (b'{"product": "D", "minutes_per_cart": 0, "next": [{"product": "?"}]}', "D"),
        (b'{"product": "D", "Product": "d", "minutes_per_cart": 20}', "D"),
        (b'{"product": "D", "Product": "A", "minutes_per_cart": 20}', None),
        (b'{"product": ["A"], "minutes_per_cart": 20}', None),
        (b'{"producto": "D", "minutes_per_cart": 20}', None),
        (b'{"product": "D", "minutes_', None),
        (b"undefined", None),
        (b"x" * 20_000, None),
    ],
    ids=range(10),
)
def test_after_a_changeover_the_product_is_the_new_one_or_unknown(report, product):
    play = played(RUNNING, [(10, PRODUCTION, report), (20, "scans/L1", b"C1")])
    assert (play.floor.carts["C1"].product, bool(play.holds())) == (product, product is None)
    go_on(play, [(21, *RUNNING[0][1:]), (30, "scans/L1", b"C2")])
    assert fate(play, "C2") == "waiting"
    assert all(alarm.cart for alarm in play.floor.alarms.values())


@pytest.mark.parametrize(
    "named", [b'"product": {}', b'"product": "A", "PRODUCT": "D"', b'"product": "\xd1"']
)
def test_a_scan_whose_product_cannot_be_read_does_not_get_the_lines(named):
    play = played(RUNNING, [(10, "scans/L1", b'{"code": "C1", ' + named + b"}")])
    assert fate(play) == "unknown_product"


def test_a_resend_counts_once_and_a_known_id_that_says_something_else_is_new():
    scans = [(10, 1, "C1"), (20, 2, "C2"), (30, 1, "C1"), (40, 1, "C3"), (50, 2, "C4")]
    play = played(
        RUNNING, [(m, "scans/L1", {"id": n, "code": c, "at": at(m)}) for m, n, c in scans]
    )
    assert (sorted(play.floor.carts), play.alarms) == (["C1", "C2", "C3", "C4"], [])


def test_a_controller_that_puts_its_name_in_id_runs_cycle_after_cycle_through_a_restart(tmp_path):
    def trip(start):
        rows = loaded() + phases() + unloaded()
        return [(start + minute, topic, fields | {"id": "plc"}) for minute, topic, fields in rows]

    play = played(
        [
            (minute, topic, fields | {"code": "C0"} if "code" in fields else fields)
            for minute, topic, fields in trip(0)
        ],
        trip(80),
    )
    GatewayOutbox(tmp_path).remember(play.gateway.memory.model_dump_json())
    play.gateway = Gateway(play.plant, Memory.model_validate_json(GatewayOutbox(tmp_path).recall()))
    go_on(play, trip(160))
    assert ([record.kind for record in play.records], play.alarms) == (["cycle", "trip"] * 3, [])


def test_reports_that_repeat_every_second_are_hardly_logged_and_are_no_news():
    seconds = [n / 60 for n in range(300)]
    production = [
        (m, PRODUCTION, {"product": "A", "minutes_per_cart": 20, "carts_left": 5 - (m > 3)})
        for m in seconds
    ]
    play = played(production, [(m, PHASE, b"idle") for m in seconds], [(2, "scans/L1", b"C1")])
    assert sum(event.kind in ("production", "phase") for event in play.events) < 25
    line = play.floor.lines["L1"]
    assert (line.announcements, line.carts_left) == (1, 4)


def test_a_repeat_with_an_id_still_gets_its_receipt(play):
    outcomes = [play.deliver(PHASE, {"id": n, "phase": "idle"}) for n in (1, 2)]
    assert [(bool(each.event), each.answered_id) for each in outcomes] == [
        (True, None),
        (False, "2"),
    ]


def test_stations_that_send_their_last_code_every_minute_move_no_cart():
    standing = [
        (m, f"scans/{s}", b"C1") for s, first in (("L1", 2), ("R1-in", 4)) for m in range(first, 90)
    ]
    play = played(loaded(), standing, phases(), unloaded())
    assert (fate(play), play.alarms) == ("out", [])


@pytest.mark.parametrize("off", [-2, -1, -0.2, 1, 2])
@pytest.mark.parametrize("sender", ["scans/L1", "scans/R1-in", "scans/R1-out", PHASE, READING])
def test_one_clock_that_is_steadily_off_holds_nothing(sender, off):
    curve = readings(0, 19, retort_c=100) + readings(20, 54) + readings(55, 69, retort_c=90)
    trip = [(4, *loaded()[0][1:]), (4.5, *loaded()[1][1:]), *phases(), *curve, *unloaded()]
    rows = [
        (m, topic, fields | {"at": at(m + off * (topic == sender))}) for m, topic, fields in trip
    ]
    play = played([])
    play.gateway = Gateway(play.plant, clock_step_seconds=0)
    go_on(play, rows)
    assert fate(play) == "out"


def test_a_clock_that_is_corrected_in_mid_plateau_does_not_lengthen_it():
    rows = [(m, t, f | {"at": at(m - 2 * (m < 30))}) for m, t, f in phases(off=53)]
    assert fate(played(loaded(), rows, unloaded())) == "cycle_cut_short"


def test_a_scan_that_was_delayed_across_a_changeover_keeps_its_product():
    later = [
        (10, PRODUCTION, {"product": "D", "minutes_per_cart": 20}),
        (10.5, "scans/L1", {"code": "C1", "at": at(9.5)}),
    ]
    assert played(RUNNING, later).floor.carts["C1"].product == "A"
