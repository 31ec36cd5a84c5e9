"""The deviation log, its three ends, and a missed door scan."""

import csv
import io

import pytest

from retortline.console.quality.record_tables import write_csv, write_deviations
from retortline.messages.events import Readings, Row
from tests.plants import at
from tests.script import PHASE, fate, go_on, loaded, phases, played, readings, unloaded


def table(play, write=write_deviations):
    text = io.StringIO()
    write(play.plant, play.book(), text)
    return {row["cart"]: row for row in csv.DictReader(io.StringIO(text.getvalue()))}


def test_a_deviation_ends_in_a_new_cycle_a_rejection_or_an_evaluated_release():
    labels = ("C1", "C2", "C3")
    play = played(*map(loaded, labels), phases(off=50), *map(unloaded, labels))
    assert {row["outcome"] for row in table(play).values()} == {"open"}
    play.command("requeue", cart="C1")
    play.command("dispose", cart="C2", decision="reject")
    play.command("dispose", cart="C3", decision="release")
    assert "without a process authority's evaluation" in play.refusals[0]
    play.command("dispose", cart="C3", decision="release", evaluation="PA-17")
    assert table(play)["C1"]["outcome"] == "requeued"
    go_on(play, [(72 + minute, *rest) for minute, *rest in loaded()[1:] + phases() + unloaded()])
    log = table(play)
    assert [log[label]["outcome"] for label in labels] == ["reprocessed", "rejected", "released"]
    assert (log["C3"]["evaluation"], log["C3"]["decided_by"]) == ("PA-17", "supervisor")
    assert (play.floor.carts, bool(log["C1"]["new_cycle"])) == ({}, True)


def test_no_evaluation_releases_a_cart_that_was_never_in_a_cycle():
    play = played(loaded(), unloaded()[1:])
    play.command("dispose", cart="C1", decision="release", evaluation="PA-17")
    play.command("vouch", cart="C1")
    assert (fate(play), len(play.refusals)) == ("unprocessed_cart", 2)


def test_a_late_report_withdraws_a_deviation():
    play = played(
        loaded(), phases()[::2], unloaded(), [(75, PHASE, {"phase": "plateau", "at": at(20)})]
    )
    assert (fate(play), table(play)["C1"]["outcome"]) == ("out", "withdrawn")


def test_readings_that_are_applied_after_the_cycles_end_still_count():
    play = played(loaded(), phases(), readings(20, 53), unloaded()[:1])
    rows = (Row(16.5 * 60, 110), Row(0, 40))
    play.record(Readings(id="bundle", at=at(70.2), received=at(70.2), retort="R1", rows=rows))
    assert (fate(play), table(play)["C1"]["outcome"]) == ("low_temperature", "open")


@pytest.mark.parametrize("others", [(), ("C2",)])
def test_a_missed_door_scan_holds_that_cart_alone_until_a_supervisor_vouches(others):
    play = played(loaded()[:1], *map(loaded, others), phases(), unloaded(), *map(unloaded, others))
    assert play.holds() == {"C1": "unprocessed_cart"}
    play.command("vouch", cart="C1")
    row = table(play, write_csv)["C1"]
    assert (play.floor.carts, play.floor.alarms, table(play)["C1"]["outcome"]) == (
        {},
        {},
        "vouched",
    )
    assert (row["sterilized"], row["vouched_by"]) == ("yes", "supervisor")


@pytest.mark.parametrize(
    "rows",
    [
        [(1, "scans/L1", {"code": "C1", "product": "B"}), *loaded("C2"), *phases()],
        [(1, "scans/L1", {"code": "C1", "product": "D"}), *loaded("C2"), *phases(off=70)],
        [(6, "scans/L1", {"code": "C1", "product": "A"}), *phases()],
        [*loaded()[:1], *phases(), *readings(20, 54, retort_c=119)],
        [*loaded()[:1], *loaded("C2"), *loaded("C3"), *loaded("C4"), *phases()],
    ],
)
def test_nobody_can_vouch_for_a_cycle_that_would_not_have_done(rows):
    play = played(rows, unloaded())
    play.command("vouch", cart="C1")
    assert (fate(play), "did not come out of a cycle" in play.refusals[0]) == (
        "unprocessed_cart",
        True,
    )
