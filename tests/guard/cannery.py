"""What truly happens to carts, and the messages that it makes. It imports none of the product.

A cart is sterilized if it spent its product's minutes, unbroken, in a retort at its temperature.
Some messages are a fault's *witness*: nothing else could show it, not even their absence. A cart
that is taken out early and never scanned is one that no guard can know of.
"""

from dataclasses import dataclass, field
from itertools import count

PRODUCTS = {"A": (12, 121.0), "B": (15, 121.0), "D": (20, 116.0)}
"""Minutes and degrees."""
ALTERNATE_MINUTES, FOR_DEVIATIONS_MINUTES, COOLER_BY, OVERPRESSURE, VENT = 9, 14, 4, 1.8, (5, 104)
"""In a hall with types. A product that needs overpressure has no process for steam, and a spray
retort takes two minutes more. In steam a product may also run cooler and longer."""
JARS = "D"
MOST_WAIT, LEAST_INITIAL_C, CAPACITY, STATED_GAP = 150, 20, 3, 5
READ, WORD, DERIVED = "R1", "R2", "R3"
"""Retorts that send phases and readings, phases alone, and readings alone."""
SHOWN_BY = {
    READ: ("short", "dip", "set_low", "cold_cans", "stuck", "breaks_down", "reference"),
    WORD: ("short", "set_low", "cold_cans", "lowered", "breaks_down"),
    DERIVED: ("short", "dip", "set_low"),
}
TYPES = {READ: "spray", WORD: "steam", DERIVED: "spray"}
SHOWN_WITH_TYPES = {READ: ("leak", "no_air"), WORD: ("no_vent", "alternate"), DERIVED: ("leak",)}
"""`alternate` is no fault: the cooler process is run."""


def processes(product, retort, typed):
    """Each as its minutes, degrees, bar, and whether it is planned."""
    minutes, degrees = PRODUCTS[product]
    if not typed:
        return [(minutes, degrees, 0, True)]
    if TYPES[retort] == "spray":
        held = (minutes + FOR_DEVIATIONS_MINUTES, degrees - COOLER_BY, OVERPRESSURE, False)
        return [(minutes + 2, degrees, OVERPRESSURE, True), held]
    cooler = (minutes + ALTERNATE_MINUTES, degrees - 2 * COOLER_BY, 0, True)
    return [] if product == JARS else [(minutes, degrees, 0, True), cooler]


@dataclass(eq=False)
class Trip:
    label: str
    product: str
    entered_as: str
    lot: str
    filled_at: float
    inside: str | None = None
    loaded_at: float = 0
    out_at: float | None = None
    cooked: bool = False
    sterilized: bool = False
    late: bool = False
    by_the_book: bool = True
    """Nothing happened to it that a guard may hold it for."""
    on_hold: bool = False
    ended: bool = False
    tested: bool = False
    witnesses: list = field(default_factory=list)


@dataclass(eq=False)
class Message:
    minute: float
    topic: str
    fields: dict
    is_witness: bool = False
    delivered: bool = False


class Cannery:
    def __init__(self, chance, every, repeats, gap_is_stated, typed):
        self.typed = typed
        self.chance, self.every, self.repeats = chance, every, repeats
        self.gap_is_stated = gap_is_stated
        self.now, self.trips, self.said, self.held_lots = 1.0, [], [], set()
        self.making, self._announcement, self._labels = None, None, count(1)
        self._read_until = dict.fromkeys((READ, DERIVED), 0.0)
        self.change_over("A")

    def say(self, minute, topic, witness_of=None, **fields):
        message = Message(round(minute, 4), topic, fields, witness_of is not None)
        self.said.append(message)
        for trip in witness_of or ():
            trip.witnesses.append(message)
        return message

    def command(self, name, witness_of=(), **fields):
        self.now += 0.5
        self.say(self.now, f"commands/{name}", witness_of, author="quality", **fields)

    def waiting(self):
        return [t for t in self.trips if not (t.inside or t.ended or t.out_at is not None)]

    def load_of(self, retort):
        return [trip for trip in self.trips if trip.inside == retort]

    def change_over(self, product):
        self.now += 0.5
        self.making = product
        self._announcement = self.say(
            self.now, "lines/L1/production", (), product=product, minutes_per_cart=600
        )

    def fill(self, on_its_scan, mislabelled, reuse):
        self.now += self.chance.uniform(0.5, 3)
        gone = [t for t in self.trips if t.out_at is not None and self.now - t.out_at > 10]
        gone = [t for t in gone if t is [o for o in self.trips if o.label == t.label][-1]]
        earlier = gone[0] if reuse and gone else None
        label = earlier.label if earlier else f"C{next(self._labels)}"
        truly = "B" if mislabelled and self.making == "A" else self.making
        trip = Trip(label, truly, self.making, self.chance.choice("XY"), self.now)
        if earlier:
            trip.by_the_book = earlier.sterilized and earlier.by_the_book and not earlier.late
            earlier.ended = True
        self.trips.append(trip)
        named = {"product": self.making} if on_its_scan else {}
        self.say(
            self.now, "scans/L1", [trip] if earlier else None, code=label, lot=trip.lot, **named
        )
        trip.witnesses += [] if on_its_scan else [self._announcement]
        return trip

    def put_in(self, trip, retort, minute):
        load = self.load_of(retort)
        if len(load) >= CAPACITY or any(
            PRODUCTS[t.entered_as][1] != PRODUCTS[trip.entered_as][1] for t in load
        ):
            for each in (*load, trip):
                each.by_the_book = False
        trip.by_the_book &= bool(processes(trip.entered_as, retort, self.typed))
        trip.inside, trip.loaded_at = retort, minute
        self.say(minute, f"scans/{retort}-in", code=trip.label)

    def take_out(self, trip, minute):
        witness = None if trip.sterilized else [trip]
        self.say(minute, f"scans/{trip.inside}-out", witness, code=trip.label)
        trip.by_the_book &= trip.sterilized
        trip.inside, trip.out_at = None, minute

    def give_up_a_start(self, retort):
        if retort != DERIVED:
            self.now += 1
            self.say(self.now, f"retorts/{retort}/phase", phase="come_up", temperature_c=110.0)
            self.now += self.chance.uniform(0.1, 6)
            # Without this one, the next come-up is this one going on, and the wait seems shorter.
            self.say(self.now, f"retorts/{retort}/phase", self.load_of(retort), phase="idle")

    def cook(self, retort, fault, door, flicker):
        """`door` is "in" or "out" for a cart that passes it in mid-plateau."""
        chance, load = self.chance, self.load_of(retort)
        shown = SHOWN_BY[retort] + SHOWN_WITH_TYPES[retort] * self.typed
        fault = fault if fault in shown else None
        which = int(fault == "alternate")
        meant = [own[which] for t in load if (own := processes(t.entered_as, retort, self.typed))]
        fault = None if which else fault
        needed = max((each[0] for each in meant), default=20)
        process_c = max((each[1] for each in meant), default=116.0)
        # A retort that only logs proves its plateau from reading to reading.
        planned = needed + chance.choice((0, 0.4, 4)) + 2 * self.every * (retort == DERIVED)
        if self.typed and fault == "dip" and chance.random() < 0.6:
            planned += FOR_DEVIATIONS_MINUTES
        on = self.now + chance.uniform(1, 3) + self.every * (retort == DERIVED)
        up = on + chance.uniform(8, 14)
        stops_early = fault in ("short", "breaks_down")
        off = up + (chance.uniform(3, needed - 0.5) if stops_early else planned)
        done = off + 12 + self.every
        set_c = process_c + (
            chance.uniform(-4, -0.3) if fault == "set_low" else chance.uniform(0, 1.5)
        )
        cold = (0, 0)
        if fault in ("dip", "lowered", "stuck", "reference", "leak"):
            first = up + chance.uniform(1, needed - 2 * self.every - 1)
            lasts = chance.uniform(self.every + 0.1, 2 * self.every)
            cold = (first, first + lasts if fault in ("dip", "leak") else off)

        def true_c(minute):
            if not up <= minute < off:
                rise = (minute - on) / (up - on) if minute < up else 1 - (minute - off) / 10
                return 30 + (set_c - 30) * max(0, rise)
            return process_c - 3 if cold[0] <= minute < cold[1] and fault != "leak" else set_c

        middle = up + (min(off, up + needed) - up) / 2
        visitor = next(iter(self.waiting()), None) if door == "in" else None
        if visitor:
            self.put_in(visitor, retort, middle)
            visitor.by_the_book = False
        if door == "out" and load and not load[0].sterilized:
            self.take_out(load.pop(0), middle)
        hot = [(up, cold[0] or off, set_c), (cold[1] or off, off, set_c)]
        self._judge(self.load_of(retort), on, [*hot, (up, off, min(set_c, process_c - 3))], fault)
        load = self.load_of(retort)
        if retort != DERIVED:
            initial_c = LEAST_INITIAL_C + (-5.0 if fault == "cold_cans" else 10.0)
            self._report(
                retort, load, (on, up, off, done), set_c, planned, initial_c, fault, flicker
            )
        else:
            self.say(
                on - 0.5, "commands/initial", (), author="operator", retort=retort, initial_c=30
            )
        if fault == "lowered":
            self.say(
                cold[0],
                f"retorts/{retort}/phase",
                load,
                phase="plateau",
                temperature_c=process_c - 3,
            )
        if retort != WORD:
            self._read(retort, load, (on, off, done), true_c, set_c, cold, fault)
        self.now = done + 0.2

    def _judge(self, load, on, hot, fault):
        """`hot` has the stretches of the plateau, each with the temperature that it kept."""
        set_c = hot[0][2]
        for trip in load:
            met = [
                (end - max(start, trip.loaded_at) - minutes, degrees)
                for minutes, degrees, _, _ in processes(trip.product, trip.inside, self.typed)
                for start, end, kept_c in hot
                if kept_c >= degrees and end - max(start, trip.loaded_at) >= minutes - 1e-6
            ]
            spare, degrees = max(met, key=lambda each: each[::-1], default=(0, 0))
            is_whole = bool(met) and fault not in ("cold_cans", "leak", "no_air", "no_vent")
            if not trip.sterilized:
                trip.late = on > trip.filled_at + MOST_WAIT
                # A derived steam on is a few minutes after the true one.
                is_near = abs(on + 5 - trip.filled_at - MOST_WAIT) < 10
                unseen = 2 * self.every * (trip.inside == DERIVED)
                trip.by_the_book &= spare - unseen >= -1e-6
                trip.by_the_book &= is_whole and not (fault or is_near) and set_c <= degrees + 2
            trip.sterilized, trip.cooked = trip.sterilized or is_whole, True

    def _report(self, retort, load, times, set_c, planned, initial_c, fault, flicker):
        (on, up, off, done), topic = times, f"retorts/{retort}/phase"
        settings = {
            "temperature_c": round(set_c, 2),
            "plateau_minutes": planned,
            "initial_c": initial_c,
        }
        last = "down" if fault == "breaks_down" else "cooling"
        vent = {}
        if self.typed and TYPES[retort] == "steam":
            vent = {"vent_minutes": VENT[0] - (fault == "no_vent"), "vent_c": VENT[1]}
        elif self.typed:
            settings["overpressure_bar"] = OVERPRESSURE / (1 + (fault == "no_air"))
        periods = [("come_up", on, up, settings), ("plateau", up, off, vent), (last, off, done, {})]
        for phase, start, end, more in periods:
            # Where a phase is repeated, a later report of it could pass for its beginning.
            begins = load if self.repeats and phase != "plateau" else None
            self.say(start, topic, begins, phase=phase, **more)
            for minute in range(3, int(end - start), 3) if self.repeats else ():
                if not (fault == "lowered" and phase == "plateau"):
                    self.say(start + minute, topic, phase=phase, **more)
        if flicker and off - up > 2:
            self.say(up + 1.1, topic, phase=flicker)
            self.say(up + 1.15, topic, phase="plateau")
        self.say(done, topic, phase="idle" if last == "down" else "done")

    def _read(self, retort, load, times, true_c, set_c, cold, fault):
        (on, off, done), topic = times, f"retorts/{retort}/temperature"
        minute = max(self._read_until[retort], on - 3 * self.every) + self.chance.uniform(0.01, 0.3)
        while minute < done:
            degrees, witness, more = true_c(minute), None, {}
            if fault == "stuck" and minute >= cold[0]:
                degrees, witness = set_c, load if minute > off + 5 else None
            elif fault == "reference" and cold[0] <= minute < off:
                degrees, witness, more = set_c, load, {"reference_c": degrees}
            elif fault == "dip" and cold[0] <= minute < cold[1]:
                is_long = self.gap_is_stated and cold[1] - cold[0] > STATED_GAP
                witness = None if is_long else load
            if self.typed:
                is_low = fault == "no_air" or (fault == "leak" and cold[0] <= minute < cold[1])
                witness = load if is_low and fault == "leak" else witness
                more["pressure_bar"] = OVERPRESSURE / (1 + is_low) * (on < minute < off + 1)
            self.say(minute, topic, witness, retort_c=round(degrees + 0.005, 2), **more)
            self._read_until[retort], minute = minute, minute + self.every
