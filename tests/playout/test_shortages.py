"""A throttle's reason names what the plant is short of."""

import pytest

from retortline.floor.margins import first_pacing
from retortline.floor.planning import snapshot_of
from retortline.playout.futures import Futures
from retortline.playout.shortages import what_binds
from retortline.timings.times import Times
from tests.plants import Floorplay, small_plant
from tests.scheduling.problems import RULES


def retorts(count, lines=("L1", "L2")):
    return [{"id": f"R{count}-{n}", "capacity": 3, "lines": lines} for n in range(count)]


@pytest.mark.parametrize(
    ("expected", "rules", "listed"),
    [
        ("retorts", {}, retorts(1)),
        ("steam", {"come_up_stretch_minutes": 40}, retorts(24)),
        ("reach", {"come_up_stretch_minutes": 0}, retorts(1) + retorts(24, ["L2"])),
        ("people", {"crew": {"retorts": 1, "loading_minutes": 30}}, retorts(24)),
    ],
)
def test_what_binds(expected, rules, listed):
    play = Floorplay(small_plant(rules=RULES | rules, retorts=listed))
    play.make(pace=2)
    play.wait(1)
    snapshot = snapshot_of(play.plant, play.floor, play.now, "movable")
    futures = Futures(play.plant, play.floor, snapshot, 8, 180)
    assert what_binds(futures, {}, first_pacing(Times(play.plant, {}))) == expected
