"""The quality manager's commands, and finding carts again."""

import csv
import io

import pytest

from retortline.console.quality.recall import Query, recall
from retortline.console.quality.record_tables import write_csv
from tests.plants import at
from tests.script import (
    PHASE,
    command,
    fate,
    go_on,
    later,
    loaded,
    phases,
    plant_with,
    played,
    readings,
    unloaded,
)


def traced(play, name):
    text = io.StringIO()
    write_csv(play.plant, play.book(), text, name)
    return list(csv.DictReader(io.StringIO(text.getvalue())))


def recalled(play, **query):
    found = recall(lambda _: play.links(), play.floor, Query(**query))
    return {e.cart.id: (e.whereabouts, e.cans(play.plant), len(e.cycles)) for e in found}


def of_lot(label, lot="LOT-1", retort="R1", minute=1, product="A"):
    filled = (minute, "scans/L1", {"code": label, "product": product, "lot": lot, "cans": 100})
    return [filled, *[(minute + 2, f"scans/{retort}-in", {"code": label})] * bool(retort)]


def test_a_held_lot_takes_in_its_later_carts_until_it_is_lifted():
    rows = (
        of_lot("C1"),
        command(30, "hold", lot="lot-1", reason="seams"),
        of_lot("C2", retort=None, minute=40),
    )
    play = played(*rows, of_lot("C3", "LOT-2", None, 41), phases(), unloaded())
    assert play.holds() == {"C1": "on_hold", "C2": "on_hold"}
    for name, fields in (("dispose", {"decision": "release"}), ("lift", {}), ("requeue", {})):
        play.command(name, cart="C1" if name != "requeue" else "C2", **fields)
    assert (len(play.holds()), len(play.refusals)) == (2, 2)
    play.command("lift", lot="LOT-1")
    go_on(play, of_lot("C4", retort=None, minute=80))
    assert [fate(play, f"C{n}") for n in range(1, 5)] == ["out"] + ["waiting"] * 3


def test_lifting_a_persons_hold_does_not_lift_the_guards():
    play = played(
        loaded(), command(10, "hold", cart="C1", reason="dent"), phases(off=50), unloaded()
    )
    play.command("lift", cart="C1")
    play.command("lift", cart="C1")
    assert (fate(play), len(play.refusals)) == ("cycle_cut_short", 1)


def test_a_cart_on_hold_may_be_taken_out_and_goes_on_when_it_is_lifted():
    play = played(loaded(), command(4, "hold", cart="C1"), [(5, "scans/R1-out", b"C1")])
    play.command("lift", cart="C1")
    assert (fate(play), play.floor.alarms) == ("waiting", {})


@pytest.mark.parametrize("fields", [{}, {"cart": "C1", "lot": "LOT-1"}])
def test_a_hold_names_a_cart_or_a_lot(play, fields):
    assert (
        "either a cart or a lot"
        in play.deliver("commands/hold", {"author": "q"} | fields).rejected.reason
    )


@pytest.mark.parametrize("minute", [2, 4, 10, 30, 60, 70.5, 75])
@pytest.mark.parametrize(
    ("entered", "truly", "off", "is_out"),
    [
        ("A", "B", 55, False),
        ("A", "B", 60, True),
        ("B", "A", 55, True),
        ("A", "D", 60, False),
        ("Z", "A", 55, True),
    ],
)
def test_a_cycle_is_judged_for_the_corrected_product_whenever_it_is_corrected(
    minute, entered, truly, off, is_out
):
    rows = of_lot("C1", product=entered), phases(off=off, temperature_c=121), readings(20, off - 1)
    play = played(*rows, command(minute, "correct", cart="C1", product=truly), unloaded())
    assert (fate(play) == "out", play.refusals) == (is_out, [])
    (row,) = traced(play, "C1")
    assert (row["product"], row["sterilized"]) == (truly, "yes" if is_out else "no")


def test_a_correction_after_the_evidence_is_gone_calls_the_cart_back():
    empty = [later(phases() + unloaded()[:1], 80 * n) for n in (1, 2)]
    play = played(
        loaded(),
        phases(off=60),
        unloaded(),
        *empty,
        command(300, "correct", cart="C1", product="B"),
    )
    assert fate(play) == "unproven_cycle"


def test_a_correction_does_not_pass_a_cart_that_came_out_early():
    rows = of_lot("C1", product="Z"), phases(), [(30, "scans/R1-out", b"C1")], unloaded()[:1]
    assert fate(played(*rows, command(80, "correct", cart="C1", product="A"))) == "unprocessed_cart"


def test_a_time_of_thawing_that_is_given_afterwards_frees_the_cart():
    play = played(loaded(), phases(), unloaded(), plant=plant_with(max_exposure_minutes=720))
    assert (fate(play), "thawing_unknown" in play.kinds()) == ("quarantine", True)
    play.command("correct", cart="C1", exposed_at=at(-60))
    assert fate(play) == "out"


@pytest.mark.parametrize(
    ("limit", "first", "end"), [(200, 200, "out"), (200, 201, "held"), (50, 60, "held")]
)
def test_a_histamine_result_above_the_limit_stands(limit, first, end):
    late = [(1, "scans/L1", {"code": "C1", "product": "A", "sealed_at": at(-89)}), loaded()[1]]
    play = played(
        late,
        phases(off=65),
        unloaded(),
        plant=plant_with(guard={"histamine_limit_mg_per_kg": limit}),
    )
    for result in (first, 10):
        play.command("dispose", cart="C1", decision="release", histamine_mg_per_kg=result)
    assert ("held" if play.holds() else fate(play)) == end
    assert any(getattr(record, "histamine_mg_per_kg", 0) == first for record in play.records)


@pytest.mark.parametrize(
    ("ending", "outcome"),
    [
        (command(5, "remove", cart="C1", reason="dropped"), "remove"),
        (
            command(5, "hold", cart="C1") + command(6, "dispose", cart="C1", decision="reject"),
            "reject",
        ),
    ],
)
def test_a_cart_that_leaves_before_any_cycle_can_be_traced(ending, outcome):
    play = played(of_lot("C1", retort=None), ending)
    (row,) = traced(play, "LOT-1")
    assert (row["cart"], row["outcome"], row["sterilized"], play.floor.carts) == (
        "C1",
        outcome,
        "no",
        {},
    )
    assert list(recalled(play, lot="LOT-1")) == ["C1"]


def test_a_load_that_is_cooked_twice_keeps_its_lot_and_its_proof():
    play = played(of_lot("C1"), phases(), unloaded()[:1], later(phases() + unloaded(), 70))
    assert (fate(play), play.alarms, [row["lot"] for row in traced(play, "C1")]) == (
        "out",
        [],
        ["LOT-1"] * 2,
    )
    assert recalled(play, lot="LOT-1") == {"C1": ("out", 100, 2)}


@pytest.mark.parametrize(("product", "lot"), [("A", "LOT-1"), ("B", None)])
def test_a_label_that_goes_in_again_keeps_its_lot_unless_its_cans_are_others(product, lot):
    play = played(of_lot("C1"), phases(), unloaded(), [(80, "scans/R2-in", b"C1")])
    assert (fate(play), play.floor.carts["C1"].lot) == ("unknown_product", "LOT-1")
    play.command("requeue", cart="C1", product=product, line="L1")
    assert (fate(play), play.floor.carts["C1"].lot) == ("waiting", lot)


@pytest.mark.parametrize(
    ("why", "end"),
    [
        ([], "unprocessed_cart"),
        ([(4, PHASE, b"down")], "waiting"),
        ([(4, PHASE, b"come_up"), (6, PHASE, b"down")], "waiting"),
        (command(4, "service", retort="R1", in_service=False), "waiting"),
        ([(4, PHASE, b"come_up"), (5, PHASE, b"plateau"), (8, PHASE, b"down")], "cycle_cut_short"),
    ],
)
def test_emptying_a_retort_that_is_out_of_service_holds_nothing(why, end):
    assert (
        fate(played(loaded(), why, [(9, "scans/R1-out", b"C1"), (14, "scans/R1-out", b"C1")]))
        == end
    )


def test_a_recall_finds_every_cart_of_a_lot_a_retort_or_a_time():
    play = played(
        of_lot("C1"), of_lot("C2", "LOT-2"), of_lot("C3", retort=None), phases(), unloaded(),
        unloaded("C2"), unloaded("C3"), command(72, "vouch", cart="C3"),
        of_lot("C4", retort="R2", minute=80), of_lot("C5", "LOT-2", None, 200),
        [(90, "retorts/R2/phase", b"come_up")], command(201, "correct", cart="C2", lot="LOT-3"),
    )  # fmt: skip
    out = ("out", 100, 1)
    assert recalled(play, lot="lot-1") == {"C1": out, "C3": out, "C4": ("processing", 100, 1)}
    assert recalled(play, lot="LOT-2") == {"C2": out, "C5": ("waiting", 100, 0)}
    assert list(recalled(play, lot="LOT-3")) == ["C2"]
    assert list(recalled(play, retort="R1", start=at(30), end=at(31))) == ["C1", "C2", "C3"]
    assert list(recalled(play, retort="R1", start=at(75))) == []
    assert list(recalled(play, start=at(150))) == ["C4", "C5"]
    assert list(recalled(play, lot="LOT-1", end=at(2))) == ["C1", "C3"]
