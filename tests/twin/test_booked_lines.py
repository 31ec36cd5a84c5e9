"""The twin's lines on work orders, and its harder habits."""

from dataclasses import replace
from itertools import pairwise

import pytest

from retortline.messages.sequences import Queue
from retortline.optimizer.policy import named
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.work_orders import WorkOrder
from retortline.simulation.closed_loop import run
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import IDEAL, SCENARIOS, People, Stops
from tests.plants import T0, at, plant_data, small_plant

STEADY = replace(IDEAL, stops=Stops(0))


def order(name, product, **more):
    return WorkOrder(order=name, line="L1", product=product, carts=3, minutes_per_cart=10, **more)


def filled(cannery, minutes):
    for _ in range(minutes):
        cannery.advance()
    return [(trip.product, trip.filled) for trip in cannery.tally.trips]


def test_a_line_keeps_to_changeovers_earliest_starts_and_shifts():
    rules = plant_data()["rules"] | {"changeover_minutes": 30}
    shifts = [{"start": "07:00", "end": "10:30"}, {"start": "12:00", "end": "20:00"}]
    book = [order("1", "A"), order("2", "B"), order("3", "D", earliest=at(195))]
    carts = filled(Cannery(small_plant(rules=rules, shifts=shifts), STEADY, T0, books=[book]), 400)
    assert "".join(product for product, _ in carts) == "AAABBBDDD"
    expected = (10, 20, 30, 70, 80, 90, 205, 210, 310)
    assert all(abs(real - minute) < 5 for (_, real), minute in zip(carts, expected, strict=True))


def test_a_line_runs_the_queue_that_it_hears():
    book = [order("1", "A"), order("2", "B"), order("3", "D")]
    cannery = Cannery(small_plant(), STEADY, T0, books=[book])
    cannery.advance()
    queue = Queue(at=T0, orders=[dict(book[n]) | {"carts_left": 3} for n in (0, 2, 1)])
    cannery.hear("lines/L1/queue", queue.model_dump_json().encode())
    assert "".join(product for product, _ in filled(cannery, 120)) == "AAADDDBBB"


def test_lines_that_stop_and_go_make_fewer_carts():
    usual, halting = (
        len(filled(Cannery(small_plant(), SCENARIOS[name], T0, thermometers=False), 3000))
        for name in ("usual", "stop-and-go")
    )
    assert halting < 0.9 * usual


@pytest.mark.slow
def test_one_person_tends_one_retort_at_a_time():
    def closest_scans(crew):
        scenario = replace(SCENARIOS["usual"], people=People(crew=crew))
        cannery, scans = Cannery(read_plant(REFERENCE_PLANT), scenario, T0, 1, 1, False), []
        scanners, say = cannery.operators.scanners, cannery.operators.say
        scanners.say = lambda *said: (scans.append((said[2], said[0])), say(*said))
        run(cannery, named("paced-rule"), 7)
        at_doors = sorted(scan for scan in scans if scan[1].endswith(("-in", "-out")))
        return min(b[0] - a[0] for a, b in pairwise(at_doors) if a[1] != b[1])

    assert closest_scans(None) < 0.49 < closest_scans(1)


def test_a_surge_may_end_while_a_line_has_no_order():
    cannery = Cannery(small_plant(), replace(STEADY, surge=(5, 100)), T0, books=[[order("1", "A")]])
    assert len(filled(cannery, 120)) == 3
