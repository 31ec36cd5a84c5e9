import pytest

from retortline.dispatcher.core import Dispatcher
from retortline.floor import margins
from retortline.optimizer.core import replan
from retortline.optimizer.policy import Policy
from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.simulation.closed_loop import run
from retortline.timings.times import Times
from retortline.twin.cannery import Cannery
from retortline.twin.order_books import START
from retortline.twin.scenarios import SCENARIOS
from tests.plants import Floorplay, at


class Shift(Floorplay):
    """With the dispatcher, and an optimizer that plans only when told to."""

    def __init__(self):
        super().__init__()
        self.dispatcher, self.schedule, self.told = Dispatcher(self.plant), None, {}

    def plan(self):
        self.schedule = replan(
            self.plant, self.floor, self.now, self.schedule, Policy(throttles=False)
        ).standing.schedule
        self.dispatch()

    def dispatch(self):
        self.told |= self.take(self.dispatcher.step(self.floor, self.schedule, self.now))

    def route(self, cart):
        self.dispatch()
        return self.told[f"carts/{cart}/route"].retort

    def order(self, retort):
        self.dispatch()
        return self.told[f"retorts/{retort}/order"]


@pytest.fixture
def shift():
    return Shift()


def test_a_new_cart_takes_the_place_of_its_forecast_and_is_pinned(shift):
    shift.make(pace=10, carts_left=3)
    shift.plan()
    (batch,) = shift.schedule.batches
    shift.wait(10)
    shift.scan("L1", "C1")
    assert shift.route("C1") == batch.retort == shift.floor.carts["C1"].route.retort
    assert shift.told["carts/C1/route"].start == batch.start
    assert (shift.order(batch.retort).action, shift.order(batch.retort).awaited) == ("wait", 2)


def test_carts_that_no_plan_foresaw_are_routed_soundly_at_once(shift):
    shift.plan()
    for label, product in (("C1", "A"), ("C2", "B"), ("C3", "D")):
        shift.scan("L1", label, product=product)
    assert shift.route("C1") == shift.route("C2") != shift.route("C3")


def test_a_route_given_between_two_steps_is_kept_and_pinned_by_the_next(shift):
    shift.make(pace=10, carts_left=1)
    shift.plan()
    shift.scan("L1", "C1")
    shift.scan("L2", "C2", product="D")
    quick = shift.take(shift.dispatcher.route_new_carts(shift.floor, shift.now))
    shift.dispatch()
    pins = {f"carts/{name}/route": cart.route.retort for name, cart in shift.floor.carts.items()}
    assert pins == {topic: route.retort for topic, route in quick.items()}
    assert pins["carts/C1/route"] == shift.schedule.batches[0].retort != pins["carts/C2/route"]


def test_a_batch_waits_for_a_missing_cart_only_until_its_last_call(shift):
    shift.scan("L1", "C1", product="A", sealed_at=at(-70))
    shift.make(pace=8, carts_left=1)
    shift.plan()
    retort = shift.route("C1")
    shift.scan(f"{retort}-in", "C1")
    last_call = margins.last_call_minutes(Times(shift.plant, shift.floor.timings))
    shift.wait(20 - last_call - 1)
    assert (shift.order(retort).action, shift.order(retort).reason) == (
        "load",
        "a cart is still to come",
    )
    shift.wait(1)
    assert (shift.order(retort).action, shift.order(retort).carts) == ("start", ("C1",))


def test_a_route_gives_way_when_its_retort_fails_or_a_person_says_so(shift):
    shift.scan("L1", "C1", product="A")
    shift.plan()
    first = shift.route("C1")
    shift.phase("down", first)
    second = shift.route("C1")
    (third,) = {"R1", "R2", "R3"} - {first, second}
    shift.command("pin", cart="C1", retort=third)
    assert (shift.route("C1"), shift.floor.carts["C1"].route_changes) == (third, 2)


def test_the_plan_follows_a_cart_into_another_retort(shift):
    shift.scan("L1", "C1", product="A")
    shift.plan()
    other = min({"R1", "R2"} - {shift.route("C1")})
    shift.scan(f"{other}-in", "C1")
    shift.plan()
    assert (shift.order(other).action, shift.alarms) == ("start", [])


def test_no_start_is_ordered_with_a_held_cart_inside(shift):
    shift.load("C1")
    shift.load("C2", product="D")
    shift.plan()
    assert (shift.order("R1").action, "take out C2" in shift.order("R1").reason) == ("wait", True)


def test_the_order_has_the_longest_plateau_of_what_is_really_inside(shift):
    shift.load("C1")
    shift.plan()
    shift.load("C2", product="B")
    assert shift.order("R1").plateau_minutes == 40
    shift.wait(91)
    assert shift.order("R1").plateau_minutes == 45


def test_a_cart_that_nobody_fetches_is_warned_of_well_before_its_deadline(shift):
    shift.scan("L1", "C1", product="A")
    while not shift.alarms:
        (shift.dispatch if shift.now.minute % 15 else shift.plan)()
        shift.wait(1)
    assert (shift.kinds(), shift.now <= at(60)) == (["wait_running_out"], True)


@pytest.mark.slow
def test_without_an_optimizer_few_carts_go_late_on_a_hard_day():
    """With its routes kept, the rule lets more than a third go late here."""
    cannery = Cannery(read_plant(REFERENCE_PLANT), SCENARIOS["usual"], START, 1, 102, False)
    run(cannery, None, 14)
    assert cannery.figures().late_carts < 0.15 * cannery.figures().carts_made


def test_without_an_optimizer_a_plant_that_saves_energy_goes_on():
    data = read_plant(REFERENCE_PLANT).model_dump() | {"objective": "energy"}
    gentler = [{"plateau_minutes": 200, "temperature_c": 110}]
    data["products"] = [each | {"gentler_profiles": gentler} for each in data["products"]]
    cannery = Cannery(Plant.model_validate(data), SCENARIOS["ideal"], START, 0.7, 1, False)
    run(cannery, None, 7)
    assert cannery.figures().carts_out > 20 and cannery.figures().held_carts == 0
