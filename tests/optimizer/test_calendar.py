"""Closing hours, shifts and last calls. The plant's clock starts on a Monday at 07:00."""

from dataclasses import replace

import pytest

from retortline.dispatcher.core import Dispatcher
from retortline.floor.planning import snapshot_of
from retortline.optimizer.core import replan
from retortline.optimizer.policy import FALLBACK, LIVE
from retortline.plant.files import read_plant
from retortline.plant.work_orders import WorkOrder
from retortline.sequencing.pricing import Pricer
from retortline.sequencing.proposal import expectation
from retortline.sequencing.timetable import Timetable
from retortline.simulation.closed_loop import run
from retortline.timings.times import Times
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import IDEAL, SCENARIOS, Stops
from tests.halls import hall, hall_data, hall_plant
from tests.plants import T0, at
from tests.test_manual import ROOT

MORNINGS = [{"start": "07:00", "end": "13:00"}]
STEADY = replace(IDEAL, stops=Stops(0))


def morning_hall():
    """With a second spray retort, so that only the closing stops a line of jars."""
    steam, spray = hall_data()["retorts"]
    return hall_plant(hall_hours=MORNINGS, retorts=[steam, spray, spray | {"id": "W2"}])


def forecast(play):
    return [
        round(c.arrival) for c in snapshot_of(play.plant, play.floor, play.now, "movable").carts
    ]


def order(name, product, carts, pace=30, line="L1", **more):
    return WorkOrder(
        order=name, line=line, product=product, carts=carts, minutes_per_cart=pace, **more
    )


def test_nights_weekends_and_holidays_are_closed_across_a_change_of_the_clocks():
    hours = [{"start": "06:00", "end": "22:00", "days": ["mon", "tue", "wed", "thu", "fri"]}]
    plant = hall_plant(hall_hours=hours, holidays=["2027-03-26", "2027-03-29"])
    closings = plant.closings(at(24 * 1440), at(29 * 1440 + 600))
    assert [f"{plant.local(a):%a %d %H:%M} {plant.local(b):%a %d %H:%M}" for a, b in closings] == [
        "Thu 25 22:00 Tue 30 06:00"
    ]


def test_no_cart_is_forecast_once_the_shift_is_over_and_none_is_missed():
    play = hall(shifts=[{"start": "07:00", "end": "08:10"}])
    play.make(product="CAN", pace=30)
    assert forecast(play) == [30, 60, 70]
    for _ in range(5):
        play.wait(20)
    assert (forecast(play), play.alarms) == ([], [])
    play.wait(1300)
    assert (forecast(play), play.alarms) == ([70, 100, 110], [])


def test_no_cart_is_forecast_once_the_orders_are_made_with_part_filled_ones_among_them():
    play = hall(products=[each | {"cans_per_cart": 100} for each in hall_data()["products"]])
    play.send("work-orders", orders=[order("1", "CAN", 2).model_dump(exclude_defaults=True)])
    play.make(product="CAN", pace=30)
    for label, cans in (("C1", 40), ("C2", 50), ("C3", 100)):
        assert play.floor.lines["L1"].forecast
        play.wait(30)
        play.scan("L1", label, cans=cans)
    assert play.floor.lines["L1"].forecast == ()


@pytest.mark.parametrize("policy", [LIVE, FALLBACK], ids=["live", "fallback"])
def test_a_line_gets_its_last_call_and_goes_on_the_next_day(policy):
    plant = morning_hall()
    cannery = Cannery(plant, STEADY, T0, 1, 1, False, books=[[order("1", "JAR", 11, 40)]])
    run(cannery, policy, 6)
    throttle, figures = cannery.throttles["L1"], cannery.figures()
    assert (throttle.rate, throttle.reason[:9]) == (0, "Last call")
    assert at(230) < throttle.last_call < at(270)
    assert 5 <= figures.carts_made == figures.carts_out
    cannery = Cannery(plant, STEADY, T0, 1, 1, False, books=[[order("1", "JAR", 11, 40)]])
    run(cannery, policy, 31)
    figures = cannery.figures()
    assert (figures.carts_out, figures.late_carts) == (11, 0)
    assert (figures.cycles_while_closed, figures.carts_left_overnight) == (0, 0)


def test_the_last_call_comes_sooner_where_the_only_retort_will_be_busy():
    book = [order("1", "JAR", 11, 40)]
    cannery = Cannery(hall_plant(hall_hours=MORNINGS), STEADY, T0, 1, 1, False, books=[book])
    run(cannery, LIVE, 5.9)
    assert cannery.throttles["L1"].rate == 0
    assert 4 <= cannery.figures().carts_made == cannery.figures().carts_out < 6


def test_a_full_load_does_not_wait_until_the_days_last_start():
    play = hall(hall_hours=[{"start": "07:00", "end": "09:15"}])
    for label in ("C1", "C2", "C3"):
        play.scan("L1", label, product="JAR")
    (batch,) = replan(play.plant, play.floor, play.now, None, LIVE).standing.schedule.batches
    assert batch.end <= at(135 - 7)


def test_the_twin_counts_what_is_left_overnight_where_a_line_will_not_listen():
    deaf = replace(STEADY, deaf_lines=("L1",))
    cannery = Cannery(
        hall_plant(hall_hours=MORNINGS), deaf, T0, 1, 1, False, books=[[order("1", "JAR", 11, 40)]]
    )
    run(cannery, LIVE, 7)
    assert cannery.figures().carts_left_overnight >= 3 and not cannery.figures().cycles_while_closed


def test_a_closing_that_the_cans_can_wait_out_needs_no_last_call():
    products = [each | {"max_wait_minutes": 240} for each in hall_data()["products"]]
    hours = [{"start": "07:00", "end": "09:00"}, {"start": "09:30", "end": "22:00"}]
    play = hall(hall_hours=hours, products=products)
    play.make(product="JAR", pace=60)
    throttle = replan(play.plant, play.floor, play.now, None, LIVE).throttles["L1"]
    assert throttle.rate == 1 and throttle.last_call > at(700)


def test_the_order_names_the_process_and_gives_no_start_that_would_run_past_closing():
    play = hall(hall_hours=[{"start": "07:00", "end": "09:00"}])
    dispatcher = Dispatcher(play.plant)
    play.load("C1", "C2", "C3", product="JAR", retort="W1")
    schedule = replan(play.plant, play.floor, play.now, None, LIVE).standing.schedule

    def told():
        play.take(dispatcher.step(play.floor, schedule, play.now, patient=True))
        return dispatcher.orders["W1"]

    assert told().model_dump(include={"action", "overpressure_bar", "program", "reference"}) == {
        "action": "start",
        "overpressure_bar": 2,
        "program": "7",
        "reference": "PA-3",
    }
    play.wait(40)
    assert (told().action, told().reason) == (
        "wait",
        "the cycle would not end before the hall closes",
    )


def test_a_line_pauses_for_a_busy_spray_retort_and_the_steam_retorts_line_runs_on():
    book = [order("1", "JAR", 12, 12), order("2", "CAN", 8, 30, "L2")]
    cannery, rates = Cannery(hall_plant(), STEADY, T0, 1, 1, False, books=[book]), set()
    run(cannery, LIVE, 9, lambda _: rates.update((n, t.rate) for n, t in cannery.throttles.items()))
    assert ("L1", 0) in rates and {rate for line, rate in rates if line == "L2"} == {1}
    assert (cannery.figures().carts_out, cannery.figures().late_carts) == (20, 0)


def priced(plant, orders):
    return Pricer(Timetable(plant, orders, at(0)), Times(plant, {}))


def late_carts(plant, orders):
    pricer = priced(plant, orders)
    return expectation(pricer, orders, pricer.days(8, 1)).late_carts


def test_a_sequence_runs_its_orders_only_until_each_days_last_call():
    plant, orders = morning_hall(), [order("1", "JAR", 9, 40)]
    (slot,) = Timetable(plant, orders, at(0)).slots(orders)
    assert 1440 + 90 < slot.end < 1440 + 130
    assert late_carts(plant, orders) < 0.5


def test_a_sequence_knows_of_maintenance_however_far_ahead_and_of_the_types():
    def with_maintenance(of):
        window = {"maintenance": [{"start": at(9 * 1440), "end": at(10 * 1440)}]}
        return hall_plant(
            retorts=[r | (window if r["id"] == of else {}) for r in hall_data()["retorts"]]
        )

    jars = [order("1", "JAR", 6, 60, earliest=at(9 * 1440))]
    assert [late_carts(with_maintenance(name), jars) for name in ("S1", "W1")] == [0, 6]


def test_an_order_moves_only_to_a_line_that_can_get_it_cooked():
    steam, spray = hall_data()["retorts"]
    plant = hall_plant(retorts=[steam, spray | {"lines": ["L1"]}])
    orders = [order(n, product, 3, lines=["L2"]) for n, product in (("1", "JAR"), ("2", "CAN"))]
    assert priced(plant, orders).book.may_run.tolist() == [[True, False], [True, True]]


@pytest.mark.slow
def test_the_example_hall_ends_its_first_day_with_every_cart_cooked():
    plant = read_plant(ROOT / "examples/halls/plant.toml", with_orders=True)
    thursday = at(17 * 1440 - 60)
    cannery = Cannery(plant, SCENARIOS["true-file"], thursday, books=[plant.work_orders])
    run(cannery, LIVE, 20)
    figures = cannery.figures()
    assert figures.carts_out == figures.carts_made > 140
    assert (figures.cycles_while_closed, figures.held_sound_with_evidence_intact) == (0, 0)
