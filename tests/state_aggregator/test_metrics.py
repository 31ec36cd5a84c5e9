from prometheus_client import REGISTRY

from retortline.optimizer.core import replan
from retortline.optimizer.policy import LIVE
from retortline.state_aggregator.metrics import count_production


def counted(play, work):
    def totals():
        plain = ("carts_cooked", "retort_seconds", "steam_kilograms")
        labelled = dict.fromkeys(("carts_made", "carts_given_up"), (("line", "L1"),))
        return {
            name: REGISTRY.get_sample_value(f"retortline_{name}_total", dict(labels)) or 0
            for name, labels in (dict.fromkeys(plain, ()) | labelled).items()
        }

    old, floor, records = totals(), play.floor.copy(), len(play.records)
    work()
    count_production(play.plant, floor, play.floor, play.records[records:])
    return {
        name: round(total - old[name], 3) for name, total in totals().items() if total != old[name]
    }


def test_carts_count_when_they_are_filled_and_their_cycle_when_it_ends(play):
    assert counted(play, lambda: play.load("C1", "C2")) == {"carts_made": 2}
    steam = round(play.plant.rules.utilities.steam_kg(121, 2, 50), 3)
    minutes = 60 + play.plant.rules.turnaround_minutes
    assert counted(play, play.cook) == {
        "carts_cooked": 2,
        "retort_seconds": 60 * minutes,
        "steam_kilograms": steam,
    }
    assert counted(play, lambda: play.scan("R1-out", "C1")) == {}


def test_output_is_given_up_while_a_line_stands_and_not_again_with_its_next_cart(play):
    play.make(pace=10)
    play.command("override", line="L1", rate=0, minutes=60)
    told = play.take(replan(play.plant, play.floor, play.now, None, LIVE).messages(play.plant))
    play.send("lines/L1/throttle/ack", throttle=told["lines/L1/throttle"].id, rate=0)
    assert counted(play, lambda: play.wait(20)) == {"carts_given_up": 2}
    assert counted(play, lambda: play.scan("L1", "C1")) == {"carts_made": 1}
