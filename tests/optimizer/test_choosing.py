"""The plant's own margins and crowd size, and what its prices do to them."""

import pytest

from retortline.dispatcher.core import Dispatcher
from retortline.floor.costs import costs_of
from retortline.floor.margins import pacing_of
from retortline.floor.planning import snapshot_of
from retortline.optimizer.core import replan
from retortline.optimizer.policy import FALLBACK, LIVE
from retortline.plant.likely_mistakes import likely_mistakes
from retortline.timings.series import Series
from retortline.timings.times import TO_STEAM, Times
from tests.plants import Floorplay, at, small_plant
from tests.scheduling.problems import RULES

LINES = [f"L{n}" for n in range(1, 7)]
HALL = {
    "lines": [{"id": name} for name in LINES],
    "retorts": [{"id": f"R{n}", "capacity": 6, "lines": LINES} for n in range(1, 11)],
}


def running(pace=25, delays=(), **changes):
    play = Floorplay(small_plant(**HALL | changes))
    for number, line in enumerate(LINES):
        play.make(line, "ABD"[number % 3], pace + number)
    if delays:
        play.floor.timings[TO_STEAM] = Series(values=delays)
    return play


def planned(play, last=None, policy=LIVE):
    if last is None:
        return replan(play.plant, play.floor, play.now, None, policy).standing
    return replan(play.plant, play.floor, play.now, last.schedule, policy, last.carryover).standing


def test_a_dearer_late_cart_buys_a_wider_margin_and_slows_no_line():
    rarely_away = (1,) * 19 + (25,)
    cheap, dear = (running(delays=rarely_away, late_cart_worth=worth) for worth in (0.1, 1000))
    assert (
        planned(cheap).schedule.pacing.due_minutes < 25 < planned(dear).schedule.pacing.due_minutes
    )
    assert planned(dear).schedule.relief is None


def test_scarce_steam_gets_a_smaller_crowd_than_ample_steam():
    ample, scarce = (
        planned(running(rules=RULES | {"come_up_stretch_minutes": stretch})).schedule.pacing
        for stretch in (0, 15)
    )
    assert ample.most_beside is None and scarce.most_beside is not None


def test_what_the_plant_file_fixes_stands_and_reaches_the_planner():
    play = running(pacing={"last_call_minutes": 33, "most_beside": 0})
    schedule = planned(play).schedule
    pacing = schedule.pacing
    assert (pacing.last_call_minutes, pacing.most_beside) == (33, 0)
    assert pacing.fixed == ("last_call_minutes", "most_beside") and pacing.due_minutes >= 33
    assert {batch.beside for batch in schedule.batches} == {0}
    chosen = pacing_of(Times(play.plant, {}), schedule)
    snapshot = snapshot_of(play.plant, play.floor, play.now, "movable", pacing=chosen)
    assert snapshot.allowances.margin_minutes == 33


def test_a_due_time_after_the_last_call_is_refused():
    with pytest.raises(ValueError, match="due_minutes cannot be less"):
        small_plant(pacing={"due_minutes": 5, "last_call_minutes": 10})


def test_it_chooses_again_when_a_timing_moves_and_not_before():
    play = running()
    first = planned(play)
    play.wait(15)
    second = planned(play, first)
    play.floor.timings[TO_STEAM] = Series(values=(20,) * 20)
    third = planned(play, second).schedule.pacing
    assert (second.schedule.pacing.at, third.at) == (at(0), at(15))
    assert third.last_call_minutes > 20 > first.schedule.pacing.last_call_minutes


def test_both_fallbacks_keep_the_settings_of_the_last_schedule():
    play = running()
    old = planned(play).schedule
    old = old.model_copy(update={"pacing": old.pacing.model_copy(update={"due_minutes": 47})})
    play.wait(40)
    play.scan("L1", "C1")
    by_rule = replan(play.plant, play.floor, play.now, old, FALLBACK).standing.schedule
    told = play.take(Dispatcher(play.plant).step(play.floor, old, play.now))
    assert by_rule.batches[0].start == told["carts/C1/route"].start == at(40 + 90 - 47)


def costs(**changes):
    return costs_of(Times(small_plant(**changes), {}))


def test_without_prices_a_late_cart_is_worth_so_many_carts_of_output():
    plain = costs(late_cart_worth=7)
    assert (plain.retort_minute, plain.steam_kg) == (pytest.approx(1), 0)
    assert plain.late_cart == pytest.approx(7 * plain.cart_of_output)


def test_prices_keep_their_ratios_in_any_currency():
    prices = {"steam_per_tonne": 40, "retort_hour": 30, "late_cart": 500, "cart_of_output": 25}
    euros, cents = costs(prices=prices), costs(prices={k: 100 * p for k, p in prices.items()})
    assert euros[:4] == pytest.approx(cents[:4])
    assert [each * euros.in_money for each in euros[:4]] == pytest.approx([0.5, 0.04, 500, 25])


@pytest.mark.parametrize("name", ["steam_per_tonne", "retort_hour", "late_cart", "cart_of_output"])
@pytest.mark.parametrize("price", [0, 50, 1e12])
def test_any_one_price_is_enough_to_plan(name, price):
    play = running(pace=3, prices={name: price})
    assert planned(play).schedule.batches
    is_doubted = any("prices.late_cart" in text for text in likely_mistakes(play.plant))
    assert is_doubted == (name == "late_cart" and price > 0)


def test_a_plant_without_prices_or_pacing_is_stored_as_it_always_was():
    assert not {"prices", "pacing"} & small_plant().model_dump().keys()
    assert small_plant(prices={"late_cart": 1}).digest != small_plant().digest
