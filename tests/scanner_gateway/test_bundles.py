"""A reading a second."""

import random

from retortline.messages.events import Readings
from retortline.scanner_gateway.delivery.bundles import Bundles
from tests.plants import Floorplay, at


class Bundled(Floorplay):
    def __init__(self):
        super().__init__()
        self.bundles, self.readings = Bundles(self.plant), 0

    def record(self, event):
        held = self.bundles.holds(event)
        for each in self.bundles.add(event) if held else [*self.bundles.before(event), event]:
            super().record(each)

    def hold(self, minutes, retorts=("R1",), dip_at=None):
        chance = random.Random(1)
        for second in range(60 * minutes):
            self.now = at((self.now - at(0)).total_seconds() / 60 + 1 / 60)
            for retort in retorts:
                degrees = 119 if second == dip_at else round(chance.gauss(121.6, 0.1), 2)
                self.send(f"retorts/{retort}/temperature", retort_c=degrees)
                self.readings += 1


def on_the_plateau(*carts):
    play = Bundled()
    play.load(*carts)
    play.phase("come_up")
    play.wait(15)
    play.phase("plateau")
    return play


def test_every_reading_reaches_the_guard_in_fewer_than_a_tenth_as_many_events():
    play = on_the_plateau("C1")
    play.hold(35)
    play.phase("cooling")
    bundles = [event for event in play.events if isinstance(event, Readings)]
    assert sum(len(bundle.rows) for bundle in bundles) == play.readings
    assert len(bundles) < play.readings / 10 and play.holds() == {}


def test_a_dip_of_one_second_is_passed_on_at_once():
    play = on_the_plateau("C1")
    play.hold(1, dip_at=59)
    assert play.holds() == {"C1": "low_temperature"}


def test_a_door_scan_that_comes_twenty_minutes_late_still_counts():
    play = on_the_plateau("C1")
    play.scan("L1", "C2", product="A", at=at(-1))
    play.hold(5, ("R1", "R2", "R3"))
    play.scan("R1-in", "C2", at=at(-0.5))
    assert [cart.stage for cart in play.floor.inside("R1")] == ["processing"] * 2
    assert play.holds() == {}
