"""No cart leaves without its whole process."""

import pytest

from tests.plants import at


def test_a_whole_trip_ends_in_a_record_and_frees_the_label(play):
    play.make(lot="LOT-1")
    statuses = []
    for step in (lambda: play.scan("L1", "C1"), lambda: play.scan("R1-in", "C1"), play.cook):
        step()
        statuses.append(play.floor.carts["C1"].status)
    play.scan("R1-out", "C1")
    assert (statuses, play.floor.carts) == (["waiting", "loaded", "processing"], {})
    cycle, trip = play.records
    assert (cycle.cycle.temperature_up, cycle.cycle.steam_off) == (at(15), at(50))
    assert (trip.outcome, trip.cart.lot, trip.cart.cycle) == ("out", "LOT-1", cycle.cycle.id)
    play.wait(4)
    play.scan("R1-out", "C1")
    play.scan("L2", "C1", product="D")
    assert (play.floor.carts["C1"].status, play.alarms) == ("waiting", [])


def test_a_product_is_never_guessed(play):
    play.scan("L1", "C1")
    play.scan("L1", "C2", product="Z")
    play.make(carts_left=1, next=[{"product": "D", "minutes_per_cart": 20, "carts": 5}])
    play.scan("L1", "C3")
    play.scan("L1", "C4")
    play.scan("L1", "C5", product="B")
    assert play.deliver("lines/L1/production", {"product": "Z", "minutes_per_cart": 20}).rejected
    play.scan("L1", "C6")
    assert [cart.product for cart in play.floor.carts.values()] == [None, None, "A", "A", "B", None]
    assert play.holds() == dict.fromkeys(["C1", "C2", "C6"], "unknown_product")
    play.command("requeue", cart="c1")
    play.command("requeue", cart="c1", product="D")
    assert "say which it is" in play.refusals[0]
    assert (play.floor.carts["C1"].status, play.floor.carts["C1"].deadline) == ("waiting", at(90))


@pytest.mark.parametrize(
    "phases",
    [
        [("plateau", 15), ("cooling", 34.8), ("done", 10)],
        [("plateau", 15), ("down", 20)],
        [("plateau", 15), ("done", 40)],
        [("done", 90)],
        [("cooling", 80), ("done", 10)],
        [("plateau", 15), ("come_up", 20), ("plateau", 5), ("cooling", 20), ("done", 10)],
    ],
)
def test_a_cycle_without_proof_of_its_plateau_holds_its_carts(play, phases):
    play.load("C1")
    play.phase("come_up")
    for phase, after in phases:
        play.wait(after)
        play.phase(phase)
    play.scan("R1-out", "C1")
    play.command("dispose", cart="C1", decision="release", histamine_mg_per_kg=0)
    assert play.holds() == {"C1": "cycle_cut_short"}
    assert "cannot be released" in play.refusals[0]


def test_each_cart_is_judged_by_its_own_plateau(play):
    play.load("C1")
    play.load("C2", product="B")
    play.cook(plateau=35)
    assert play.holds() == {"C2": "cycle_cut_short"}


@pytest.mark.parametrize(
    "process", [{"temperature_c": 118}, {"plateau_minutes": 30}, {"temperature_c": 123.1}]
)
def test_the_wrong_process_is_caught_as_the_retort_starts(play, process):
    play.load("C1")
    play.phase("come_up", **process)
    assert play.holds() == {"C1": "wrong_load"}


def test_a_cart_that_does_not_fit_the_load_is_held_at_the_door(play):
    play.load("C1")
    play.load("C2", product="D")
    play.load("C3", "C4", "C5", product="B")
    assert play.holds() == {"C2": "wrong_load", "C5": "wrong_load"}
    play.phase("come_up")
    assert set(play.holds()) == {"C1", "C2", "C3", "C4", "C5"}


def test_a_cart_that_comes_out_unprocessed_is_held(play):
    play.load("C1")
    play.scan("L1", "C2", product="A")
    for label in ("C1", "C2", "C3"):
        play.scan("R1-out", label)
    assert play.holds() == dict.fromkeys(["C1", "C2", "C3"], "unprocessed_cart")


def test_a_cart_scanned_in_after_the_start_earns_nothing_from_that_cycle(play):
    play.phase("come_up")
    play.wait(1)
    play.load("C1")
    play.cook()
    play.scan("R1-out", "C1")
    assert play.holds() == {"C1": "unprocessed_cart"}


def test_a_label_used_again_too_soon_holds_both_loads(play):
    play.scan("L1", "C1", product="A")
    play.wait(20)
    play.scan("L2", "C1", product="D")
    assert list(play.holds().values()) == ["label_reused"] * 2
    assert [cart.product for cart in play.floor.carts.values()] == ["A", "D"]


def test_missed_scans_are_mended_or_raise_an_alarm(play):
    play.load("C1")
    play.cook()
    play.scan("L1", "C1", product="D")
    assert (play.kinds(), play.floor.carts["C1"].status) == (["missed_scan"], "waiting")
    play.scan("R2-in", "C2")
    play.command("requeue", cart="C2", product="A", line="L1")
    assert play.floor.carts["C2"].deadline == play.now, "an unknown wait counts as spent"


@pytest.mark.parametrize(("plateau", "hold"), [(35, "cycle_cut_short"), (45, "quarantine")])
def test_a_late_cart_needs_its_extension_and_then_a_histamine_result(play, plateau, hold):
    play.scan("L1", "C1", product="A", sealed_at=at(-20))
    play.wait(26)
    assert play.kinds() == ["wait_running_out"]
    play.wait(45)
    play.scan("R1-in", "C1")
    play.cook(plateau)
    play.scan("R1-out", "C1")
    assert ("late_cart" in play.kinds(), play.holds()) == (True, {"C1": hold})
    play.command("dispose", cart="C1", decision="release")
    assert "C1" in play.floor.carts
    play.command("dispose", cart="C1", decision="release", histamine_mg_per_kg=12)
    assert ("C1" in play.floor.carts) == (hold != "quarantine")


def test_the_change_to_winter_time_does_not_lengthen_a_wait(play):
    play.now = at(0).replace(month=10, day=31, hour=0, minute=30)
    play.scan("L1", "C1", product="A", at="2027-10-31T02:30:00+02:00")
    assert (
        play.plant.local(play.floor.carts["C1"].deadline).isoformat() == "2027-10-31T03:00:00+01:00"
    )


def test_a_plateau_across_the_change_to_summer_time_is_not_an_hour_longer(play):
    play.now = at(0).replace(day=28, hour=1, minute=15)
    play.scan("L1", "C1", product="A", at="2027-03-28T01:46:00+01:00")
    play.scan("R1-in", "C1", at="2027-03-28T01:47:00+01:00")
    for phase, time in (
        ("come_up", "01:48:00+01:00"),
        ("plateau", "01:55:00+01:00"),
        ("cooling", "03:15:00+02:00"),
    ):
        play.phase(phase, at=f"2027-03-28T{time}")
    play.wait(1)
    assert "only 20.0 minutes" in play.floor.carts["C1"].hold_reason


def read(play, readings):
    for after, retort_c, core_c in readings:
        play.wait(after)
        play.send("retorts/R1/temperature", retort_c=retort_c, core_c=core_c)


def on_plateau(play):
    play.load("C1")
    play.phase("come_up")
    read(play, [(5, 80, None)])
    play.phase("plateau")


def test_a_dip_below_the_profile_holds_the_load_at_once(play):
    on_plateau(play)
    read(play, [(1, 120.96, None)])
    assert play.holds() == {}
    read(play, [(1, 120.9, None)])
    assert play.holds() == {"C1": "low_temperature"}


@pytest.mark.parametrize(
    ("core_c", "minutes", "hold"),
    [(110, 35, "low_lethality"), (124, 30, "cycle_cut_short"), (120, 35, None)],
)
def test_f0_can_hold_a_cart_and_never_shortens_its_process(play, core_c, minutes, hold):
    on_plateau(play)
    read(play, [(1, 125, core_c)] * minutes)
    play.phase("cooling")
    play.phase("done")
    assert play.floor.carts["C1"].hold == hold
