"""Several carts and retorts, people who slip, holds and their remedies, and facts that come late.

Each history holds the guard's four laws, and all views agree after it. `make custody` is the long
run. `HISTORIES` and `SEED` set their count and the first seed.
"""

import heapq
import json
import os
import random
from collections import Counter
from functools import cache
from itertools import count

import pytest

from retortline.messages.events import RepeatedRead
from retortline.state_aggregator.history.ledger import Ledger, first_event
from tests.guard import hall_floor as truth
from tests.guard.views import check_the_views
from tests.plants import T0, Floorplay, at, small_plant

PEOPLE, PARTS = ("ana", "ben"), 4
DEVIATIONS = "deviations"
REMEDIES = {
    "lift": {"on_hold"},
    "histamine": {"quarantine"},
    "evaluation": {"quarantine", DEVIATIONS},
    "requeue": {"quarantine", "awaiting_review", DEVIATIONS},
    "vouch": {"custody_doubt", "unprocessed_cart"},
    "name": {"unknown_product", "wrong_load"},
    "sign": {"awaiting_review"},
    "take-back": {"quarantine", "awaiting_review", DEVIATIONS},
}
"""The holds that each may end. What waits on a proof goes with the proof, and comes back."""


@cache
def plant(review, exit_scans):
    return small_plant(
        lines=[{"id": "L1"}],
        products=[
            {"id": name, "plateau_minutes": held, "temperature_c": 121}
            | {"max_wait_minutes": truth.MOST_WAIT}
            for name, held in truth.PLATEAUS.items()
        ],
        retorts=[
            {"id": name, "capacity": truth.CAPACITY, "lines": ["L1"], "reports_cooling": True}
            for name in truth.RETORTS
        ],
        guard={"review_before_release": review, "exit_scans_required": exit_scans}
        | {"reading_gap_minutes": 5},
    )


def essence(floor):
    return floor.carts, floor.departed, floor.retorts, floor.cycles, floor.lines, floor.alarms


class History:
    def __init__(self, seed, tally):
        chance = self.chance = random.Random(seed)
        self.tally, self.channel = tally, chance.choice(("clean", "clean", "disorderly", "lossy"))
        self.review, self.exit_scans = chance.random() < 0.2, chance.random() < 0.2
        self.play = Floorplay(plant(self.review, self.exit_scans))
        slips = chance.choice((0, 0.1, 0.3))
        self.hall = truth.HallFloor(chance, self.say, slips, self.channel != "lossy")
        self.under_way, self.numbers, self.held_lots, self.struck = [], count(), set(), set()
        self.is_whole = True

    # The channel.

    def say(self, minute, topic, fields, may_be_late=False):
        """A fact that `may_be_late` is all that shows a fault, and so is never lost."""
        chance, number, arrivals = self.chance, next(self.numbers), [minute]
        # No two are equally late, since a steady delay cannot be told from a slow clock.
        late = minute + chance.choice((1, 4, 40)) + number / 7
        mishap = chance.random() * 10 if self.channel != "clean" else 9
        if mishap < 0.4:
            arrivals.append(late)
        elif mishap < 0.8 or (may_be_late and chance.random() < 0.6):
            arrivals = [late]
        elif mishap < 2 and self.channel == "lossy" and not may_be_late and "code" not in fields:
            self.is_whole, fields = False, dict.fromkeys(fields, "#?")
            arrivals *= chance.random() < 0.5
        times = {key: at(fields[key]).isoformat() for key in fields.keys() & {"sealed_at"}}
        body = json.dumps(fields | times | {"id": number, "at": at(minute).isoformat()}).encode()
        for arrival in arrivals:
            heapq.heappush(self.under_way, (arrival, next(self.numbers), topic, body))

    def deliver(self, until):
        while self.under_way and self.under_way[0][0] <= until:
            minute, _, topic, body = heapq.heappop(self.under_way)
            self.play.now = max(self.play.now, at(minute))
            self.watching_the_holds(None, self.play.deliver, topic, body)

    def command(self, remedy, name, **fields):
        """Returns whether it was carried out."""
        self.deliver(self.hall.later())
        self.play.now, refused = max(self.play.now, at(self.hall.now)), len(self.play.refusals)
        fields = {"author": self.chance.choice(PEOPLE)} | fields
        self.watching_the_holds(remedy, self.play.deliver, f"commands/{name}", fields)
        self.tally[f"commands {remedy}"] += len(self.play.refusals) == refused
        return len(self.play.refusals) == refused

    def watching_the_holds(self, remedy, act, *arguments):
        """The third law. No message but a person's own remedy ends a person's hold either."""
        before = self.play.floor
        act(*arguments)
        after = self.play.floor
        now = {each.cart.trip: each.cart for each in after.departed.values()}
        now |= {cart.trip: cart for cart in after.carts.values()}
        for cart in (cart for cart in before.carts.values() if cart.holds and cart.trip in now):
            kept = {hold.key for hold in now[cart.trip].holds}
            ended = [hold for hold in cart.holds if hold.key not in kept]
            if cart.cycle not in before.cycles and now[cart.trip].held_by("guard"):
                ended = [hold for hold in ended if hold.by != "guard"]  # Its cycle has gone on.
            if not remedy:
                # A late scan may show that the label was already on other cans when it was held.
                own = (
                    c for c in now.values() if c.id.partition("~")[0] == cart.id.partition("~")[0]
                )
                kept = {hold.key for each in own for hold in each.holds}
                stands = (h for h in ended if not h.lot or now[cart.trip].is_of(h.lot))
                ended = [h for h in stands if h.by not in ("floor", "guard") and h.key not in kept]
            for hold in ended:
                kinds = {hold.kind, *[DEVIATIONS] * hold.is_deviation}
                is_judged_anew = hold.by == "guard" and remedy == "vouch"
                is_relieved = hold.kind == "wrong_load" and remedy in ("requeue", "destroy")
                assert kinds & REMEDIES.get(remedy, set()) or is_judged_anew or is_relieved, (
                    remedy,
                    hold,
                )
                self.tally["holds ended by their remedy"] += 1
            assert sum(hold.kind == "on_hold" for hold in ended) <= 1

    # What people do. They may ask for the wrong thing, but what they state is true.

    def somebody_acts(self):
        chance, floor = self.chance, self.play.floor
        self.deliver(self.hall.now)
        newest = list({cart.label: cart for cart in self.hall.carts}.values())
        if not newest:
            return
        held = [c for c in newest if c.label in floor.carts and floor.carts[c.label].holds]
        cart = chance.choice(held if held and chance.random() < 0.7 else newest)
        shown = self.play.floor.last_trip(cart.label)
        if shown and shown.scanned_at >= at(cart.filled_at - 1e-3):
            acts = (self.hold, self.hold_a_lot, self.lift, self.correct, self.test, self.sign)
            acts += (self.requeue, self.answer, self.answer, self.evaluate, self.destroy)
            acts += (self.test,) * 8 * shown.is_held_for("quarantine")
            chance.choice(acts)(cart, shown)

    def hold(self, cart, _):
        if self.command(
            "hold", "hold", cart=cart.label, author=(who := self.chance.choice(PEOPLE))
        ):
            cart.holders.add(who)
            cart.is_plain = False

    def hold_a_lot(self, *_):
        lot, who = self.chance.choice("XY"), self.chance.choice(PEOPLE)
        self.command("hold", "hold", lot=lot, author=who)
        self.held_lots.add((lot, who))

    def lift(self, cart, _):
        if cart.holders:
            cart.holders.remove(who := self.chance.choice(sorted(cart.holders)))
            self.command("lift", "lift", cart=cart.label, holder=who)
        elif self.held_lots:
            self.held_lots.remove(placed := self.chance.choice(sorted(self.held_lots)))
            assert self.command("lift", "lift", lot=placed[0], author=placed[1])

    def correct(self, cart, shown):
        if not shown.product:
            self.command("name", "correct", cart=cart.label, product=cart.product, line="L1")
        elif self.command("lot", "correct", cart=cart.label, lot=(lot := self.chance.choice("XY"))):
            cart.lots.add(lot)
            cart.is_plain = False

    def test(self, cart, _):
        result = self.chance.choice((10, 10, 350))
        cart.is_spoiled |= result > 200
        cart.is_plain &= result <= 200
        release = {"cart": cart.label, "decision": "release", "histamine_mg_per_kg": result}
        cart.is_tested |= self.command("histamine", "dispose", **release)

    def evaluate(self, cart, shown):
        release = {"decision": "release", "evaluation": "PA-1", "histamine_mg_per_kg": 10}
        if shown.evaluable and self.command("evaluation", "dispose", cart=cart.label, **release):
            cart.is_evaluated = cart.is_tested = True
            cart.is_plain = False

    def sign(self, _, shown):
        for role, who in zip(("operator", "reviewer"), self.chance.sample(PEOPLE, 2), strict=True):
            self.command("sign", "sign", cycle=shown.cycle or "none", role=role, author=who)

    def requeue(self, cart, shown):
        if cart.load or cart.is_destroyed or not shown.holds:
            return
        if self.command("requeue", "requeue", cart=cart.label, product=cart.product, line="L1"):
            cart.has_gone = cart.is_plain = False
            cart.said_in = None

    def destroy(self, cart, _):
        how = self.chance.choice(({"name": "remove"}, {"name": "dispose", "decision": "reject"}))
        if not cart.load and self.command("destroy", cart=cart.label, **how):
            cart.has_gone, cart.is_destroyed, cart.is_plain = True, True, False

    def answer(self, cart, shown):
        """The question at the door."""
        load, cycles = cart.last_load, self.play.floor.cycles

        def was_in(retort, cycle):
            steam_on = cycles[cycle].steam_on if cycle in cycles else None
            is_there = load is not None and load.retort == retort
            return is_there and (
                abs(steam_on - at(load.steam_on)).seconds < 240 if steam_on else bool(cart.load)
            )

        if shown.claim and was_in(shown.claim.retort, shown.claim.cycle):
            self.command("vouch", "vouch", cart=cart.label, retort=shown.claim.retort)
        elif shown.doubt and was_in(shown.doubt.retort, shown.cycle):
            self.command("vouch", "vouch", cart=cart.label, retort=shown.doubt.retort)
        elif shown.doubt and not (load and load.retort == shown.doubt.retort):
            self.command(
                "take-back", "take-back", cart=cart.label, station=f"{shown.doubt.retort}-in"
            )

    def slip_and_take_it_back(self):
        """The fourth law. The retorts go on meanwhile."""
        chance, hall, play = self.chance, self.hall, self.play
        self.deliver(hall.later())
        label = chance.choice([cart.label for cart in hall.carts] + ["C99"])
        station = chance.choice(["L1", *(f"{r}-{d}" for r in truth.RETORTS for d in ("in", "out"))])
        shown = play.floor.last_trip(label)
        is_a_repeat = shown and station in [scan.station for scan in shown.scans[-2:]]
        is_awaited = any(label.encode() in body for *_, body in self.under_way)
        if (
            is_a_repeat
            or is_awaited
            or (shown and station == "L1" and play.now - shown.scanned_at < at(6) - T0)
        ):
            return
        play.now, before, first = max(play.now, at(hall.now)), play.floor, len(play.events)
        if (
            scan := play.deliver(f"scans/{station}", {"code": label}).event
        ).kind == "repeated_read":
            return
        hall.later(0, 3)
        self.deliver(hall.later())
        play.now = max(play.now, at(hall.now))
        refused, fields = len(play.refusals), {"author": "ana", "cart": label, "station": station}
        self.struck |= {scan.id, play.deliver("commands/take-back", fields).event.id}
        assert len(play.refusals) == refused, play.refusals
        assert len(play.events) > first + 2 or essence(play.floor) == essence(before)
        self.tally["scans taken back"] += 1

    def run(self):
        chance, hall = self.chance, self.hall
        for retort in (
            *chance.sample(truth.RETORTS, 2),
            *chance.sample(truth.RETORTS, int(chance.random() < 0.3)),
        ):
            hall.run_a_load(retort)
            self.meanwhile()
        for retort in truth.RETORTS:
            hall.empty(retort)
            self.meanwhile()
        if chance.random() < 0.3:
            hall.run_a_load(retort := chance.choice(truth.RETORTS))
            hall.empty(retort)
        self.deliver(float("inf"))
        hall.now = (self.play.now - T0).total_seconds() / 60
        self.somebody_acts()
        self.play.wait(1)

    def meanwhile(self):
        chance, hall = self.chance, self.hall
        for _ in range(chance.randint(0, 2)):
            hall.later(0, 8)
            self.somebody_acts()
        if chance.random() < 0.25:
            self.slip_and_take_it_back()
        running = [retort for retort in truth.RETORTS if hall.is_running(retort)]
        if running and hall.waiting() and hall.has_false_entries and hall.slip("shut door"):
            (cart := hall.waiting()[0]).is_plain = False
            hall.scan(cart, running[0], "in")

    # How it ends.

    def check(self):
        play, hall, tally = self.play, self.hall, self.tally
        assert "event_set_aside" not in play.kinds()
        loads, recalled = check_the_views(play, lot := self.chance.choice("XY"))
        own = {}
        for account in loads:
            label = account.cart.id.partition("~")[0]
            begun = (c for c in hall.carts if at(c.filled_at - 1e-3) <= account.cart.scanned_at)
            own.setdefault([cart for cart in begun if cart.label == label][-1], []).append(account)
        for cart, accounts in own.items():
            self.check_one(cart, accounts)
        if all(len(accounts) == 1 for accounts in own.values()):
            of_lot = [cart for cart in own if lot in cart.lots]
            assert sorted(row["cart"].partition("~")[0] for row in recalled) == sorted(
                c.label for c in of_lot
            )
            cans = sum(int(row["cans"] or 0) for row in recalled)
            assert cans == truth.CANS * sum(cart.is_known for cart in of_lot)
            tally["recalls whose cans add up"] += 1
        assert all(cart in own for cart in hall.carts if cart.is_known)
        if self.struck and self.chance.random() < 0.25:
            self.check_without_the_slips()
        tally["histories"] += 1

    def check_one(self, cart, accounts):
        tally = self.tally
        passed = any(each.whereabouts in ("out", "released") for each in accounts)
        is_unfit = not (cart.is_sterile or cart.is_evaluated)
        if is_unfit and cart.may_pass_unseen and not self.exit_scans:
            tally["raw carts that no message revealed"] += passed
        elif is_unfit and not (cart.false_entries and cart.false_exits):
            tally["raw carts"] += 1
            tally["of those, scanned into a load"] += bool(cart.false_entries)
            assert not passed, cart
        is_kept = cart.holders or cart.is_spoiled or cart.is_destroyed
        if is_kept or (
            cart.is_known and cart.is_late and not cart.is_tested and not cart.false_entries
        ):
            tally["carts that people or the laboratory keep"] += 1
            assert not passed, cart
        is_held = any(lot in cart.lots for lot, _ in self.held_lots)
        is_plain = all(each.is_plain for each in self.hall.carts if each.label == cart.label)
        if is_plain and cart.has_gone and self.is_whole and not (is_held or self.review):
            tally["sound carts"] += 1
            assert passed, (cart, accounts)

    def check_without_the_slips(self):
        ledger = Ledger(self.play.plant)
        ledger.record(first_event(self.play.plant, T0))
        for event in self.play.events:
            stamp = event.model_dump(include={"id", "at", "received", "sequence"})
            ledger.record(RepeatedRead(**stamp) if event.id in self.struck else event)
        assert essence(ledger.floor) == essence(self.play.floor)


@pytest.mark.parametrize("part", range(PARTS))
def test_the_four_laws_hold_and_all_views_agree(part):
    first, histories = int(os.environ.get("SEED", 0)), int(os.environ.get("HISTORIES", 200))
    tally = Counter()
    for seed in range(first + part, first + histories, PARTS):
        try:
            history = History(seed, tally)
            history.run()
            history.check()
        except Exception as error:
            error.add_note(f"The seed is {seed}.")
            raise
    print(dict(sorted(tally.items())))
    assert min(tally["raw carts"], tally["sound carts"], tally["scans taken back"]) > 0


def test_a_lots_hold_outlasts_the_late_report_that_gives_a_cart_its_label_back():
    history = History(91642, Counter())
    history.run()
    history.check()
    assert history.tally["histories"] == 1
