"""Futures drawn from a floor, and played forward."""

import pytest

from retortline.floor.planning import snapshot_of
from retortline.playout.draws import Chance
from retortline.playout.futures import Futures, compile_futures
from retortline.playout.kernels.futures import play_futures as kernel
from retortline.scheduling.dispatch.kernels.tables import CARTS, LATE, Pacing
from retortline.timings.series import Series
from retortline.timings.times import CHANGEOVER, RUN, TO_STEAM, Times
from tests.plants import Floorplay, at, small_plant

PACING = Pacing(20, 5, 3)
ONE_RETORT = [{"id": "R1", "capacity": 3, "lines": ["L1", "L2"]}]


def futures_of(play):
    snapshot = snapshot_of(play.plant, play.floor, play.now, "movable")
    return Futures(play.plant, play.floor, snapshot, 16, 180)


def late(play, **rates):
    return futures_of(play).at(rates, PACING).mean(LATE)


def prompt(**changes):
    """A plant whose people act at once."""
    return Floorplay(small_plant(learning=False, **changes))


def test_a_line_makes_carts_at_its_rate_and_a_stopped_one_finishes_its_cart():
    play = prompt()
    play.make(pace=20)
    futures = futures_of(play)
    assert [futures.at({"L1": rate}, PACING).mean(CARTS) for rate in (1, 0.5, 0)] == [9, 5, 1]
    assert futures.at({}, PACING).mean(LATE) == 0


def test_carts_are_late_when_the_retorts_cannot_keep_up_and_not_once_the_line_stops():
    play = prompt(retorts=ONE_RETORT)
    play.make(pace=5)
    # In the 270 minutes until the last deadline, one retort starts five loads of three at most.
    assert 36 - 5 * 3 <= late(play) < 36
    assert late(play, L1=0) == 0


@pytest.mark.parametrize(("other", "expected"), [("B", 0), ("D", 1)])
def test_only_products_of_one_process_share_a_load(other, expected):
    play = prompt(retorts=ONE_RETORT)
    play.scan("L1", "C1", product="A")
    play.scan("L2", "C2", product=other)
    play.wait(60)
    assert late(play) == expected


@pytest.mark.parametrize(
    "changes",
    [
        {"retorts": [ONE_RETORT[0] | {"maintenance": [{"start": at(20), "end": at(200)}]}]},
        {"breaks": [{"start": "06:55", "minutes": 125}]},
    ],
)
def test_no_load_starts_into_maintenance_or_during_a_break(changes):
    play = prompt(**changes)
    play.scan("L1", "C1", product="A")
    assert late(play) == 1


def test_a_load_that_would_fall_due_in_a_break_starts_before_it():
    play = prompt(breaks=[{"start": "07:40", "minutes": 80}])
    play.scan("L1", "C1", product="A")
    play.make(pace=50, carts_left=1)
    assert late(play) == 0


def test_slow_people_make_carts_late_in_some_futures_only():
    play = Floorplay()
    play.scan("L1", "C1", product="A")
    play.wait(80)
    play.floor.timings[TO_STEAM] = Series(values=(1, 30) * 10)
    assert 0 < late(play) < 1


def test_a_run_that_is_not_announced_ends_as_others_did_and_any_product_follows():
    play = Floorplay()
    play.make(pace=10)
    play.floor.timings |= {RUN: Series(values=(4,) * 8), CHANGEOVER: Series(values=(20,) * 8)}
    forecast = snapshot_of(play.plant, play.floor, play.now, "movable").carts
    chance = Chance(Times(play.plant, play.floor.timings), play.floor, 30)
    arrivals, made = chance.carts(play.floor.lines["L1"], forecast, {"A": 0, "B": 1, "D": 2}, 180)
    assert arrivals[0, :6].tolist() == pytest.approx([10, 20, 30, 40, 70, 80])
    assert ({*made[:, :4].flat}, {*made[:, 4]}) == ({0}, {0, 1, 2})


def test_the_kernel_that_is_compiled_ahead_is_the_one_that_a_replan_uses():
    compile_futures()
    play = Floorplay(small_plant(breaks=[{"start": "09:00", "minutes": 30}]))
    play.make()
    play.load("C1")
    late(play)
    assert len(kernel.signatures) == 1
