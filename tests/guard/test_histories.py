"""Carts' true histories, told through a channel that spoils them, with people's commands between.

`make histories` is the long run. `HISTORIES`, `STEPS` and `SEED` set their count, length and seed.
"""

import heapq
import json
import os
import random
from collections import Counter
from datetime import timedelta
from functools import cache
from itertools import count

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from retortline.state_aggregator.history import ledger
from tests.guard import cannery as truth
from tests.halls import row
from tests.plants import Floorplay, at, small_plant

RETORTS = st.sampled_from((truth.READ, truth.WORD, truth.DERIVED))
FAULTS = sorted(
    {
        fault
        for by in (truth.SHOWN_BY, truth.SHOWN_WITH_TYPES)
        for own in by.values()
        for fault in own
    }
)
COMMANDS = ("hold", "hold_lot", "lift", "correct", "remove", "requeue", "vouch", "release")
MISHAPS = {
    "clean": (),
    "disorderly": ("double", "delay"),
    "lossy": ("double", "delay", "drop", "garble"),
    "hours_late": ("double", "delay"),
}
USUAL_WINDOW = {name: getattr(ledger, name) for name in ("BLOCK", "BLOCKS_KEPT", "WINDOW")}
SHORT_WINDOW = {"BLOCK": 1, "BLOCKS_KEPT": 2, "WINDOW": timedelta(minutes=3)}
TALLY = Counter()


@cache
def plant(gap_is_stated, typed):
    products = [
        {"id": name, "plateau_minutes": held, "temperature_c": degrees}
        | {"max_wait_minutes": truth.MOST_WAIT, "min_initial_c": truth.LEAST_INITIAL_C}
        for name, (held, degrees) in truth.PRODUCTS.items()
    ]
    own = {
        truth.READ: {"readings": "required", "reports_cooling": True},
        truth.WORD: {"reports_cooling": True},
        truth.DERIVED: {"phases": "derived"},
    }
    retorts = [{"id": n, "capacity": truth.CAPACITY, "lines": ["L1"]} | k for n, k in own.items()]
    guard = {"reading_gap_minutes": truth.STATED_GAP} if gap_is_stated else {}
    given = {"products": products, "retorts": retorts, "guard": guard, "lines": [{"id": "L1"}]}
    if typed:
        given["retorts"] = [each | {"type": truth.TYPES[each["id"]]} for each in retorts]
        given["retort_types"] = [
            {"id": "steam", "vent_minutes": truth.VENT[0], "vent_c": truth.VENT[1]}
        ]
        given["processes"] = [
            row(name, truth.TYPES[retort], degrees, held, overpressure_bar=bar)
            | {"use": "planned" if is_planned else "deviation"}
            for name in truth.PRODUCTS
            for retort in (truth.READ, truth.WORD)
            for held, degrees, bar, is_planned in truth.processes(name, retort, typed)
        ]
    return small_plant(**given)


def garbled(message, chance):
    """A message whose time is still readable may be delayed too. One that is cut off may not."""
    key = next(k for k in ("retort_c", "phase", "product", "code") if k in message.fields)
    return None if chance.random() < 0.5 else message.fields | {key: "#?"}


class Histories(RuleBasedStateMachine):
    @initialize(
        number=st.integers(0, 2**32),
        channel=st.sampled_from(tuple(MISHAPS)),
        every=st.sampled_from((2, 3, 4)),
        repeats=st.sampled_from((False, False, True)),
        gap_is_stated=st.booleans(),
        typed=st.booleans(),
    )
    def begin(self, number, channel, every, repeats, gap_is_stated, typed):
        self.chance, self.channel = random.Random(number), channel
        self.share = self.chance.choice((0.03, 0.1, 0.3))
        vars(ledger).update(SHORT_WINDOW if channel == "hours_late" else USUAL_WINDOW)
        self.cannery = truth.Cannery(self.chance, every, repeats, gap_is_stated, typed)
        self.play, self.under_way, self.numbers = (
            Floorplay(plant(gap_is_stated, typed)),
            [],
            count(),
        )
        self.lost_at, self.checked = float("inf"), 0

    @rule(product=st.sampled_from(tuple(truth.PRODUCTS)))
    def change_over(self, product):
        self.cannery.change_over(product)

    @rule(minutes=st.sampled_from((5, 60, 140)), carts=st.integers(0, 2))
    def wait(self, minutes, carts):
        for _ in range(carts):
            self.fill()
        self.cannery.now += minutes
        self.deliver()

    @rule(
        retort=RETORTS,
        carts=st.integers(1, 3),
        fault=st.sampled_from((None,) * 7 + tuple(FAULTS)),
        oddity=st.sampled_from(
            (None,) * 6 + ("in", "out", "false_start", "twice", "no_cycle", "stays")
        ),
        flicker=st.sampled_from((None,) * 5 + ("idle", "come_up", "cooling")),
        between=st.sampled_from((None,) * 8 + COMMANDS),
    )
    def run_a_load(self, retort, carts, fault, oddity, flicker, between):
        cannery = self.cannery
        while len(cannery.waiting()) < carts + (oddity == "in"):
            self.fill()
        for trip in cannery.waiting()[:carts]:
            cannery.now += 0.3
            cannery.put_in(trip, retort, cannery.now)
        if between:
            self.somebody_acts(between)
        if oddity == "false_start":
            cannery.give_up_a_start(retort)
        for _ in range({"twice": 2, "no_cycle": 0}.get(oddity, 1)):
            cannery.cook(retort, fault, oddity, flicker)
        for trip in cannery.load_of(retort):
            cannery.now += 0.3
            if oddity != "stays" or not trip.sterilized:
                cannery.take_out(trip, cannery.now)
            else:
                trip.inside, trip.out_at, trip.by_the_book = None, cannery.now, False
        self.deliver()

    @rule(command=st.sampled_from(COMMANDS))
    def somebody_acts(self, command):
        """People may be mistaken about what they ask for, but what they state is true."""
        cannery = self.cannery
        if not (trips := [trip for trip in cannery.trips if not trip.ended]):
            return
        wrong = [trip for trip in trips if trip.product != trip.entered_as]
        trip = self.chance.choice(wrong if command == "correct" and wrong else trips)
        is_here = trip.out_at is None
        if command == "hold":
            trip.on_hold, trip.by_the_book = True, False
            cannery.command("hold", [trip], cart=trip.label, reason="seams")
        elif command == "hold_lot":
            cannery.held_lots.add(trip.lot)
            cannery.command("hold", [trip], lot=trip.lot, reason="seams")
        elif command == "lift":
            trip.on_hold = False
            cannery.command("lift", cart=trip.label)
            for lot in sorted(cannery.held_lots):
                cannery.command("lift", lot=lot)
            cannery.held_lots.clear()
        elif command == "correct":
            trip.entered_as = trip.product
            cannery.command("correct", [trip], cart=trip.label, product=trip.product)
        elif command == "remove" and not trip.inside and not trip.sterilized:
            trip.ended, trip.by_the_book = True, False
            cannery.command("remove", [trip], cart=trip.label, reason="dropped")
        elif command == "requeue" and not is_here and not trip.sterilized:
            if trip.entered_as != trip.product:  # It may have left, and can then only be corrected.
                cannery.command("correct", [trip], cart=trip.label, product=trip.product)
            trip.out_at, trip.entered_as = None, trip.product
            trip.by_the_book, trip.cooked = False, False
            cannery.command("requeue", [trip], cart=trip.label, product=trip.product, line="L1")
        elif command == "vouch" and not is_here and trip.cooked and trip.sterilized:
            cannery.command("vouch", cart=trip.label)
        elif command == "release":
            trip.tested = True
            cannery.command("dispose", cart=trip.label, decision="release", histamine_mg_per_kg=5)

    def fill(self):
        draw = self.chance.random
        self.cannery.fill(on_its_scan=draw() < 0.5, mislabelled=draw() < 0.1, reuse=draw() < 0.3)

    def send(self, message):
        chance, fields, minute = self.chance, message.fields, message.minute
        is_hit = chance.random() < self.share and not message.topic.startswith("commands/")
        mishap = (
            chance.choice(MISHAPS[self.channel]) if is_hit and self.channel != "clean" else None
        )
        # A scan that cannot be read names no cart, so it is as good as lost.
        is_lost = mishap == "drop" or (mishap == "garble" and "code" in fields)
        if is_lost and message.is_witness:
            mishap = None
        number = next(self.numbers)
        # No two are equally late, since a steady delay cannot be told from a slow clock.
        late = chance.choice((1, 4.05, 20.1, 70.15)) + number / 5
        arrivals = {"double": (0, late), "delay": (late,), "drop": ()}.get(mishap, (0,))
        if mishap == "garble":
            fields = garbled(message, chance)
            arrivals = (chance.choice((0, late)) if fields else 0,)
        if mishap in ("drop", "garble") or (mishap == "delay" and self.channel == "hours_late"):
            self.lost_at = min(self.lost_at, minute)
        stamp = {"id": number, "at": at(minute).isoformat()}
        payload = json.dumps((fields or message.fields) | stamp).encode()
        for after in arrivals:
            body = payload if fields else b"\x9c" + payload[: len(payload) // 2]
            heapq.heappush(self.under_way, (minute + after, next(self.numbers), message, body))

    def deliver(self, until=None):
        cannery, play = self.cannery, self.play
        for message in sorted(cannery.said, key=lambda each: each.minute):
            self.send(message)
        cannery.said, until = [], until or cannery.now
        while self.under_way and self.under_way[0][0] <= until:
            minute, _, message, body = heapq.heappop(self.under_way)
            play.now = max(play.now, at(minute))
            if self.chance.random() < 0.1:
                play.wait(0)
            play.deliver(message.topic, body)
            message.delivered = True
            self.check_what_has_just_passed()
        play.now = max(play.now, at(cannery.now))
        play.wait(0)

    def trip_of(self, cart):
        label = cart.id.partition("~")[0]
        begun = (t for t in self.cannery.trips if at(t.filled_at - 1e-3) <= cart.scanned_at)
        return [trip for trip in begun if trip.label == label][-1]

    def is_unfit(self, trip):
        """A product that nobody has corrected cannot be known to be wrong."""
        is_late = trip.late and not trip.tested
        return (not trip.sterilized or is_late) and trip.product == trip.entered_as

    def check_what_has_just_passed(self):
        """While a witness is still under way a cart may pass. It is then called back."""
        records, self.checked = self.play.records[self.checked :], len(self.play.records)
        for record in records:
            if record.kind == "trip" and record.outcome in ("out", "release"):
                trip = self.trip_of(record.cart)
                is_back = any(c.trip == record.cart.trip for c in self.play.floor.carts.values())
                if not is_back and all(witness.delivered for witness in trip.witnesses):
                    assert not self.is_unfit(trip), f"{trip} passed on {record.cart.proof}"

    def teardown(self):
        try:
            if hasattr(self, "play"):
                self.cannery.now += 1
                self.deliver(until=float("inf"))
                self.check_the_end()
        finally:
            vars(ledger).update(USUAL_WINDOW)

    def check_the_end(self):
        floor, cannery = self.play.floor, self.cannery
        assert "event_set_aside" not in self.play.kinds()
        here = {self.trip_of(cart): cart for cart in floor.carts.values()}
        passed = {self.trip_of(each.cart) for each in floor.departed.values() if each.passed}
        for trip in cannery.trips:
            if self.is_unfit(trip) and trip.out_at is not None:
                TALLY["unfit carts that came out"] += 1
                assert trip not in passed, f"{trip} passed"
            elif trip.on_hold and self.lost_at > trip.filled_at + 1000:
                TALLY["carts on hold"] += 1
                assert trip not in passed, f"{trip} passed on hold"
            elif trip.by_the_book and trip.sterilized and not trip.late and trip.out_at:
                is_excused = self.lost_at <= trip.out_at + 15 or trip.lot in cannery.held_lots
                TALLY["sound carts, excused" if is_excused else "sound carts"] += 1
                assert is_excused or trip not in here, f"{trip} is {here[trip]}"
        TALLY["histories"] += 1
        TALLY["with types"] += cannery.typed
        TALLY["passed by a process for deviations"] += sum(
            bool(each.cart.deviation_met) for each in floor.departed.values()
        )


def test_no_unsterilized_cart_passes_and_no_sound_one_is_held():
    histories = int(os.environ.get("HISTORIES", 400))
    run_state_machine_as_test(
        seed(int(os.environ.get("SEED", 1)))(Histories),
        settings=settings(
            max_examples=histories,
            stateful_step_count=int(os.environ.get("STEPS", 7)),
            deadline=None,
            database=None,
            phases=[Phase.generate, Phase.shrink],
            suppress_health_check=list(HealthCheck),
        ),
    )
    print(dict(TALLY))
    assert min(TALLY["unfit carts that came out"], TALLY["sound carts"]) > histories / 10
