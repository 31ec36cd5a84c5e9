"""Messages that are too late to be sorted in. They count at their own time, or hold their carts."""

import pytest

from retortline.state_aggregator.history.ledger import first_event
from tests.plants import at
from tests.script import (
    PHASE,
    PRODUCTION,
    READING,
    fate,
    go_on,
    later,
    loaded,
    phases,
    played,
    readings,
    unloaded,
)

RUNNING = [(0, PRODUCTION, {"product": "A", "minutes_per_cart": 600})]


def much_later(play, topic, minute, **fields):
    """A restart with a changed plant file ends the ledger's window, as two hours do."""
    play.wait(1)
    play.record(first_event(play.plant, play.now, play.floor.head.revision))
    play.wait(200)
    play.send(topic, at=at(minute), **fields)
    return play


def cooked(more_cycles=0):
    trip = [(1, "scans/L1", b"C1"), loaded()[1], *phases(), *readings(20, 54), *unloaded()]
    empty = (later(phases() + unloaded()[:1], 80 * n) for n in range(1, more_cycles + 1))
    return played(RUNNING, trip, *empty)


@pytest.mark.parametrize("more_cycles", [0, 3])
@pytest.mark.parametrize(
    ("topic", "minute", "fields", "is_held"),
    [
        (READING, 30.5, {"retort_c": 112}, True),
        (READING, 30.5, {"retort_c": "?"}, True),
        (READING, 30.5, {"reference_c": 119}, True),
        (READING, 30.5, {"retort_c": 121.3}, False),
        (READING, 10, {"retort_c": 80}, False),
        (PHASE, 30, {"phase": "cooling"}, True),
        (PHASE, 30, {"phase": "plateau", "temperature_c": 116}, True),
        (PHASE, 30, {"phase": "plateau"}, False),
        ("scans/R1-out", 30, {"code": "C1"}, True),
        ("scans/R2-in", 4, {"code": "C1"}, True),
        ("scans/R1-in", 3.1, {"code": "C1"}, False),
        ("scans/L1", 1.1, {"code": "C1"}, False),
        ("scans/L1", 1.1, {"code": "C1", "product": "D"}, True),
        (PRODUCTION, 0.5, {"product": "D", "minutes_per_cart": 600}, True),
        (PRODUCTION, 0.5, {"product": "?", "minutes_per_cart": 600}, True),
        (PRODUCTION, 0.5, {"product": "A", "minutes_per_cart": 500}, False),
    ],
)
def test_news_against_a_cart_that_has_left_calls_it_back(
    topic, minute, fields, is_held, more_cycles
):
    play = cooked(more_cycles)
    play.send = lambda topic, **payload: play.deliver(topic, payload)
    much_later(play, topic, minute, **fields)
    assert (list(play.holds()), list(play.floor.carts)) == (["C1"] * is_held,) * 2
    told = [alarm for alarm in play.alarms if alarm.cart == "C1" and alarm.severity == "critical"]
    told = [alarm for alarm in told if alarm.kind != "late_cart"]
    assert len(told) == is_held == any(record.kind == "deviation" for record in play.records)


def test_a_lost_report_that_turns_up_hours_later_proves_its_cart():
    play = played(loaded(), phases()[::2], unloaded())
    assert fate(play) == "cycle_cut_short"
    assert fate(much_later(play, PHASE, 20, phase="plateau")) == "out"


def test_an_old_cycle_does_nothing_for_a_cart_that_went_in_since():
    play = played(later(loaded(), 200))
    for minute, _, fields in phases() + unloaded()[:1]:
        much_later(play, PHASE, minute, **fields)
    play.scan("R1-out", "C1")
    assert fate(play) == "unprocessed_cart"


def test_a_cart_that_came_out_on_the_plateau_is_not_proven_by_the_cooling():
    play = much_later(played(loaded(), phases()), "scans/R1-out", 30, code="C1")
    assert fate(play) == "unprocessed_cart"


def test_a_door_scan_from_before_a_finished_cycle_does_not_put_its_cart_into_the_next():
    play = much_later(played(loaded()[:1], phases(), unloaded()[:1]), "scans/R1-in", 3, code="C1")
    go_on(play, later(phases() + unloaded(), 300))
    assert fate(play) == "late_message"


def test_an_old_report_does_not_change_what_a_line_makes_now():
    play = much_later(
        played(RUNNING, later(RUNNING, 30)), PRODUCTION, 10, product="D", minutes_per_cart=9
    )
    assert play.floor.lines["L1"].product == "A"
