"""What a proof is made of, and what may and may not stand in a retort's timeline."""

import random
from dataclasses import replace

import pytest

from retortline.guard import prove
from retortline.guard.cycle.runs import Condenser
from retortline.scanner_gateway.core import Gateway
from tests.halls import hall
from tests.plants import at
from tests.script import (
    PHASE,
    READING,
    WARMING,
    fate,
    go_on,
    loaded,
    phases,
    plant_with,
    played,
    readings,
    unloaded,
)


def cycle(*parts, **plant):
    return played(loaded(), *parts, unloaded(), plant=plant_with(**plant))


def said(*pairs):
    return [(minute, PHASE, {"phase": phase}) for minute, phase in pairs]


def test_the_record_stores_the_proof_with_the_ids_of_its_messages():
    rows = [
        (minute, topic, fields | {"id": f"m{minute}"})
        for minute, topic, fields in (*loaded(), *phases(), *readings(21, 54))
    ]
    proof = played(rows, unloaded()).records[0].carts[0].cart.proof
    ids = {g.condition: [name.partition("#")[2] for name in g.messages] for g in proof.grounds}
    assert (proof.plateau_start, proof.plateau_end, proof.needed_minutes) == (at(20), at(55), 35)
    assert (ids["inside"], ids["readings"]) == (["m3", "m5"], ["m21", "m54"])
    assert ids["plateau"][:2] == ["m20", "m55"]


@pytest.mark.parametrize("condition", [*prove.CONDITIONS, None])
def test_a_condition_that_is_not_asked_proves_nothing(monkeypatch, condition):
    others = {name: each for name, each in prove.CONDITIONS.items() if name != condition}
    monkeypatch.setattr(prove, "CONDITIONS", others)
    play = hall()
    play.load("C1", product="JAR", retort="W1")
    play.phase("come_up", "W1", temperature_c=116, overpressure_bar=2)
    play.send("retorts/W1/temperature", reference_c=30)
    play.cook(60, "W1")
    play.scan("W1-out", "C1")
    assert play.holds() == ({"C1": "unprocessed_cart"} if condition else {})


@pytest.mark.parametrize("ending", ["down", "idle", "come_up"])
def test_a_plateau_counts_only_until_its_last_sign(ending):
    unseen = phases()[:2] + said((66, ending))
    ends = [fate(cycle(unseen, signs)) for signs in ([], said((56, "plateau")), readings(20, 56))]
    assert ends == ["cycle_cut_short", "out", "out"]


@pytest.mark.parametrize(
    ("stated", "end"), [(None, "out"), (False, "out"), (True, "cycle_cut_short")]
)
def test_a_plant_may_say_that_its_retort_reports_cooling(stated, end):
    assert fate(cycle(phases()[:2], retort={"reports_cooling": stated})) == end


def test_where_no_cooling_is_reported_its_time_is_taken_off_the_plateau():
    assert fate(cycle(phases()[:2], said((64, "done")))) == "cycle_cut_short"


@pytest.mark.parametrize(("last", "end"), [(54, "out"), (30, "cycle_cut_short")])
def test_a_retort_that_repeats_its_phase_proves_nothing_while_it_is_silent(last, end):
    assert fate(cycle(phases(), said(*((m, "plateau") for m in range(22, last + 1, 2))))) == end


def test_a_report_from_a_sender_that_was_away_does_not_show_when_the_plateau_ended():
    back = [(55, PHASE, {"phase": "cooling", "resumed": True})]
    assert fate(cycle(phases()[:2], back)) == "cycle_cut_short"


@pytest.mark.parametrize(
    ("more", "end"),
    [
        (said((30, "idle"), (30.1, "plateau")), "out"),
        (said((30, "down"), (30.1, "plateau")), "out"),
        (said((30, "cooling"), (30.2, "plateau")), "out"),
        (said((30, "come_up"), (30, "plateau")), "out"),
        (said((10, "idle"), (10.1, "come_up")), "out"),
        (said((10, "plateau"), (11, "come_up")), "out"),
        (said((19.95, "idle"), (54.97, "idle")), "out"),
        (said((55.1, "plateau"), (55.2, "cooling")), "out"),
        (said((2, "plateau"), (2.1, "idle")), "out"),
        (said((30, "cooling"), (30.4, "plateau")), "cycle_cut_short"),
        (said((30, "come_up"), (31, "plateau")), "cycle_cut_short"),
        (
            said(*((m + s, p) for m in (30, 35, 40) for s, p in ((0, "idle"), (0.2, "plateau")))),
            "cycle_cut_short",
        ),
    ],
)
def test_a_flicker_takes_nothing_from_a_whole_cycle_and_a_real_break_does(more, end):
    play = cycle(said((0, "idle")), phases(), more)
    assert fate(play) == end
    assert any(alarm.severity == "critical" for alarm in play.alarms) == (end != "out")


def test_a_flicker_does_not_lengthen_a_plateau():
    assert (
        fate(cycle(phases(off=54.7), said((54.9, "plateau"), (55, "cooling")))) == "cycle_cut_short"
    )


def test_a_flicker_whose_end_is_delayed_holds_nothing_in_the_end():
    late = [(30, PHASE, b"idle"), (33, PHASE, {"phase": "plateau", "at": at(30.1)})]
    assert fate(cycle(phases(), late, [(31, "commands/replan", {})])) == "out"


@pytest.mark.parametrize(
    "given_up", [[(4.5, "idle")], [(4.2, "cooling"), (4.6, "done")], [(4.4, "down")]]
)
def test_a_start_on_the_wrong_process_that_is_given_up_leaves_no_hold(given_up):
    play = played(loaded(), [(3.5, PHASE, {"phase": "come_up", "temperature_c": 110})])
    assert fate(play) == "wrong_load"
    go_on(play, said(*given_up), phases(), unloaded())
    assert (fate(play), len(play.records), play.floor.alarms) == ("out", 2, {})


def test_a_long_start_without_a_plateau_is_a_deviation_that_a_whole_cycle_ends():
    play = played(loaded(), said((4, "come_up"), (40, "cooling"), (45, "done")))
    assert fate(play) == "cycle_cut_short"
    go_on(play, [(45 + minute, *rest) for minute, *rest in phases() + unloaded()])
    assert fate(play) == "out"


@pytest.mark.parametrize(
    ("changed", "minute", "end"),
    [
        ({"temperature_c": 116}, 40, "wrong_load"),
        ({"temperature_c": 124}, 40, "wrong_load"),
        ({"program": "8"}, 40, "wrong_load"),
        ({"temperature_c": 122}, 40, "out"),
        ({"temperature_c": 40}, 54.95, "out"),
    ],
)
def test_the_settings_must_hold_for_the_whole_plateau(changed, minute, end):
    more = [(minute, PHASE, {"phase": "plateau"} | changed)]
    assert fate(cycle(phases(temperature_c=121, program=7), more, program="7")) == end


def test_a_lost_come_up_shows_neither_the_settings_nor_that_the_cart_was_in():
    plateau = [(20, PHASE, {"phase": "plateau", "temperature_c": 121}), phases()[2]]
    idle = said((4, "idle"))
    ends = [fate(cycle(*rows)) for rows in ((plateau,), (idle, phases()[1:]), (idle, plateau))]
    assert ends == ["unproven_cycle", "unproven_cycle", "out"]


def test_a_cart_cannot_have_gone_into_a_retort_that_read_as_hot_as_a_process():
    assert fate(cycle(phases(), readings(0, 54))) == "unproven_cycle"


@pytest.mark.parametrize(
    ("cooling", "end"),
    [
        (readings(55, 58), "out"),
        (readings(55, 61), "unproven_cycle"),
        (readings(55, 62) + readings(63, 69, retort_c=80), "out"),
        (readings(55, 68) + readings(69, 69, retort_c=30), "unproven_cycle"),
        (readings(70.5, 70.5), "unproven_cycle"),
        (readings(72, 72), "unproven_cycle"),
    ],
)
def test_a_sensor_must_follow_the_cooling_also_if_that_shows_only_after_the_cart_has_left(
    cooling, end
):
    assert fate(cycle(phases(), readings(20, 54), cooling)) == end


def test_a_stuck_sensor_cannot_stand_in_for_a_lost_cooling_report():
    ends = [
        fate(cycle(phases()[:2], readings(20, last), retort={"reports_cooling": True}))
        for last in (58, 67)
    ]
    assert ends == ["out", "unproven_cycle"]


@pytest.mark.parametrize(
    ("up", "limit", "end"), [(170, 90, "out"), (190, 90, "quarantine"), (190, 120, "out")]
)
def test_the_wait_runs_on_while_a_come_up_outlasts_its_limit(up, limit, end):
    plant = plant_with(guard={"longest_come_up_minutes": limit})
    last = [(up + 60, PHASE, b"done"), (up + 61, "scans/R1-out", b"C1")]
    play = played(loaded(), [(110, "commands/replan", {})], phases(up, up + 45), last, plant=plant)
    assert (fate(play), "long_come_up" in play.kinds()) == (end, True), play.kinds()


@pytest.mark.parametrize(("allowed", "end"), [(5, "high_temperature"), (7, "out")])
def test_the_plant_states_how_far_a_retort_may_overshoot(allowed, end):
    sent = readings(20, 20, retort_c=127) + readings(21, 54)
    assert fate(cycle(phases(), sent, guard={"allowed_overshoot_c": allowed})) == end


def probes(*degrees, apart=0.0, every=1):
    return [
        (minute + number * apart, READING, {"core_c": each})
        for minute in range(20, 54, every)
        for number, each in enumerate(degrees)
    ]


@pytest.mark.parametrize(
    ("sent", "end"),
    [
        (probes([119, 118]), "out"),
        (probes([119, 104]), "low_lethality"),
        (probes([119, "NaN"]), "low_lethality"),
        (probes([119, 150]), "low_lethality"),
        (probes(119, 118, apart=0.1), "out"),
        (probes(119, 104), "low_lethality"),
        (probes(104, 119, apart=0.3), "low_lethality"),
        (probes(119, 119, 119, 119, 104, apart=1, every=5), "low_lethality"),
        (probes(119) + [(m, READING, {"core_c": 119}) for m in range(56, 69)], "low_lethality"),
    ],
)
def test_the_coldest_of_several_probes_counts_however_they_are_sent(sent, end):
    assert fate(cycle(phases(), readings(20, 54), sent, f0_target_minutes=6)) == end


def test_a_core_that_is_read_late_and_cold_outweighs_a_report_of_warm_cans():
    sent = readings(12, 12, retort_c=80, core_c=12) + readings(20, 54)
    assert fate(cycle(phases(initial_c=30), sent, min_initial_c=20)) == "cold_start"


@pytest.mark.parametrize(
    ("minute", "payload", "end"),
    [
        (30.5, {"reference_c": 121.1}, "out"),
        (30.5, {"reference_c": 120.5}, "low_temperature"),
        (30.5, {"reference_f": 248}, "low_temperature"),
        (30.5, {"reference_c": 121.1, "reference_f": 240}, "unproven_cycle"),
        (30.5, {"retort_c": 121.4, "reference_c": "?"}, "out"),
        (15.5, {"reference_c": 100}, "out"),
    ],
)
def test_the_reference_thermometer_must_meet_the_process_on_the_plateau(minute, payload, end):
    assert fate(cycle(phases(), WARMING, readings(20, 54), [(minute, READING, payload)])) == end


def test_a_reference_thermometer_alone_does_not_make_readings_due():
    assert fate(cycle(phases(), [(30, READING, {"reference_c": 121.2})])) == "out"


@pytest.mark.parametrize(
    ("errors", "held", "end"),
    [
        ((-20, -20, 0), 20, "cycle_cut_short"),
        ((-20, -20, -20), 35, "out"),
        ((-20, -20, 0), 35, "out"),
        ((-20, -20, None), 20, "cycle_cut_short"),
        ((-20, -20, 600), 20, "cycle_cut_short"),
        ((0, 0, 1.3), 34, "cycle_cut_short"),
        ((-7, -20, 0), 15, "out"),
    ],
)
def test_a_clock_that_is_put_forward_in_mid_plateau_adds_nothing_to_it(errors, held, end):
    """The last case is no clock's: its reports are delayed, each by another time."""
    times = zip(("come_up", "plateau", "cooling"), (40, 60, 60 + held), errors, strict=True)
    rows = [
        (m, PHASE, {"phase": p} | ({} if e is None else {"at": at(m + e)})) for p, m, e in times
    ]
    play = played(loaded())
    play.gateway = Gateway(play.plant, clock_step_seconds=0)
    go_on(play, rows, [(120, PHASE, b"done"), (121, "scans/R1-out", b"C1")])
    assert fate(play) == end


@pytest.mark.parametrize("seed", range(20))
def test_condensed_readings_give_each_level_its_true_longest_span(seed):
    chance, levels, degrees, series = random.Random(seed), (116, 118, 121, 121.1), 119, []
    for second in range(0, 3600, 2):
        degrees = chance.uniform(115, 123) if chance.random() < 0.004 else degrees
        series.append((1e9 + second, round(degrees + chance.gauss(0, 0.1), 2)))
    runs = ()
    for first in range(0, len(series), 15):
        runs = Condenser(levels, 180, 0).extended(runs, series[first : first + 15], "m")

    def longest(parts, level):
        best, since = 0, None
        for first, last, low in parts:
            since = None if low < level else since or first
            best = max(best, last - since if since else 0)
        return best if best >= 60 else 0

    kept = [(run.first.timestamp(), run.last.timestamp(), run.low) for run in runs]
    for level in levels:
        assert longest(kept, level) == longest([(t, t, c) for t, c in series], level)
    assert sum(run.readings for run in runs) == len(series) > 10 * len(runs)


def test_a_cart_has_no_field_that_passes_it_without_a_proof():
    cart = played(loaded()).floor.carts["C1"]
    with pytest.raises(TypeError):
        replace(cart, sterilized=True)
