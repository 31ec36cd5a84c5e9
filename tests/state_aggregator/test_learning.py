"""The plant's own times, learned from its phases."""

from itertools import cycle

import pytest

from retortline.floor.planning import snapshot_of
from retortline.messages.events import Ordered
from retortline.timings.times import Times
from tests.plants import Floorplay, small_plant
from tests.scheduling.problems import RULES


def cycles(play, *come_ups, cooling=16):
    for retort, come_up in zip(cycle(play.plant.retort), come_ups):
        play.load(label := f"C{play.sequence}", retort=retort)
        for phase, minutes in (("come_up", come_up), ("plateau", 35), ("cooling", cooling)):
            play.phase(phase, retort)
            play.wait(minutes)
        play.phase("done", retort)
        play.scan(f"{retort}-out", label)
        play.wait(5)
    return Times(play.plant, play.floor.timings)


def test_a_wrong_file_is_outvoted_in_a_few_cycles_and_no_process_or_wait_changes(play):
    times = cycles(play, 20, 20, 20, 20)
    assert (times.come_up("R1"), times.cooling("R1", ["A"], 121)) == pytest.approx((20, 16), abs=1)
    play.scan("L1", "C1", product="A")
    snapshot = snapshot_of(play.plant, play.floor, play.now, "movable")
    assert snapshot.rules.come_up_minutes == pytest.approx(20, abs=1)
    assert (snapshot.products[0].plateau_minutes, snapshot.carts[0].max_wait_minutes) == (35, 90)


def test_one_wild_come_up_changes_little_and_a_lasting_drift_is_followed_with_a_warning(play):
    assert cycles(play, *[15] * 8, 70).come_up("R1") == pytest.approx(15, abs=1)
    assert "steam_weakening" not in play.kinds()
    assert cycles(play, *[22] * 8).come_up("R1") == pytest.approx(22, abs=1.5)
    assert "steam_weakening" in play.kinds()


def test_learning_can_be_switched_off():
    times = cycles(Floorplay(small_plant(learning=False)), 20, 20, 20, 20)
    assert (times.come_up("R1"), times.cooling("R1", ["A"], 121)) == (15, 10)


def tend(play, *retorts):
    """Their doors are scanned in turn, half a minute a cart."""
    play.record(Ordered(id=f"o{play.sequence}", at=play.now, received=play.now, actions=ASKED))
    for _ in range(9):
        for retort in retorts:
            play.load(f"C{play.sequence}", retort=retort)
            play.wait(0.5 / len(retorts))
    return Times(play.plant, play.floor.timings)


ASKED = dict.fromkeys(("R1", "R2", "R3"), "load")


def test_a_crew_is_short_when_a_retort_waits_while_the_most_that_ever_are_tended(play):
    assert tend(play, "R1", "R2").crew.retorts == 2
    assert snapshot_of(play.plant, play.floor, play.now, "movable").rules.crew.retorts == 2
    assert tend(play, "R1", "R2", "R3").crew is None


def test_a_crew_that_the_file_states_stands():
    crew = {"retorts": 1, "loading_minutes": 4}
    times = tend(Floorplay(small_plant(rules=RULES | {"crew": crew})), "R1", "R2")
    assert (times.retorts_tended, dict(times.crew)) == (2, crew)
