"""Each hold ends by its own remedy, a late fact counts, and a cycle keeps its limits."""

import io

import pytest

from retortline.console.quality.record_tables import write_changes
from retortline.state_aggregator.history.ledger import first_event
from tests.plants import at
from tests.script import (
    PRODUCTION,
    READING,
    command,
    fate,
    go_on,
    loaded,
    phases,
    plant_with,
    played,
    readings,
    unloaded,
)

LATE = [(1, "scans/L1", {"code": "C1", "product": "A", "lot": "X", "sealed_at": at(-89)})]
RELEASE = {"cart": "C1", "decision": "release"}
REMEDIES = {
    "quarantine": command(0, "dispose", **RELEASE, histamine_mg_per_kg=10),
    "ana's": command(0, "lift", cart="C1", holder="ana"),
    "ben's": command(0, "lift", cart="C1", author="ben"),
    "the lot's": command(0, "lift", lot="X"),
}


def kinds(play):
    return [hold.kind for hold in play.floor.carts["C1"].holds] if play.floor.carts else []


def out_of_the_window(play):
    play.record(first_event(play.plant, play.now, 99))
    return play


@pytest.mark.parametrize("first", range(4))
def test_a_cart_with_four_holds_needs_four_remedies_in_any_order(first):
    placed = [command(72, "hold", cart="C1", author=name) for name in ("ana", "ben")]
    rows = LATE, loaded()[1:], phases(off=65), unloaded(), *placed, command(73, "hold", lot="X")
    play = played(*rows, command(74, "correct", cart="C1", lot="Y"))
    remedies = [*REMEDIES.values()]
    for left, remedy in zip((3, 2, 1, 0), remedies[first:] + remedies[:first], strict=True):
        go_on(play, remedy)
        assert len(kinds(play)) == left
    (account,) = play.book().accounts
    assert (account.whereabouts, account.results, play.refusals) == ("released", [10], [])


def test_neither_a_new_cycle_nor_an_evaluation_ends_a_persons_hold():
    for remedy in (("requeue", {"cart": "C1"}), ("dispose", RELEASE | {"evaluation": "PA-1"})):
        play = played(loaded(), phases(off=40), unloaded(), command(72, "hold", cart="C1"))
        play.command(remedy[0], **remedy[1])
        assert kinds(play) == ["on_hold"]
        play.command("lift", cart="C1")
        assert fate(play) == {"requeue": "waiting", "dispose": "out"}[remedy[0]]


def test_two_people_hold_a_lot_and_each_lifts_their_own():
    play = played(LATE, *(command(2, "hold", lot="X", author=name) for name in ("ana", "ben")))
    play.command("lift", lot="x", holder="ben")
    assert [hold.owner for hold in play.floor.carts["C1"].holds] == ["ana"]


@pytest.mark.parametrize("window", [lambda play: play, out_of_the_window])
@pytest.mark.parametrize(
    ("topic", "fact", "hold"),
    [
        ("scans/L1", {"code": "C1", "at": at(1.5), "sealed_at": at(-200)}, "cycle_cut_short"),
        ("scans/L1", {"code": "C1", "at": at(1.5), "lot": "HELD"}, "on_hold"),
        (PRODUCTION, {"product": "A", "lot": "HELD", "at": at(0.5)}, "on_hold"),
        ("commands/correct", {"author": "q", "cart": "C1", "lot": "HELD"}, "on_hold"),
        ("commands/hold", {"author": "q", "cart": "C1"}, "on_hold"),
        (
            "commands/dispose",
            RELEASE | {"author": "q", "histamine_mg_per_kg": 300},
            "high_histamine",
        ),
        (READING, {"retort_c": 110, "at": at(30.5)}, "low_temperature"),
    ],
)
def test_a_late_fact_calls_back_a_cart_that_has_left(window, topic, fact, hold):
    rows = command(0, "hold", lot="HELD"), loaded(), phases(), readings(20, 54), unloaded()
    play = window(played(*rows))
    go_on(play, [(80, topic, fact)])
    (account,) = play.book().accounts
    assert (fate(play), account.whereabouts, account.to_fetch_since) == (hold, "held", at(71))


@pytest.mark.parametrize("window", [lambda play: play, out_of_the_window])
@pytest.mark.parametrize(("degrees", "end"), [(121.4, "out"), (105, "low_temperature")])
def test_an_evaluation_is_of_what_was_known_when_it_was_given(window, degrees, end):
    evaluation = command(72, "dispose", **RELEASE, evaluation="PA-1")
    play = window(played(loaded(), phases(off=50), readings(20, 49), unloaded(), evaluation))
    go_on(play, [(80, READING, {"retort_c": degrees, "at": at(30.5)})])
    assert fate(play) == end


def test_a_release_that_was_refused_is_not_carried_out_after_a_late_fact():
    rows = (
        loaded(),
        phases(off=65),
        unloaded(),
        command(72, "dispose", **RELEASE, histamine_mg_per_kg=10),
    )
    play = played(*rows, [(80, "scans/L1", {"code": "C1", "at": at(1.5), "sealed_at": at(-89)})])
    assert fate(play) == "quarantine"


def test_two_reads_of_a_cart_that_come_out_of_order_say_nothing_of_its_labels_last_load():
    read = {"code": "C1", "product": "A"}
    reads = [
        (80, "scans/L1", read | {"sealed_at": at(70)}),
        (81, "scans/L1", read | {"lot": "Y", "at": at(79.9)}),
    ]
    play = played(loaded(), phases(), unloaded(), reads)
    assert [(each.cart.lot, each.whereabouts) for each in play.book().on(play.floor).accounts] == [
        (None, "out"),
        ("Y", "waiting"),
    ]


def test_a_lots_hold_keeps_a_cart_that_a_late_report_shows_to_have_been_free_before():
    rows = (
        [(1, "scans/L1", {"code": "C1", "product": "A", "lot": "X"})],
        loaded()[1:],
        phases()[::2],
    )
    play = played(*rows, unloaded(), command(72, "hold", lot="X"))
    play.phase("plateau", at=at(20))
    assert kinds(play) == ["on_hold"]


def test_a_release_does_not_stand_in_for_a_scan_at_the_exit_that_the_plant_requires():
    plant = plant_with(guard={"exit_scans_required": True})
    play = played(LATE, loaded()[1:], phases(off=65), unloaded()[:1], plant=plant)
    go_on(play, REMEDIES["quarantine"])
    assert fate(play) == "processing"
    go_on(play, unloaded()[1:])
    assert [account.whereabouts for account in play.book().accounts] == ["released"]


def test_a_rejected_cart_stays_rejected_when_a_late_report_proves_its_cycle():
    play = played(
        loaded(), phases()[::2], unloaded(), command(72, "dispose", cart="C1", decision="reject")
    )
    play.phase("plateau", at=at(20))
    assert [account.whereabouts for account in play.book().accounts] == ["rejected"]


@pytest.mark.parametrize(
    ("changed_at", "more", "lots"),
    [(15, {}, ("Y", "X")), (10, {}, ("Y",)), (15, {"sealed_at": at(16)}, ("Y",))],
)
def test_a_cart_belongs_to_every_lot_that_its_line_ran_while_it_was_filled(changed_at, more, lots):
    runs = [
        (m, PRODUCTION, {"product": "A", "lot": lot}) for m, lot in ((0, "X"), (changed_at, "Y"))
    ]
    play = played([(10, "scans/L1", b"C0")], runs, [(30, "scans/L1", {"code": "C1"} | more)])
    assert play.floor.carts["C1"].lots == lots


def test_fish_that_was_thawed_after_its_cans_were_sealed_has_no_time_of_thawing():
    times = {"sealed_at": at(-30), "exposed_at": at(-5)}
    rows = [(1, "scans/L1", {"code": "C1", "product": "A"} | times)], loaded()[1:], phases()
    play = played(*rows, unloaded(), plant=plant_with(max_exposure_minutes=720))
    play.command("correct", cart="C1", exposed_at=at(-5))
    assert (fate(play), "after it was sealed" in play.refusals[0]) == ("quarantine", True)


@pytest.mark.parametrize(("was", "now", "end"), [(0.05, 2, "low_temperature"), (2, 0.05, "out")])
def test_a_cycle_is_judged_by_the_limits_of_its_steam_on_and_a_change_is_recorded(was, now, end):
    play = played(loaded(), phases()[:1], plant=plant_with(guard={"allowed_below_c": was}))
    play.record(first_event(plant_with(guard={"allowed_below_c": now}), play.now, 99))
    go_on(play, phases()[1:], readings(20, 54, retort_c=120), unloaded())
    write_changes(play.plant, play.book().changes, text := io.StringIO())
    assert (fate(play), f"guard.allowed_below_c,{was:.2g}" in text.getvalue()) == (end, True)


def signed(play, *names, **more):
    (name,) = play.floor.cycles
    for role, author in zip(("operator", "reviewer"), names, strict=False):
        play.send("commands/sign", cycle=name, role=role, author=author, **more)
    return play.book().cycles[name]


def test_a_signature_is_for_one_version_and_an_amended_record_is_signed_anew():
    plant = plant_with(guard={"review_before_release": True})
    play = played(loaded(), phases(), unloaded(), plant=plant)
    first = signed(play, "ana").version
    play.command("correct", cart="C1", lot="Y")
    assert (signed(play, "ben", version=first).signed, len(play.refusals)) == (None, 1)
    assert (signed(play, "ben", "ana").reviewed.author, fate(play)) == ("ana", "out")


def test_a_late_message_does_not_put_an_earlier_signature_under_its_amendment():
    plant = plant_with(guard={"review_before_release": True})
    play = played(loaded(), phases(), readings(20, 54), unloaded(), plant=plant)
    signed(play, "ana", "ben")
    play.send(READING, retort_c=121.1, at=at(30.5))
    assert (signed(play).signed, fate(play)) == (None, "awaiting_review")


@pytest.mark.parametrize(
    ("rows", "end"),
    [
        ([(20.02, READING, {"retort_c": 121.4, "reference_c": 118})], "low_temperature"),
        ([(30.5, READING, {"retort_c": 122, "reference_c": 121.4})], "unproven_cycle"),
        ([(30.5, READING, {"retort_c": 121.9, "reference_c": 121.4})], "out"),
        ([(30.5, READING, {"retort_c": 121.1, "reference_c": 123})], "out"),
        ([(10, READING, {"retort_c": 100, "reference_c": 90})], "out"),
        (
            [*readings(29.5, 31.5, retort_c=122), (30.6, READING, {"reference_c": 121})],
            "unproven_cycle",
        ),
    ],
)
def test_the_reference_thermometer_meets_the_process_and_the_recorder_is_not_above_it(rows, end):
    steady = [row for row in readings(20, 54) if not 29.5 < row[0] < 32]
    assert fate(played(loaded(), phases(), steady, rows, unloaded())) == end


def test_a_slow_logger_may_not_be_silent_for_over_15_minutes():
    curve = [(m, READING, {"retort_c": c}) for m, c in ((0, 30), (10, 90), (20, 122), (54, 122))]
    ends = [
        fate(played(loaded(), phases(), curve, readings(m, m), readings(45, 45), unloaded()))
        for m in (35, 36)
    ]
    assert ends == ["out", "unproven_cycle"]


@pytest.mark.parametrize("setting", [{"temperature_c": 250}, {"plateau_minutes": -3}])
def test_a_setting_that_cannot_be_right_proves_nothing(setting):
    assert fate(played(loaded(), phases(**setting), unloaded())) == "unproven_cycle"
