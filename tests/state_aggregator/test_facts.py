"""A log without a checkpoint gives the same carts under any guard, since its records are facts."""

import os
from contextlib import contextmanager

import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis.stateful import run_state_machine_as_test

from retortline.floor.records import Link
from retortline.guard.case import Case
from retortline.guard.proof import Shortfall
from retortline.state_aggregator.history.facts import replayed_with_facts
from retortline.state_aggregator.history.ledger import Ledger, first_event
from retortline.state_aggregator.retorts import verdicts
from tests.guard.test_histories import Histories
from tests.plants import T0

GUARDS = {
    "the same": (verdicts, "prove", verdicts.prove),
    "stricter": (verdicts, "prove", lambda *_: Shortfall("not_vented", "it is a later rule")),
    "laxer": (Case, "falls_short", lambda *_: False),
}


@contextmanager
def guard(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*GUARDS[name])
        yield


def log_of(play):
    events = enumerate((first_event(play.plant, T0), *play.events), 1)
    return [(revision, event.model_dump_json()) for revision, event in events]


def rebuilt(play, name):
    links = [Link(0, each.model_dump_json(), "", "") for each in play.records]
    with guard(name):
        return replayed_with_facts(Ledger(play.plant), log_of(play), links).floor


def standing(floor):
    return {
        cart.trip: (cart.inside, cart.proof, {hold.kind for hold in cart.holds})
        for cart in floor.carts.values()
    }


class Rebuilt(Histories):
    def check_the_end(self):
        play, stored = self.play, standing(self.play.floor)
        same, replayed = rebuilt(play, "the same"), Ledger(play.plant).replay(log_of(play)).floor
        assert standing(same) == standing(replayed)
        # A record bears its cycle's time, so it counts before the late message that caused it.
        # The alarms on the way then differ, and after hours the cycles' summaries do too.
        if self.channel != "hours_late":
            same.alarms = replayed.alarms
            assert same == replayed
        cycles = (record for record in play.records if record.kind == "cycle")
        judged = {entry.cart.trip for record in cycles for entry in record.carts}
        for name in ("stricter", "laxer"):
            found = standing(rebuilt(play, name))
            assert found.keys() == stored.keys(), name
            for trip in judged & stored.keys():
                assert found[trip][:2] == stored[trip][:2] and found[trip][2] >= stored[trip][2]


def test_drawn_histories_leave_the_same_carts_and_verdicts_under_another_guard():
    limits = {"max_examples": int(os.environ.get("HISTORIES", 60)), "stateful_step_count": 7}
    run_state_machine_as_test(
        seed(1)(Rebuilt),
        settings=settings(
            **limits,
            deadline=None,
            database=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        ),
    )


def test_a_cycle_that_no_record_has_settled_gets_todays_rules(play):
    play.load("C1")
    play.cook()
    play.load("C2", retort="R2")
    play.phase("come_up", "R2")
    carts = rebuilt(play, "stricter").carts
    assert (carts["C1"].proof, carts["C1"].hold) == (play.floor.carts["C1"].proof, None)
    assert (carts["C2"].sterilized, carts["C2"].hold) == (False, "not_vented")


def test_a_cart_that_no_record_shows_as_gone_stays_and_is_held(play):
    play.load("C1")
    play.cook()
    play.scan("R1-out", "C1")
    assert rebuilt(play, "the same").carts == {}
    play.records.clear()
    assert rebuilt(play, "the same").carts["C1"].hold_reason == "no record shows that C1 has left"
