"""Work orders on the floor: progress, forecast, products and an accepted sequence."""

import json

import pytest

from retortline.floor.orders import queue_of
from retortline.messages.base import minutes_between
from retortline.messages.events import OrdersListed, Proposed
from retortline.state_aggregator.history.ledger import first_event
from tests.plants import Floorplay, at, plant_data, small_plant


def order(name, product, carts=2, line="L1", **more):
    return {
        "order": name,
        "line": line,
        "product": product,
        "carts": carts,
        "minutes_per_cart": 20,
    } | more


BOOK = [order("1", "A"), order("2", "D"), order("3", "B", lines=["L2"]), order("4", "A", line="L2")]


@pytest.fixture
def play():
    made = Floorplay(small_plant(rules=plant_data()["rules"] | {"changeover_minutes": 15}))
    made.send("work-orders", orders=BOOK)
    return made


def left(play, line="L1"):
    return [(each.work.order, each.left) for each in queue_of(play.floor.orders, line)]


def forecast(play):
    return [
        (c.product, round(minutes_between(at(0), c.at))) for c in play.floor.lines["L1"].forecast
    ]


def fill(play, *labels, **more):
    for label in labels:
        play.wait(20)
        play.scan("L1", label, **more)


def offer(play, **queues):
    stamp = {"id": f"offer@{play.now}", "at": play.now, "received": play.now}
    play.record(Proposed(**stamp, sequence_id="p", book=play.floor.head.book, queues=queues))


def test_arrivals_are_forecast_from_what_is_left(play):
    assert forecast(play) == [("A", 20), ("A", 40), ("D", 75), ("D", 95), ("B", 130), ("B", 150)]
    fill(play, "C1", "C2")
    assert left(play) == [("2", 2), ("3", 2)]
    assert forecast(play) == [("D", 75), ("D", 95), ("B", 130), ("B", 150)]


@pytest.mark.parametrize("key", ["earliest", "start"])
def test_a_first_order_waits_for_its_time_and_its_shift(key):
    play = Floorplay(
        small_plant(shifts=[{"start": "07:00", "end": "08:10"}, {"start": "09:00", "end": "15:00"}])
    )
    play.send("work-orders", orders=[order("1", "A", carts=3, **{key: at(40)})])
    assert forecast(play) == [("A", 60), ("A", 70), ("A", 140)]  # The second leaves part-filled.


def test_an_order_with_another_process_counts_only_once_it_is_confirmed(play):
    fill(play, "C1", "C2", "C3")
    assert [cart.product for cart in play.floor.carts.values()] == ["A", "A", None]
    assert "change_unconfirmed" in play.kinds() and left(play)[0] == ("2", 2)
    play.command("confirm", line="L1", product="D", cart="C3")
    fill(play, "C4")
    assert play.holds() == {} and left(play) == [("3", 2)]


def test_a_cart_too_many_is_still_its_orders_and_confirms_nothing(play):
    fill(play, "C1", "C2")
    fill(play, "C3", product="A")
    assert play.floor.orders["1"].made == 3 and play.floor.lines["L1"].unconfirmed


def test_a_scan_of_a_later_order_ends_the_one_that_was_running(play):
    fill(play, "C1")
    fill(play, "C2", product="B")
    assert left(play) == [("3", 1), ("2", 2)] and play.floor.lines["L1"].known_product == "B"


def test_what_a_line_reports_goes_before_its_orders(play):
    play.make(product="A", pace=10)
    fill(play, "C1", "C2", "C3")
    assert {cart.product for cart in play.floor.carts.values()} == {"A"}
    assert [product for product, _ in forecast(play)] == ["D", "D", "B", "B"]


def test_after_its_last_order_a_lines_product_is_unknown(play):
    for label in ("C1", "C2", "C3"):
        play.wait(20)
        play.scan("L2", label)
    assert list(play.holds()) == ["C3"]


def test_a_pace_that_is_not_stated_is_learned():
    play = Floorplay()
    play.send("work-orders", orders=[order("1", "A", 5, minutes_per_cart=None)])
    fill(play, "C1", "C2", "C3")
    assert forecast(play) == [("A", 80), ("A", 100)]


def test_a_new_list_keeps_progress_and_a_bad_one_changes_nothing(play):
    fill(play, "C1")
    play.send("work-orders", orders=[order("5", "B"), order("1", "A", 3)])
    assert left(play) == [("1", 2), ("5", 2)]
    outcome = play.deliver("work-orders", {"orders": [order("6", "A"), order("7", "Z")]})
    assert "orders[1].product: unknown product 'Z'" in outcome.rejected.reason
    assert left(play) == [("1", 2), ("5", 2)]


def test_a_file_or_a_retained_list_that_is_read_again_does_not_undo_a_later_one(play):
    filed = play.events[-1].orders[:1]
    for name in ("first", "after a restart"):
        play.wait(1)
        play.record(
            OrdersListed(id=name, at=play.now, received=play.now, orders=filed, from_file=True)
        )
        if name == "first":
            play.deliver("work-orders", json.dumps({"orders": BOOK}).encode(), retained=True)
            assert left(play) == [("1", 2)]
            play.send("work-orders", orders=BOOK[1:])
    assert left(play) == [("2", 2), ("3", 2)]


def test_nothing_changes_until_a_person_accepts_and_a_longer_list_keeps_that(play):
    offer(play, L1=("1", "2"), L2=("3", "4"))
    assert left(play, "L2") == [("4", 2)]
    play.command("accept", sequence="p")
    play.send("work-orders", orders=[order("0", "B", line="L2"), *BOOK])
    assert left(play) == [("1", 2), ("2", 2)] and left(play, "L2") == [("3", 2), ("4", 2), ("0", 2)]
    play.send("work-orders", orders=BOOK[::-1])
    assert [name for name, _ in left(play)] == ["3", "2", "1"]


@pytest.mark.parametrize(
    ("meanwhile", "reason"),
    [
        (lambda play: fill(play, "C1"), "order 1 has begun"),
        (lambda play: play.send("work-orders", orders=BOOK[:3]), "have changed"),
        (lambda play: play.command("accept", sequence="p"), "not the standing proposal"),
    ],
)
def test_a_proposal_that_has_been_overtaken_cannot_be_accepted(play, meanwhile, reason):
    offer(play, L1=("2", "1", "3"), L2=("4",))
    meanwhile(play)
    before = left(play)
    play.command("accept", sequence="p")
    assert reason in play.refusals[0] and left(play) == before


def test_a_corrected_row_of_the_production_plan_counts_at_once():
    def planned(product):
        row = {"line": "L1", "start": at(-5), "product": product, "minutes_per_cart": 20}
        return small_plant(production_plan=[row])

    play = Floorplay(planned("A"))
    fill(play, "C1")
    play.record(first_event(planned("A"), play.now, 7))
    assert play.floor.lines["L1"].known_product == "A"
    play.record(first_event(planned("D"), play.now, 8))
    line = play.floor.lines["L1"]
    assert (line.product, line.unconfirmed, play.floor.carts["C1"].product) == ("D", True, "A")


def test_part_filled_carts_leave_more_carts_to_come():
    products = [product | {"cans_per_cart": 1000} for product in plant_data()["products"]]
    play = Floorplay(small_plant(products=products))
    play.send("work-orders", orders=[order("1", "A", carts=4)])
    fill(play, "C1", cans=500)
    assert left(play) == [("1", 3)]
    fill(play, "C2", cans=500)
    assert left(play) == [("1", 3)]
