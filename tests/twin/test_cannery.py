import json
from dataclasses import replace
from itertools import pairwise

import pytest

from retortline.optimizer.policy import LIVE, Policy
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.simulation.closed_loop import run
from retortline.twin.cannery import Cannery
from retortline.twin.lines import JITTER, MINUTES_PER_CART, Filled, RandomLine
from retortline.twin.order_books import shuffled, with_changeovers
from retortline.twin.retorts import SteamPlant, Vessel
from retortline.twin.scenarios import IDEAL, SCENARIOS, Stops
from tests.plants import T0, at, plant_data, small_plant

CAUGHT_AS = {
    "skips_cycle": "unprocessed_cart",
    "never_goes_in": "unprocessed_cart",
    "wrong_cart": "wrong_load",
    "wrong_temperature": "wrong_load",
    "wrong_plateau": "wrong_load",
    "cuts_short": "cycle_cut_short",
    "runs_cold": "low_temperature",
    "reuses_label": "label_reused",
    "other_retort": None,
}


@pytest.mark.parametrize("mistake", CAUGHT_AS)
def test_the_guard_catches_each_mistake(mistake):
    cannery = Cannery(small_plant(), replace(IDEAL, mistakes=(mistake,)), T0, seed=2)
    held, hear = {}, cannery.hear

    def overhear(topic, payload):
        if topic == "alarms" and (alarm := json.loads(payload))["severity"] == "critical":
            held.setdefault(alarm["cart"], alarm["kind"])
        hear(topic, payload)

    cannery.hear = overhear
    run(cannery, Policy(throttles=False), 6)
    assert held.get(cannery.operators.victims[mistake]) == CAUGHT_AS[mistake]
    gone = [trip for trip in cannery.tally.trips if trip.out]
    assert gone
    assert all(trip.cycles == 1 for trip in gone)


@pytest.mark.slow
def test_two_days_without_mistakes_leave_no_cart_late_or_held():
    cannery = Cannery(read_plant(REFERENCE_PLANT), IDEAL, T0, seed=1)
    run(cannery, LIVE, 48)
    figures = cannery.figures()
    assert (figures.late_carts, figures.throttles) == (0, 0)
    assert figures.alarms.keys() <= {"wait_running_out"}
    assert figures.carts_out > 1000


def test_a_rate_that_a_line_reads_from_its_plc_counts_as_a_throttle():
    cannery = Cannery(small_plant(), IDEAL, T0, seed=1)
    for rate in (1, 0.6, 0.6, 0, 1):
        cannery.set_rate(next(iter(cannery.lines)), rate)
    assert cannery.figures().throttles == 2


def test_the_services_honour_a_plants_optional_rules():
    data = plant_data(objective="energy")
    data["rules"] = data["rules"] | {"crew": {"retorts": 1, "loading_minutes": 12}}
    data["products"] = [
        data["products"][1] | {"gentler_profiles": [{"plateau_minutes": 55, "temperature_c": 118}]}
    ]
    data["retorts"][0]["maintenance"] = [{"start": at(0), "end": at(300)}]
    cannery, starts = Cannery(Plant.model_validate(data), IDEAL, T0, seed=2), set()
    run(
        cannery,
        Policy(throttles=False),
        8,
        lambda _: starts.update(
            (v.started, v.id, v.temperature_c) for v in cannery.vessels if v.started
        ),
    )
    assert 118 in {temperature for *_, temperature in starts}
    assert all(start >= 300 for start, retort, _ in starts if retort == "R1")
    assert all(later[0] - earlier[0] >= 12 for earlier, later in pairwise(sorted(starts)))
    assert cannery.figures().alarms == {}


def test_a_lines_carts_keep_to_the_stated_pace_and_a_throttle_slows_them():
    def carts(rate):
        line = RandomLine("L1", ["A", "B"], load=1, seed=1)
        line.rate = rate
        return [item for item in line.advance(0, 50_000, 1) if isinstance(item, Filled)]

    took = [cart.at - cart.begun for cart in carts(1)]
    assert 16 * 0.85 <= min(took) < max(took) <= 28 * 1.15 + 40
    assert 0.02 < sum(minutes > 28 * 1.15 for minutes in took) / len(took) < 0.05
    assert len(carts(0.5)) == pytest.approx(0.55 * len(took), rel=0.06)
    assert carts(0) == []


def test_the_twins_steam_is_its_own():
    def come_up(second_start):
        first, second = Vessel("1", "main"), Vessel("2", "main")
        steam = SteamPlant(small_plant(), IDEAL.truth, [first, second], seed=1)
        steam.steam_on(first, 0)
        list(steam.advance(0, second_start))
        steam.steam_on(second, second_start)
        list(steam.advance(second_start, 60))
        return first.heated

    assert come_up(0) == pytest.approx(20, rel=0.05)
    assert come_up(30) < come_up(13) < come_up(0) - 1


def test_a_lines_stop_does_not_grow_when_its_pace_falls():
    longest = MINUTES_PER_CART[1] * (1 + JITTER) + Stops().minutes[1]
    for seed in range(300):
        line = RandomLine("L1", ["A", "B"], 1, seed)
        made = [*line.advance(0, 60, 3), *line.advance(60, 300, 1)]
        assert max(c.at - c.begun for c in made if isinstance(c, Filled)) <= longest


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_runs_for_a_whole_day(name):
    """On work orders, as in the demo."""
    plant = with_changeovers(small_plant())
    books = (shuffled(plant, 1, 1, day) for day in range(1, 9))
    cannery = Cannery(plant, SCENARIOS[name], T0, thermometers=False, books=books)
    run(cannery, LIVE, 24)
    figures = cannery.figures()
    assert (figures.hours, figures.carts_out > 0) == (24, True)
