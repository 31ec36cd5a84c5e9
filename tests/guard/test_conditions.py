"""Each condition of a proof, on both sides of its limit."""

import pytest

from tests.plants import Floorplay, at, small_plant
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


def dipped(payload, first=30, last=30):
    return (
        WARMING
        + readings(20, first - 1)
        + readings(first, last, payload=payload)
        + readings(last + 1, 54)
    )


@pytest.mark.parametrize(
    ("settings", "end"),
    [
        ({"temperature_c": 120.96}, "out"),
        ({"temperature_c": 120.9}, "wrong_load"),
        ({"temperature_c": 123}, "out"),
        ({"temperature_c": 123.1}, "wrong_load"),
        ({"temperature_f": 250}, "out"),
        ({"temperature_f": 240}, "wrong_load"),
        ({"temperature_c": 121, "temperature_f": 240}, "unproven_cycle"),
        ({"plateau_minutes": 34.9}, "out"),
        ({"plateau_minutes": 34.8}, "wrong_load"),
        ({"plateau_minutes": 90}, "out"),
        ({"program": 7}, "out"),
        ({"program": "8"}, "wrong_load"),
    ],
)
def test_a_retort_may_be_set_a_little_above_the_process_and_never_below(settings, end):
    assert fate(cycle(phases(**settings), program="007")) == end


def test_a_32_bit_float_is_no_deviation_even_where_nothing_is_allowed():
    real = 121.0999984741211
    parts = phases(temperature_c=real), readings(20, 54, retort_c=real)
    assert fate(cycle(*parts, temperature_c=121.1, guard={"allowed_below_c": 0})) == "out"


def test_only_a_far_longer_plateau_gets_a_warning():
    assert [cycle(phases(off=off)).kinds() for off in (60, 68)] == [[], ["long_plateau"]]


@pytest.mark.parametrize(
    ("payload", "last", "end"),
    [
        ({"retort_c": 120.96}, 30, "out"),
        ({"retort_c": 120.9}, 30, "low_temperature"),
        ({"retort_c": 112, "core_c": "x"}, 30, "low_temperature"),
        (b'{"Retort_C ": "112,5", "core_c": nan}\x00', 30, "low_temperature"),
        (b"112", 30, "low_temperature"),
        ({"retort_c": 126}, 30, "out"),
        ({"retort_c": 126.1}, 30, "high_temperature"),
        (b'{"retort_c": 12', 30, "unproven_cycle"),
        (b"undefined", 30, "unproven_cycle"),
        ({"temp": 112}, 30, "unproven_cycle"),
        ({"retort_c": 121.4, "retort_f": 230}, 30, "unproven_cycle"),
        (b'{"retort_c": 112, "retort_c": 121.4}', 30, "unproven_cycle"),
        ({"retort_c": 3276.7}, 31, "out"),
        ({"retort_c": -127}, 32, "unproven_cycle"),
        ({"retort_c": None, "core_c": 121.2}, 45, "out"),
        ({"retort_c": None, "core_c": 119}, 45, "unproven_cycle"),
    ],
)
def test_every_reading_on_the_plateau_counts_however_it_is_spoiled(payload, last, end):
    assert fate(cycle(phases(), dipped(payload, last=last))) == end


@pytest.mark.parametrize(
    ("sent", "guard", "end"),
    [
        (WARMING + readings(20, 30) + readings(33, 54), {}, "out"),
        (WARMING + readings(20, 30) + readings(34, 54), {}, "unproven_cycle"),
        (WARMING + readings(20, 30) + readings(34, 54), {"reading_gap_minutes": 4}, "out"),
        (WARMING + readings(20, 51), {}, "unproven_cycle"),
        (WARMING + readings(24, 54), {}, "unproven_cycle"),
        (WARMING, {}, "unproven_cycle"),
        (readings(0, 0), {}, "unproven_cycle"),
        (readings(1, 11, 10, retort_c=60) + readings(21, 51, 10), {}, "out"),
        (WARMING + readings(20, 50, 10), {}, "out"),
        (readings(20, 54, 34), {}, "unproven_cycle"),
        (readings(1, 51, 10), {"reading_gap_minutes": 5}, "unproven_cycle"),
    ],
)
def test_silence_on_the_plateau_is_measured_against_the_retorts_habit(sent, guard, end):
    assert fate(cycle(phases(), sent, guard=guard)) == end


def test_a_silent_sensor_is_reported_before_the_plateau_ends():
    play = played(loaded(), phases()[:2], WARMING, readings(20, 24))
    play.wait(5)
    assert (play.kinds(), fate(play)) == (["sensor_silent"], "processing")


@pytest.mark.parametrize(
    ("setting", "end"), [("required", "unproven_cycle"), ("optional", "out"), ("none", "out")]
)
def test_a_retort_without_readings_is_taken_at_its_word_unless_they_are_required(setting, end):
    play = cycle(phases(), retort={"readings": setting})
    assert fate(play) == end
    assert ("taken at its word" in " ".join(play.records[0].cycle.basis)) == (end == "out")


@pytest.mark.parametrize(
    ("off", "cold_from", "end"),
    [(55.03, 55.01, "out"), (58, 56, "out"), (58, 54, "low_temperature")],
)
def test_cooling_that_is_reported_late_is_no_dip_once_the_process_is_whole(off, cold_from, end):
    sent = readings(20, int(cold_from - 0.02)) + readings(cold_from, cold_from, retort_c=115)
    assert fate(cycle(phases(off=off), sent)) == end


@pytest.mark.parametrize(
    ("garbled_at", "more", "end"),
    [
        (40, [], "cycle_cut_short"),
        (55, [], "cycle_cut_short"),
        (40, [(41, PHASE, b"plateau"), (55, PHASE, b"cooling")], "cycle_cut_short"),
        (40, [(41, PHASE, b"plateau"), (55, PHASE, b"cooling"), *readings(20, 54)], "out"),
    ],
)
def test_a_phase_that_cannot_be_read_may_have_been_the_cooling(garbled_at, more, end):
    play = cycle(phases()[:2], [(garbled_at, PHASE, b'{"phase": "cool')], more)
    assert (fate(play), "unreadable_report" in play.kinds()) == (end, True)


def test_a_come_up_that_cannot_be_read_leaves_the_settings_to_the_readings():
    garbled = [(5, PHASE, b'{"phase": "come_up", "temperature_c": 11'), *phases()[1:]]
    cold = readings(4, 4, retort_c=30)
    sent = ([], readings(20, 54), cold + readings(20, 54))
    assert [fate(cycle(garbled, each)) for each in sent] == ["unproven_cycle"] * 2 + ["out"]


def test_a_missing_cooling_report_is_excused_only_in_a_retort_that_never_sends_one():
    earlier = [(0, PHASE, b"cooling"), (0.5, PHASE, b"idle")]
    assert [fate(cycle(phases()[:2], habit)) for habit in ([], earlier)] == [
        "out",
        "cycle_cut_short",
    ]


def test_a_lost_done_report_holds_nothing():
    assert fate(played(loaded(), phases(), unloaded()[1:], [(72, PHASE, b"cooling")])) == "out"


@pytest.mark.parametrize(
    ("rows", "end"),
    [
        (phases(up=13, off=48), "out"),
        (phases(up=12, off=47), "not_vented"),
        ([(20, PHASE, {"phase": "plateau", "temperature_c": 121}), phases()[2]], "not_vented"),
    ],
)
def test_the_come_up_must_be_long_enough_to_vent(rows, end):
    assert fate(cycle(rows, guard={"least_come_up_minutes": 8})) == end


def given(minute, degrees):
    return [
        (minute, "commands/initial", {"retort": "R1", "initial_c": degrees, "author": "operator"})
    ]


@pytest.mark.parametrize(
    ("rows", "end"),
    [
        (phases(initial_c=20), "out"),
        (phases(initial_f=66), "cold_start"),
        (phases(), "cold_start"),
        (phases() + given(4, 25), "out"),
        (phases() + given(30, 25), "out"),
        (phases(initial_c=25) + given(30, 9), "cold_start"),
        (phases() + readings(5, 5, retort_c=30, core_c=70) + readings(20, 54), "out"),
        (phases() + readings(5, 5, retort_c=30, core_c=9) + readings(20, 54), "cold_start"),
        (phases() + readings(5, 5, retort_c=30, core_c=85) + readings(20, 54), "cold_start"),
        (phases() + readings(20, 54, core_c=90), "cold_start"),
    ],
)
def test_the_initial_temperature_must_be_known_and_warm_enough(rows, end):
    assert fate(cycle(rows, min_initial_c=20)) == end


@pytest.mark.parametrize(
    ("sent", "end"),
    [
        (readings(20, 54, core_c=118), "out"),
        (readings(20, 50, 10, core_c=118), "out"),
        (readings(20, 54, core_c=110), "low_lethality"),
        (readings(20, 54, core_c=150), "low_lethality"),
        (readings(20, 54, core_c=3276.7), "low_lethality"),
        (readings(5, 19, retort_c=100, core_c=120) + readings(20, 54, core_c=120), "low_lethality"),
        (readings(20, 44, core_c=118) + readings(45, 54, core_c=150), "out"),
        (readings(20, 54), "out"),
    ],
)
def test_only_a_believable_core_proves_f0(sent, end):
    play = cycle(phases(), sent, f0_target_minutes=6)
    assert fate(play) == end
    assert ("probe_fault" in play.kinds()) == (play.records[0].cycle.core_probe != "sound")


def test_the_record_keeps_a_one_second_dip_among_a_reading_a_second():
    second = 1 / 60
    steady = readings(20, 22, second) + readings(22 + 2 * second, 24, second)
    play = played(loaded(), phases()[:2], steady, [(22 + second, READING, b"119")])
    samples = play.floor.retorts["R1"].watch.timeline.samples
    assert (fate(play), min(s.retort_c for s in samples)) == ("low_temperature", 119)
    assert len(samples) <= 6


def test_with_review_before_release_a_second_person_must_review_the_signed_record():
    play = cycle(phases(), guard={"review_before_release": True})
    name, fates = play.records[0].cycle.id, []
    for role, author in (
        ("reviewer", "b"),
        ("operator", "a"),
        ("reviewer", "A"),
        ("reviewer", "b"),
    ):
        play.command("dispose", cart="C1", decision="release")
        go_on(play, [(72, "commands/sign", {"cycle": name, "role": role, "author": author})])
        fates.append(fate(play))
    assert (fates, play.alarms) == (["awaiting_review"] * 3 + ["out"], [])


@pytest.mark.parametrize(("off", "took", "held"), [(1, 8.5, False), (-1, 7.5, True)])
def test_a_clock_that_is_off_neither_shortens_nor_lengthens_its_first_come_up(off, took, held):
    play = Floorplay(small_plant(guard={"least_come_up_minutes": 8}))
    play.load("C1")
    play.wait(3)
    play.phase("come_up", at=at(3 + off))
    play.wait(took)
    play.phase("plateau", at=at(3 + took + off))
    assert ("C1" in play.holds()) == held
