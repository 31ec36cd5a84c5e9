"""Which product a cart holds, and since when its fish has been thawed."""

import pytest

from retortline.floor.planning import snapshot_of
from retortline.state_aggregator.public_state import public_state
from tests.plants import Floorplay, at, plant_data, small_plant
from tests.script import fate, go_on, phases, plant_with, unloaded


def planned(*runs):
    products = plant_data()["products"]
    rows = [{"line": "L1", "start": at(m), "product": p, "minutes_per_cart": 20} for m, p in runs]
    return Floorplay(
        small_plant(production_plan=rows, products=[*products, products[0] | {"id": "A2"}])
    )


def made(play, *gaps, **fields):
    labels = []
    for gap in gaps:
        play.wait(gap)
        play.scan("L1", label := f"C{play.sequence}", **fields)
        labels.append(label)
    return [play.floor.carts[label].product for label in labels]


def test_a_plan_may_begin_a_run_stop_it_and_change_to_the_same_process():
    play = planned((-5, "A"), (30, "A2"), (60, None), (90, "A"))
    assert made(play, 25, 25, 25, 25) == ["A", "A2", None, "A"]


@pytest.mark.parametrize(
    "confirm",
    [
        lambda play: play.make(product="D"),
        lambda play: play.scan("L1", "C99", product="D"),
        lambda play: play.command("confirm", line="L1", product="D"),
    ],
)
def test_a_planned_change_to_another_process_counts_once_it_is_confirmed(confirm):
    play = planned((-5, "A"), (30, "D"))
    assert made(play, 25, 10) == ["A", None]
    line = public_state(play.floor).lines[0]
    assert (line.product, line.unconfirmed, play.floor.lines["L1"].forecast[0].product) == (
        None,
        "D",
        "D",
    )
    confirm(play)
    assert made(play, 10) == ["D"]
    assert "change_unconfirmed" in play.kinds()
    assert [alarm.kind for alarm in play.floor.alarms.values()] == ["unknown_product"]


@pytest.mark.parametrize("between", [(), ((40, None),)])
def test_a_plan_that_changes_back_does_not_end_the_doubt(between):
    assert made(planned((-5, "A"), (30, "D"), *between, (50, "A")), 60) == [None]


def test_one_press_settles_a_cart_of_a_line_that_runs_late_and_the_line_stays_in_doubt():
    play = planned((-5, "A"), (30, "D"))
    for label, product in (("C1", "A"), ("C2", "D")):
        play.wait(35)
        play.scan("L1", label)
        assert fate(play, label) == "unknown_product"
        play.command("confirm", line="L1", product=product, cart=label)
        assert (fate(play, label), play.floor.carts[label].product) == ("waiting", product)
    assert made(play, 10) == ["D"]
    assert {alarm.kind for alarm in play.floor.alarms.values()} <= {"wait_running_out"}


def test_a_press_cannot_change_a_line_that_no_plan_has_changed(play):
    play.make()
    play.command("confirm", line="L1", product="D")
    assert (made(play, 5), len(play.refusals)) == (["A"], 1)


@pytest.mark.parametrize(
    ("doubt", "fields", "product"),
    [
        (0, {}, "D"),
        (0, {"sealed_at": at(31)}, "D"),
        (0, {"sealed_at": at(29)}, None),
        (0, {"sealed_at": at(29), "product": "A"}, "A"),
        (6, {}, None),
        (6, {"product": "D"}, "D"),
        (5, {}, "D"),
    ],
)
def test_a_cart_from_around_a_changeover_is_not_given_the_new_product(doubt, fields, product):
    play = Floorplay(small_plant(guard={"changeover_doubt_minutes": doubt}))
    play.make()
    assert made(play, 1, sealed_at=at(-9)) == ["A"]
    play.wait(29)
    play.make(product="D")
    assert made(play, 5, **fields) == [product]


def test_a_pause_is_no_changeover(play):
    play.make()
    play.send("lines/L1/production", product=None)
    play.wait(30)
    play.make()
    assert made(play, 5, sealed_at=at(10)) == ["A"]


@pytest.mark.parametrize(
    ("on_report", "on_scan", "deadline", "end"),
    [
        (-100, None, 91, "out"),
        (-700, None, 20, "out"),
        (-716, None, 4, "quarantine"),
        (-716, at(-100), 91, "out"),
        (-100, at(-800), -80, "quarantine"),
        (None, None, 91, "quarantine"),
        (-100, "yesterday", 91, "quarantine"),
        (-100, at(500), 91, "quarantine"),
    ],
)
def test_the_clock_from_thawing_ends_a_wait_and_one_that_nobody_gave_proves_nothing(
    on_report, on_scan, deadline, end
):
    play = Floorplay(plant_with(max_exposure_minutes=720))
    play.make(exposed_at=on_report and at(on_report))
    play.make(pace=30)
    go_on(play, [(1, "scans/L1", {"code": "C1", "exposed_at": on_scan}), (3, "scans/R1-in", b"C1")])
    (cart, *_) = snapshot_of(play.plant, play.floor, play.now, "movable").carts
    assert (play.floor.carts["C1"].deadline, cart.deadline) == (at(deadline), deadline - 3)
    go_on(play, phases(off=65), unloaded())
    play.command("dispose", cart="C1", decision="release")
    assert fate(play) == end


def test_the_scheduler_plans_for_the_thawing_of_carts_to_come():
    play = Floorplay(plant_with(max_exposure_minutes=720))
    play.make(pace=20, exposed_at=at(-670))
    carts = snapshot_of(play.plant, play.floor, play.now, "movable").carts
    assert [cart.deadline for cart in carts[:3]] == [50, 50, 60 + 90]
