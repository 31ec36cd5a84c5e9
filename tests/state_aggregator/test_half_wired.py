"""Plants with scanners alone, and with retorts alone."""

import csv
import io
import os
import random
from collections import Counter

import pytest

from benchmarks.canneries import drawn
from retortline.console.quality.record_tables import write_csv, write_deviations, write_recall
from retortline.messages.events import Ordered
from retortline.optimizer.policy import Policy
from retortline.plant.lax_choices import lax_choices
from retortline.plant.likely_mistakes import likely_mistakes
from retortline.plant.model import Plant
from retortline.simulation.closed_loop import ClosedLoop, run
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.state_aggregator.plant_change import orphans
from retortline.state_aggregator.public_state import public_state
from retortline.twin.cannery import Cannery
from tests.guard.test_custody_histories import History
from tests.plants import T0, Floorplay, at, plant_data, small_plant
from tests.script import PHASE, command, fate, go_on, later, loaded, phases, played, readings

OUT = [(71, "scans/R1-out", {"code": "C1"})]
DONE = [(70, PHASE, {"phase": "done"})]


def wired(how, programs=("7", "8", "9"), **changes):
    products = plant_data()["products"]
    for product, program in zip(products, programs, strict=True):
        product["program"] = program
    return small_plant(wired=how, products=products, **changes)


def rows(write, *given):
    write(*given, text := io.StringIO())
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def ordered_to_start(play, retort="R1"):
    play.record(
        Ordered(id=f"o{play.now}", at=play.now, received=play.now, actions={retort: "start"})
    )


def reloaded(play, plant):
    play.record(first_event(plant, play.now, play.ledger.revision))
    play.plant = plant


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        (OUT, "out"),
        (later(OUT, -33), "out"),
        (later(OUT, -34), "unprocessed_cart"),
        ([*later(loaded("C2"), 47), *OUT], "unprocessed_cart"),
        ([(6, "scans/R1-in", {"code": "C1"}), *OUT], "out"),
        ([(71, "scans/R2-out", {"code": "C1"})], "unprocessed_cart"),
        ([(5, PHASE, {"phase": "come_up"}), *OUT], "out"),
        ([(45, PHASE, {"phase": "come_up"}), *OUT], "cycle_cut_short"),
        ([(45, PHASE, {"phase": "plateau"}), *OUT], "cycle_cut_short"),
        ([(60, PHASE, {"phase": "idle"}), *OUT], "unprocessed_cart"),
        ([(30, PHASE, {"phase": "down"}), *OUT], "cycle_cut_short"),
        ([*DONE, *OUT], "out"),
        ([*phases(), *DONE, *OUT], "out"),
        ([*phases(off=40), *DONE, *OUT], "cycle_cut_short"),
        ([*phases(temperature_c=116), *DONE, *OUT], "wrong_load"),
        ([*phases(program="9"), *DONE, *OUT], "wrong_load"),
        ([*phases(), *readings(30, 31, retort_c=117), *DONE, *OUT], "low_temperature"),
        ([*readings(10, 60, 5, retort_c=90), *OUT], "low_temperature"),
        ([*readings(20, 55, 5), *OUT], "out"),
        (later(OUT, 100), "quarantine"),
    ],
)  # fmt: skip
def test_with_scanners_alone_a_cart_leaves_unchecked_unless_something_speaks_against_it(
    script, ending
):
    play = played(loaded(), script, plant=wired("scanners"))
    play.wait(1)
    assert fate(play) == ending or play.floor.carts["C1"].is_held_for(ending)
    assert "event_set_aside" not in play.kinds()
    book = play.book().on(play.floor)
    exported = (*rows(write_csv, play.plant, book), *rows(write_recall, play.plant, book.accounts))
    is_passed = ending in ("out", "quarantine")
    assert {row["sterilized"] for row in exported} == {"unchecked" if is_passed else "no"}
    assert not any(row.get("proven_minutes") or row.get("proof") for row in exported)


def test_what_a_proof_would_ask_for_is_not_asked_of_a_retort_that_is_not_wired():
    data = plant_data()
    data["products"][0]["min_initial_c"] = 20
    data["retorts"][0] |= {"readings": "required", "phases": "derived"}
    play = played(loaded(), OUT, plant=Plant.model_validate(data | {"wired": "scanners"}))
    assert fate(play) == "out"
    assert not {"initial_needed", "sensor_silent"} & {*play.kinds()}


def test_an_ordered_start_is_presumed_until_a_door_shows_better():
    play = played(loaded(), plant=wired("scanners"))
    ordered_to_start(play)
    play.wait(3)
    assert (play.floor.retorts["R1"].phase, fate(play)) == ("come_up", "processing")
    play.load("C2")
    assert (play.floor.retorts["R1"].phase, fate(play), play.kinds()) == ("idle", "loaded", [])
    ordered_to_start(play)
    seen = []
    for _ in range(62):
        play.wait(1)
        seen.append(play.floor.retorts["R1"].phase)
    assert list(dict.fromkeys(seen)) == ["idle", "come_up", "plateau", "cooling", "done"]
    assert play.floor.carts["C2"].is_unchecked and play.floor.retorts["R1"].is_presumed
    assert not play.floor.timings.keys() & {"come_up", "cooling"}

    play.scan("R1-out", "C1")
    play.load("C3")
    ordered_to_start(play)
    play.wait(3)
    assert (fate(play), fate(play, "C2")) == ("out", "custody_doubt")
    play.command("vouch", cart="C2")
    assert play.floor.departed["C2"].cart.is_unchecked


def test_any_scan_at_its_doors_shows_that_a_presumed_cycle_was_not_left_alone():
    play = played(loaded(), plant=wired("scanners"))
    for label in ("X1", "X2", "C1"):
        ordered_to_start(play)
        play.wait(25)
        play.scan("R1-out", label)
    assert fate(play) == "unprocessed_cart"


def test_a_cycle_that_began_unwired_stays_unchecked_and_the_next_is_proven():
    play = played(loaded(), plant=wired("scanners"))
    ordered_to_start(play)
    play.wait(3)
    reloaded(play, wired("all"))
    go_on(play, phases()[1:], DONE, OUT, later([*loaded("C2"), *phases(), *DONE], 80))
    assert play.floor.departed["C1"].cart.is_unchecked
    assert play.floor.carts["C2"].sterilized
    assert ("wired", "scanners", "all") in play.book().changes[0].differences


def verdicts(play):
    return [(row["product"], row["sterilized"]) for row in rows(write_csv, play.plant, play.book())]


def named(minute, product, **more):
    return command(minute, "load", retort="R1", product=product, **more)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (phases(program="07"), [("A", "yes")]),
        (phases(product="a"), [("A", "yes")]),
        (phases(product="Z"), [("", "no")]),
        (phases(), [("", "no")]),
        (phases(program="6"), [("", "no")]),
        (phases(program="7", off=50), [("A", "no")]),
        ([*named(1, "A"), *phases()], [("A", "yes")]),
        ([*named(60, "A"), *phases()], [("A", "yes")]),
        ([*named(1, "A"), *named(30, "B"), *phases()], [("A", "yes"), ("B", "no")]),
        ([*named(1, "B"), *named(30, None), *named(31, "A"), *phases()], [("A", "yes")]),
        ([*named(30, "D"), *phases(program="7")], [("D", "no")]),
        ([*phases(program="7"), *readings(30, 31, retort_c=119)], [("A", "no")]),
    ],
)  # fmt: skip
def test_with_retorts_alone_a_cycle_is_judged_for_the_product_that_is_named(script, expected):
    play = played(script, DONE, plant=wired("retorts"))
    assert verdicts(play) == expected
    failed = [product for product, passed in expected if passed == "no"]
    assert [row["product"] for row in rows(write_deviations, play.plant, play.book())] == failed
    assert len(play.holds()) == len(play.floor.carts) == len(failed)
    assert public_state(play.floor).carts == ()
    again = Ledger(play.plant)
    again.record(first_event(play.plant, T0), *play.events)
    assert again.floor.carts == play.floor.carts


def test_a_program_that_two_products_share_names_neither_until_a_supervisor_does():
    plant = wired("retorts", ("7", "7", "9"))
    assert any("tells A, B" in warning for warning in likely_mistakes(plant))
    play = played(phases(program="7"), DONE, plant=plant)
    assert play.kinds() == ["product_needed", "unknown_product"]
    (load,) = play.floor.carts
    play.command("correct", cart=load, product="A", lot="L-1")
    assert (verdicts(play), play.floor.carts) == ([("A", "yes")], {})
    assert [page.record.retort for page in play.book().trace("l-1")] == ["R1"]


def test_a_name_is_for_one_cycle_and_a_start_that_is_given_up_keeps_it():
    given_up = [(2, PHASE, {"phase": "come_up"}), (3, PHASE, {"phase": "idle"})]
    script = (named(1, "A", cans=900), given_up, phases(), DONE, later([*phases(), *DONE], 80))
    play = played(*script, plant=wired("retorts"))
    assert verdicts(play) == [("A", "yes"), ("", "no")]
    assert [row["cans"] for row in rows(write_csv, play.plant, play.book())] == ["900", ""]


def test_a_whole_load_is_reviewed_released_and_called_back_as_a_cart_is():
    plant = wired("retorts", guard={"review_before_release": True})
    play = played(phases(program="7"), DONE, plant=plant)
    (cycle,), (load,) = play.floor.cycles, play.floor.carts
    play.command("requeue", cart=load)
    assert "whole load" in play.refusals[0]
    play.send("commands/sign", author="operator", cycle=cycle, role="operator")
    play.command("sign", cycle=cycle, role="reviewer")
    assert (play.floor.carts, play.book().cycles[cycle].reviewed.author) == ({}, "supervisor")
    play.wait(200)
    play.send("retorts/R1/temperature", retort_c=110, at=T0.replace(minute=30))
    assert verdicts(play) == [("A", "no")]
    assert play.book().is_open(next(iter(play.book().deviations.values())))


def test_a_persons_hold_outlasts_a_change_of_name():
    play = played(named(1, "B"), phases()[:2], plant=wired("retorts"))
    play.command("hold", cart=next(iter(play.floor.carts)), reason="dented")
    go_on(play, named(30, None), named(31, "A"), phases()[2:], DONE)
    assert list(play.holds().values()) == ["on_hold"]


def test_a_scan_is_refused_with_its_cause_where_only_retorts_are_wired():
    play = played(loaded(), plant=wired("retorts"))
    assert (play.floor.carts, len(play.refusals)) == ({}, 2)
    assert 'wired = "retorts"' in play.refusals[0]
    with_carts = played(loaded(), plant=wired("all"))
    assert list(orphans(with_carts.plant, play.plant, with_carts.floor))


def test_orders_and_a_plan_raise_no_alarm_where_no_line_is_followed():
    run_of = {"line": "L2", "minutes_per_cart": 20}
    plan = [run_of | {"start": at(n), "product": name} for n, name in ((1, "A"), (60, "D"))]
    play = Floorplay(wired("retorts", production_plan=plan))
    order = {"order": 1, "line": "L1", "product": "A", "carts": 30, "minutes_per_cart": 15}
    for product in "AD":
        play.send("work-orders", orders=[order | {"product": product}])
        for _ in range(10):
            play.wait(30)
    assert play.kinds() == []


def test_check_speaks_only_of_what_is_wired():
    assert ["unchecked" in each for each in lax_choices(wired("scanners"))] == [True]
    assert not any("scan" in each for each in lax_choices(wired("retorts")))


@pytest.mark.parametrize("number", [1, 2, 5, 6])
@pytest.mark.parametrize("how", ["scanners", "retorts"])
def test_a_drawn_plant_runs_with_half_its_wiring(how, number, monkeypatch):
    cannery = drawn(number)
    plant = Plant.model_validate(cannery.plant.model_dump() | {"wired": how})
    play, record = Floorplay(plant), ClosedLoop._record

    def also_played(loop, event):
        record(loop, event)
        play.record(event)

    monkeypatch.setattr(ClosedLoop, "_record", also_played)
    twin = Cannery(plant, cannery.scenario, T0, 0.6 * cannery.capacity, number, False)
    run(twin, Policy(by_rule=True, throttles=False), 5)
    gone = [trip for trip in twin.tally.trips if trip.out]
    assert gone
    assert all(trip.cycles == 1 for trip in gone)
    assert {*play.holds().values()} <= {"quarantine"}
    passed = {passed for _, passed in verdicts(play)}
    assert passed == {"unchecked" if how == "scanners" else "yes"}


@pytest.mark.parametrize("how", ["scanners", "retorts"])
def test_drawn_histories_with_slips_break_nothing_and_prove_no_unwired_cart(how):
    passed = 0
    for seed in range(int(os.environ.get("HISTORIES", 25))):
        history, chance = History(seed, Counter()), random.Random(seed)
        history.run()
        plant = Plant.model_validate(history.play.plant.model_dump() | {"wired": how})
        play, heard = Floorplay(plant), chance.choice((0, 0.5, 1)) if how == "scanners" else 1
        for event in history.play.events:
            play.now = max(play.now, event.received)
            if not event.id.startswith("retorts/") or chance.random() < heard:
                play.record(event)
            if (name := getattr(event, "retort", None)) and chance.random() < 0.2:
                if how == "scanners":
                    ordered_to_start(play, name)
                else:
                    product = chance.choice([*plant.product, None])
                    play.command("load", retort=name, product=product)
            if chance.random() < 0.1:
                play.wait(0)
        assert "event_set_aside" not in play.kinds(), seed
        accounts = list(play.book().accounts.on(play.floor))
        assert not any(each.is_missing for each in accounts), seed
        assert all(each.cart.is_whole_load == (how == "retorts") for each in accounts)
        assert how == "retorts" or not any(each.cart.sterilized for each in accounts)
        gone = [each.cart for each in accounts if each.whereabouts == "out"]
        assert all(cart.has_passed and not cart.holds for cart in gone), seed
        passed += len(gone)
    assert passed
