"""Where each cart truly is, among people who skip, double and misplace their scans.

It imports none of the product. A cart is sterile once it has been inside for a whole cycle.
"""

from dataclasses import dataclass, field

PLATEAUS, MOST_WAIT, CAPACITY, CANS = {"A": 12, "B": 15}, 150, 3, 100
READ, WORD = RETORTS = ("R1", "R2")
"""The first sends readings too."""


@dataclass(eq=False)
class Load:
    """What one retort holds, from its loading until its next."""

    retort: str
    carts: list = field(default_factory=list)
    scanned_in: set = field(default_factory=set)
    steam_on: float | None = None
    done_at: float | None = None
    is_contradicted: bool = False
    """A message shows that its scans cannot all be right."""


@dataclass(eq=False)
class Cart:
    label: str
    product: str
    lots: set
    filled_at: float
    sealed_at: float
    is_known: bool = True
    """Its line has scanned it."""
    load: Load | None = None
    last_load: Load | None = None
    is_sterile: bool = False
    is_late: bool = False
    has_gone: bool = False
    out_at: float = 0
    is_plain: bool = True
    """Nothing has happened to it that a guard may hold it for."""
    said_in: Load | None = None
    """Where its last scan puts it."""
    false_entries: list = field(default_factory=list)
    false_exits: set = field(default_factory=set)
    holders: set = field(default_factory=set)
    is_tested: bool = False
    is_spoiled: bool = False
    is_evaluated: bool = False
    is_destroyed: bool = False

    @property
    def may_pass_unseen(self):
        """It was scanned into a load that it was not in, and no message says otherwise."""
        return any(
            not load.is_contradicted or load.retort in self.false_exits
            for load in self.false_entries
        )


class HallFloor:
    """`say` takes a minute, a topic and the fields of a message."""

    def __init__(self, chance, say, slip_share, false_entries):
        self.chance, self.say, self.slip_share = chance, say, slip_share
        self.now, self.carts, self.has_false_entries = 1.0, [], false_entries
        self.loads = {name: Load(name) for name in RETORTS}
        self.last_loads = dict(self.loads)

    def later(self, least=0.3, most=0.8):
        self.now += self.chance.uniform(least, most)
        return self.now

    def is_running(self, retort):
        load = self.loads[retort]
        return load.steam_on is not None and self.now <= load.done_at

    def waiting(self):
        return [cart for cart in self.carts if not (cart.load or cart.has_gone)]

    def slip(self, *kinds):
        return self.chance.choice(kinds) if self.chance.random() < self.slip_share else None

    def fill(self):
        chance, now = self.chance, self.later(0.5, 3)
        newest = {cart.label: cart for cart in self.carts}.values()
        emptied = [
            cart for cart in newest if cart.has_gone and cart.is_plain and cart.out_at < now - 6
        ]
        earlier = emptied[0] if emptied and chance.random() < 0.4 else None
        is_old = chance.random() < 0.12
        label, lot = earlier.label if earlier else f"C{len(self.carts)}", chance.choice("XY")
        cart = Cart(label, chance.choice("AAB"), {lot}, now, now - is_old * (MOST_WAIT + 5))
        self.carts.append(cart)
        slip = self.slip("skip", "double")
        if slip == "skip" and not earlier:
            cart.is_known, cart.is_plain, cart.lots = False, False, set()
            return
        fields = {"code": label, "product": cart.product, "lot": lot, "cans": CANS}
        sealed = {"sealed_at": cart.sealed_at} if is_old else {}
        says_more = slip == "double" or (is_old and chance.random() < 0.5)
        self.say(now, "scans/L1", fields | ({} if says_more else sealed))
        if says_more:
            self.say(now + chance.uniform(0.01, 0.2), "scans/L1", fields | sealed, may_be_late=True)

    def scan(self, cart, retort, door):
        """Whether or not the cart is there."""
        self.say(self.later(), f"scans/{retort}-{door}", {"code": cart.label})
        load, before = self.loads[retort], cart.said_in
        is_its_exit = door == "out" and before is not None and before.retort == retort
        if before and before.steam_on is None:
            before.scanned_in.discard(cart)
        elif before and not is_its_exit and before in cart.false_entries:
            before.is_contradicted = before.is_contradicted or len(before.scanned_in) == 1
        if door == "in" and self.is_running(retort):
            load.is_contradicted = True
        elif door == "in":
            load.scanned_in.add(cart)
            known = sum(each.is_plain for each in load.scanned_in)
            load.is_contradicted |= known > CAPACITY
        elif not is_its_exit and cart.last_load is load and not cart.said_in and cart.is_known:
            load.is_contradicted |= cart not in load.scanned_in and not cart.false_exits
        if door == "in" and cart.load is not load and not self.is_running(retort):
            cart.false_entries.append(load)
        if door == "out" and cart.load is not load:
            cart.false_exits.add(retort)
        cart.said_in = load if door == "in" else None

    def _pass_the_door(self, cart, retort, door):
        kinds = ("skip", "double", "other_door", "other_retort") + ("other_label",) * (door == "in")
        slip = self.slip(*kinds if self.has_false_entries else kinds[:2])
        other = RETORTS[retort == RETORTS[0]]
        cart.is_plain &= slip in (None, "double")
        if slip in (None, "double"):
            for _ in range(1 + bool(slip)):
                self.scan(cart, retort, door)
        elif slip == "other_label" and (strangers := self.waiting()):
            (stranger := self.chance.choice(strangers)).is_plain = False
            self.scan(stranger, retort, door)
        elif slip == "other_retort":
            self.scan(cart, other, door)
        elif slip == "other_door":
            self.scan(cart, retort, "out" if door == "in" else "in")

    def empty(self, retort):
        load = self.loads[retort]
        if load.steam_on is None:
            return
        self.now = max(self.now, load.done_at + 0.3)
        for cart in load.carts:
            if cart.load is load:
                self._pass_the_door(cart, retort, "out")
                cart.load, cart.has_gone, cart.out_at = None, True, self.now
        self.loads[retort] = Load(retort)

    def run_a_load(self, retort):
        self.empty(retort)
        chance, load = self.chance, self.loads[retort]
        count = chance.randint(1, CAPACITY)
        while len(self.waiting()) < count + (chance.random() < 0.3):
            self.fill()
        for cart in self.waiting()[:count]:
            cart.load = cart.last_load = load
            load.carts.append(cart)
            self._pass_the_door(cart, retort, "in")
        if self.has_false_entries and self.slip("ghost") and self.waiting():
            (ghost := chance.choice(self.waiting())).is_plain = False
            self.scan(ghost, retort, "in")
        self._cook(load, chance.choice((None,) * 5 + ("short", "dip" if retort == READ else None)))

    def _cook(self, load, fault):
        on, topic = self.later(1, 2), f"retorts/{load.retort}"
        held = max(PLATEAUS[cart.product] for cart in load.carts) - 4 * (fault == "short")
        up, off = on + 8, on + 8 + held
        load.steam_on, load.done_at = on, off + 10
        self.say(on, f"{topic}/phase", {"phase": "come_up", "temperature_c": 121})
        for minute, phase in ((up, "plateau"), (off, "cooling"), (load.done_at, "done")):
            self.say(minute, f"{topic}/phase", {"phase": phase})
        for minute in range(3, held, 4) if load.retort == READ else ():
            self.say(up + minute, f"{topic}/temperature", {"retort_c": 121.3})
        if fault == "dip":
            self.say(up + 5, f"{topic}/temperature", {"retort_c": 117.4}, may_be_late=True)
        ghosts = sum(load.retort in [each.retort for each in c.false_entries] for c in self.carts)
        ghosts += sum(
            c not in load.carts and bool(c.said_in) and not c.is_plain for c in self.carts
        )
        is_crowded = len(load.carts) + ghosts > CAPACITY
        for cart in load.carts:
            is_whole = fault != "dip" and held >= PLATEAUS[cart.product]
            cart.is_late = on > cart.sealed_at + MOST_WAIT
            cart.is_sterile, cart.is_tested = cart.is_sterile or is_whole, False
            cart.is_plain &= is_whole and not cart.is_late and not is_crowded
        self.now = on
