"""What the bridge makes of one poll after another."""

from retortline.plant.devices import Device
from retortline.plc_bridge.inbound.reading import HEARTBEAT_SECONDS, UNSURE_PRODUCT, Reader
from retortline.plc_bridge.meanings import Meaning
from tests.plants import at

TAGS = {
    "beat": ("heartbeat", "plc"),
    "code": ("scans/L1", "code"),
    "count": ("scans/L1", "count"),
    "product": ("lines/L1/production", "product"),
    "degrees": ("retorts/R1/temperature", "retort_c"),
}


def reader(*names):
    points = [{"topic": TAGS[n][0], "field": TAGS[n][1], "address": f"s={n}"} for n in names]
    return Reader(Device(id="hall", url="opc.tcp://127.0.0.1", points=points), {})


def poll(**values):
    return {TAGS[name]: Meaning(value, value, None) for name, value in values.items()}


def test_good_values_count_for_nothing_once_the_plcs_heartbeat_stands_still():
    hall = reader("beat", "degrees")
    assert not hall.is_frozen(first := poll(beat=1.0, degrees=121.5), 0)
    assert hall.messages(first, at(0)) == []
    assert not hall.is_frozen(second := poll(beat=2.0, degrees=121.5), 1)
    assert [told.fields for told in hall.messages(second, at(1))] == [{"retort_c": 121.5}]
    assert hall.is_frozen(second, 2 + HEARTBEAT_SECONDS)


def test_a_steady_value_is_sent_each_second_and_a_bad_one_never():
    hall = reader("degrees")
    assert sum(len(hall.messages(poll(degrees=121.5), at(n / 600))) for n in range(100)) == 10
    assert hall.messages({TAGS["degrees"]: Meaning(121.5, None, "Bad")}, at(1)) == []


def test_a_changeover_goes_before_its_cart_unless_nobody_saw_which_came_first():
    hall = reader("code", "product")
    hall.messages(poll(code="C1", product="A"), at(0))
    told = hall.messages(poll(code="C2", product="B"), at(0.01))
    assert [each.fields for each in told] == [{"product": "B"}, {"code": "C2"}]
    assert hall.messages(poll(code="C3", product="D"), at(9))[1].fields["product"] == UNSURE_PRODUCT


def test_a_standby_that_missed_some_scans_gives_the_next_ones_the_same_ids():
    first, standby = reader("code", "count"), reader("code", "count")
    polls = [poll(code=f"C{n}", count=float(n)) for n in range(1, 6)]
    seen = [told.id for each in polls for told in first.messages(each, at(0))]
    also = [told.id for each in (polls[0], *polls[3:]) for told in standby.messages(each, at(0))]
    assert len(set(seen)) == 5 and also == [seen[0], *seen[3:]]


def test_a_count_that_was_read_after_its_code_changed_neither_doubles_nor_loses_a_scan():
    hall = reader("code", "count")
    shown = [("C1", 1), ("C1", 2), ("C2", 2), ("C2", 3), ("C2", 3), ("C2", 3)]
    polls = [poll(code=code, count=float(count)) for code, count in shown]
    sent = [told.fields["code"] for each in polls for told in hall.messages(each, at(0))]
    assert sent == ["C1", "C2", "C2"]
