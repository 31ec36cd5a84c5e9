"""The throttle in closed loop with the twin, on a small plant."""

import re
from dataclasses import replace
from itertools import pairwise

import pytest

from retortline.floor.planning import snapshot_of
from retortline.optimizer.core import replan
from retortline.optimizer.line_orders import LineOrders
from retortline.optimizer.policy import LIVE, rule
from retortline.optimizer.throttling import ration
from retortline.optimizer.track_record import TrackRecord
from retortline.scheduling.dispatch.kernels.tables import Pacing
from retortline.scheduling.rolling import copes
from retortline.simulation.closed_loop import run
from retortline.timings.times import Times
from retortline.tuning import THROTTLES
from retortline.twin.cannery import Cannery
from retortline.twin.scenarios import IDEAL, SCENARIOS
from tests.plants import T0, Floorplay, at, small_plant
from tests.scheduling.problems import RULES

RETORTS = [{"id": f"R{n}", "capacity": 6, "lines": ["L1", "L2"]} for n in range(1, 4)]


def rates_over_time(scenario, hours=6, load=1, **changes):
    cannery = Cannery(
        small_plant(retorts=RETORTS, **changes), scenario, T0, load, seed=4, thermometers=False
    )
    rates = {"L1": [1], "L2": [1]}

    def note(_):
        for line, throttle in cannery.throttles.items():
            rates[line] += [throttle.rate] * (throttle.rate != rates[line][-1])

    run(cannery, LIVE, hours, note)
    return rates, cannery.figures()


def test_a_usual_day_is_not_throttled():
    rates, figures = rates_over_time(IDEAL)
    assert (rates, figures.late_carts, figures.alarms) == ({"L1": [1], "L2": [1]}, 0, {})


def test_a_surge_is_throttled_steadily_with_no_late_cart_and_then_cleared():
    surge = replace(IDEAL, surge=(30, 240), surge_factor=6)
    rates, figures = rates_over_time(surge, hours=7, late_cart_worth=100)
    assert figures.throttles > 0 == figures.late_carts
    assert figures.most_rate_changes_in_an_hour <= 4
    assert rates["L1"][-1] == rates["L2"][-1] == 1


def test_of_two_lines_that_are_alike_the_one_with_priority_is_slowed_less():
    def lead_of_l1(first):
        lines = [{"id": name, "priority": 50 if name == first else 1} for name in ("L1", "L2")]
        cannery = Cannery(small_plant(retorts=RETORTS, lines=lines), IDEAL, T0, 8, 4, False)
        leads = []

        def note(_):
            rates = {name: throttle.rate for name, throttle in cannery.throttles.items()}
            leads.append(rates.get("L1", 1) - rates.get("L2", 1))

        run(cannery, LIVE, 4, note)
        return sum(leads) / len(leads)

    assert lead_of_l1("L1") > 0 > lead_of_l1("L2")


def test_lowest_rates_and_steps_hold_and_lifts_are_gradual():
    lines = [{"id": "L1", "priority": 50}, {"id": "L2", "min_rate": 0.2, "rate_step": 0.2}]
    rates, _ = rates_over_time(IDEAL, hours=4, load=8, lines=lines)
    assert {1} < set(rates["L2"]) <= {0.2, 0.4, 0.6, 0.8, 1}
    assert all(
        later - earlier <= 1.75 * (earlier + THROTTLES.lift) - earlier
        for earlier, later in pairwise(rates["L2"])
    )


@pytest.mark.parametrize("fault", ["deaf_lines", "lying_lines"])
def test_the_other_line_makes_up_for_one_that_does_not_obey(fault):
    lines = [{"id": "L1"}, {"id": "L2", "priority": 50}]
    obeyed, _ = rates_over_time(IDEAL, hours=4, load=8, lines=lines)
    rates, figures = rates_over_time(
        replace(IDEAL, **{fault: ("L1",)}), hours=4, load=8, lines=lines
    )
    assert figures.alarms["throttle_ignored"] > 0
    assert min(rates["L2"]) < min(obeyed["L2"])


def decided(pace, **changes):
    play = Floorplay(small_plant(retorts=RETORTS, **changes))
    play.make(pace=pace)
    return play, replan(play.plant, play.floor, play.now, None, LIVE)


@pytest.mark.parametrize(
    ("limits", "words"),
    [({"waiting_carts": 2}, "floor space for 2"), ({"carts": 7}, "there are only 7")],
)
def test_a_lack_of_floor_space_or_of_carts_is_a_cause_too(limits, words):
    assert decided(8)[1].throttles["L1"].rate == 1
    throttle = decided(8, limits=limits)[1].throttles["L1"]
    assert (throttle.rate < 1, words in throttle.reason) == (True, True)


def test_advisory_mode_sends_nothing_to_the_lines_and_plans_for_full_speed():
    play, decision = decided(1.5, throttle_mode="advisory")
    told = play.take(decision.messages(play.plant))
    assert told["lines/L1/advice"].rate < 1
    assert not [topic for topic in told if "throttle" in topic]
    assert told["schedule"].lateness > 0
    play.wait(10)
    assert play.alarms == []


def test_a_throttle_expires_unless_it_is_renewed():
    play, decision = decided(1.5)
    throttle = play.take(decision.messages(play.plant))["lines/L1/throttle"]
    play.send("lines/L1/throttle/ack", throttle=throttle.id, rate=throttle.rate)
    play.wait(45)
    assert (throttle.expires_at, play.floor.lines["L1"].rate) == (at(45), 1)


def test_a_supervisors_override_stands_for_its_time():
    play, _ = decided(1.5)
    play.command("override", line="L1", rate=0.9, minutes=20)
    throttle = replan(play.plant, play.floor, play.now, None, LIVE).throttles["L1"]
    assert (throttle.rate, throttle.reason) == (0.9, "Set by supervisor until 07:20.")
    play.wait(20)
    assert replan(play.plant, play.floor, play.now, None, LIVE).throttles["L1"].rate < 0.9


@pytest.mark.parametrize(("worth", "is_slowed"), [(10, True), (0.01, False)])
def test_a_line_is_slowed_only_when_that_pays_and_the_alert_names_the_carts_anyway(
    worth, is_slowed
):
    play = Floorplay(small_plant(late_cart_worth=worth))
    play.make(product="D", pace=3)
    decision = replan(play.plant, play.floor, play.now, None, LIVE)
    throttle = decision.throttles["L1"]
    assert (throttle.rate < 1) == is_slowed and decision.slack.late
    assert ("late carts saved" in throttle.reason and "output lost" in throttle.reason) == is_slowed
    assert ("too few to be worth" in throttle.reason) != is_slowed


def test_a_line_whose_retorts_are_all_down_is_stopped():
    play = Floorplay()
    play.make()
    play.scan("L1", "C1")
    for name in play.plant.retort:
        play.phase("down", name)
    decision = replan(play.plant, play.floor, play.now, None, LIVE)
    assert "C1" in decision.standing.schedule.stranded
    assert decision.throttles["L1"].rate == 0


@pytest.mark.parametrize("rate_step", [0.05, 1])
def test_a_line_that_is_far_too_fast_for_its_retort_is_not_stopped_for_good(rate_step):
    retorts = [{"id": "R1", "capacity": 6, "lines": ["L1"]}]
    plant = small_plant(retorts=retorts, lines=[{"id": "L1", "rate_step": rate_step}])
    cannery = Cannery(plant, IDEAL, T0, 8, seed=4, thermometers=False)
    run(cannery, LIVE, 10)
    assert cannery.figures(since_minute=300).carts_made >= 4
    assert cannery.figures().late_carts == 0


def test_every_cut_gives_its_figures_and_no_reason_gives_figures_that_do_not_pay():
    plant = small_plant(retorts=RETORTS)
    cannery = Cannery(plant, SCENARIOS["usual"], T0, 3, seed=4, thermometers=False)
    rates, cuts, trades = {}, [], set()

    def note(_):
        for line, throttle in cannery.throttles.items():
            figures = re.findall(r"(?:saved|lost): (\d+(?:\.\d)?)", throttle.reason)
            trades.update([tuple(map(float, figures))] if figures else [])
            cuts.extend([figures] * (throttle.rate < rates.get(line, 1)))
            rates[line] = throttle.rate

    run(cannery, LIVE, 10, note)
    assert cuts and all(cuts)
    assert [(saved, lost) for saved, lost in trades if saved * plant.late_cart_worth <= lost] == []


def test_no_line_is_slowed_while_the_planner_copes_whatever_the_futures_say():
    play = Floorplay(small_plant(retorts=RETORTS))
    play.make(pace=1.5)
    snapshot, asked = snapshot_of(play.plant, play.floor, play.now, "movable"), []

    def rate(answer):
        def copes(forecast):
            asked.append(forecast)
            return answer

        orders = LineOrders(Times(play.plant, {}), play.floor, play.now, True, {})
        return ration(orders, snapshot, Pacing(), TrackRecord(), copes).asked["L1"]

    assert rate(True) == 1 > rate(False)
    assert {cart.id for cart in snapshot.carts} <= {cart.id for cart in asked[0].carts}


@pytest.mark.parametrize(("pace", "expected"), [(6, True), (2.8, False), (1, False)])
def test_the_planner_copes_only_if_the_whole_forecast_fits(pace, expected):
    play = Floorplay(small_plant(retorts=RETORTS))
    play.make(pace=pace, product="D")
    snapshot = snapshot_of(play.plant, play.floor, play.now, "movable")
    assert copes(snapshot, 5, 3000, ()) == expected


def test_a_throttle_is_lifted_in_one_step_as_soon_as_its_cause_is_gone():
    play, decision = decided(0.8)
    assert play.take(decision.messages(play.plant))["lines/L1/throttle"].rate < 1 - THROTTLES.lift
    play.wait(1)
    play.make(pace=20)
    assert replan(play.plant, play.floor, play.now, None, LIVE).throttles["L1"].rate == 1


def test_the_slack_alert_sums_up_each_line():
    play = Floorplay(small_plant(retorts=RETORTS))
    play.scan("L2", "C1", product="B")
    play.wait(100)
    play.make(pace=1.5)
    slack = replan(play.plant, play.floor, play.now, None, LIVE).slack
    first, second = slack.lines
    assert (first.line, first.late_carts, first.carts_at_risk) == ("L1", 0, len(slack.late) - 1)
    assert (second.line, second.late_carts, second.worst_minutes) == ("L2", 1, 10)
    assert "L1~1" not in {cart.cart for cart in slack.late}


@pytest.mark.parametrize(("starts_after", "trust"), [(40, 6 / 7), (100, 1)])
def test_a_late_cart_that_does_not_come_true_costs_the_futures_trust(starts_after, trust):
    play = Floorplay()
    play.make(pace=20)
    filling = snapshot_of(play.plant, play.floor, play.now, "movable").carts[:1]
    record = TrackRecord().predicting(filling, [[95, 105]])
    play.wait(20)
    play.scan("L1", "C1")
    play.scan("R1-in", "C1")
    play.wait(starts_after)
    record = record.checked(play.floor)
    play.phase("come_up")
    record = record.checked(play.floor).checked(play.floor)
    assert (record.carts, record.mean_error_minutes) == (1, 100 - starts_after)
    assert record.trust == pytest.approx(trust)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rules", "capacity", "count", "load"),
    [
        ({"come_up_stretch_minutes": 0, "cooling_minutes": 35}, 8, 7, 1.6),
        ({"come_up_minutes": 8, "come_up_stretch_minutes": 3}, 3, 6, 0.8),
    ],
)
def test_where_a_plain_rule_is_in_time_no_output_is_given_up(rules, capacity, count, load):
    lines = [f"L{n}" for n in range(1, 5)]
    plant = small_plant(
        rules=RULES | rules,
        lines=[{"id": name} for name in lines],
        retorts=[{"id": f"R{n}", "capacity": capacity, "lines": lines} for n in range(count)],
    )
    by_rule, live = (Cannery(plant, SCENARIOS["usual"], T0, load, 1, False) for _ in range(2))
    run(by_rule, rule(35, 20), 8)
    run(live, LIVE, 8)
    assert by_rule.figures().late_carts == 0
    assert live.figures().carts_made == by_rule.figures().carts_made
