"""One account for each load of cans. Every page and export is a view of these."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple, get_args

from retortline.floor.carts import Exit, FloorCart
from retortline.floor.records import CycleRecord, DeviationRecord, Record, TripRecord
from retortline.floor.state import Floor
from retortline.guard.proof import Proof
from retortline.plant.model import Plant

EXITS = get_args(Exit)
WHEREABOUTS = {"out": "out", "release": "released", "reject": "rejected", "remove": "removed"}


class Cooked(NamedTuple):
    cycle: str
    retort: str
    start: datetime
    end: datetime
    record: int | None
    """Its number in the chain. None while the cycle runs, and if it does not list the cart."""


@dataclass(frozen=True)
class Account:
    cart: FloorCart
    """As it stands."""
    entries: tuple[TripRecord, ...] = ()
    """What people decided and asked for, and its ways off the floor and back."""
    listed: dict[str, Cooked] = field(default_factory=dict)
    """The cycles whose records list it."""
    lots: frozenset[str] = frozenset()
    """All that it was ever entered with, in small letters."""
    left: TripRecord | None = None
    went_on_at: datetime | None = None
    """When it last left as fit to eat."""
    counted: tuple[str | None, int | None] = (None, None)
    """The last count of its cans that was recorded, and the product that it was for."""
    is_void: bool = False
    is_missing: bool = False
    """Neither on the floor nor recorded as gone. Up to format 3, late news could cause that."""

    def seen(self, cart: FloorCart) -> "Account":
        return replace(
            self,
            cart=cart,
            lots=self.lots | {lot.casefold() for lot in (*cart.lots, *cart.former_lots)},
            counted=(cart.product, cart.cans) if cart.cans else self.counted,
            is_void=False,
        )

    def after(self, record: TripRecord) -> "Account":
        account, outcome = self.seen(record.cart), record.outcome
        if outcome not in ("amend", "void") and not any(_is_same(record, e) for e in self.entries):
            account = replace(account, entries=(*self.entries, record))
        if outcome in EXITS:
            went_on = record.at if outcome in ("out", "release") else None
            return replace(account, left=record, went_on_at=went_on)
        if outcome in ("requeue", "take-back"):
            return replace(account, left=None, went_on_at=None)
        if outcome in ("recall", "vouch"):
            return replace(account, left=None)
        return replace(account, is_void=outcome == "void")

    @property
    def load(self) -> str:
        """The first trip of its cans."""
        return self.cart.same_as.trip if self.cart.same_as else self.cart.trip

    @property
    def whereabouts(self) -> str:
        if self.left:
            return WHEREABOUTS[self.left.outcome]
        return "unknown" if self.is_missing else self.cart.status

    @property
    def is_lost(self) -> bool:
        return self.whereabouts in ("rejected", "removed")

    @property
    def to_fetch_since(self) -> datetime | None:
        """It is held, but had left before that was known, and has not been scanned since."""
        is_away = self.went_on_at and self.cart.last_seen <= self.went_on_at
        return self.went_on_at if is_away and not self.left and self.cart.holds else None

    @property
    def decision(self) -> TripRecord | None:
        """The last that settled what became of it."""
        settling = (e for e in self.entries[::-1] if e.outcome in ("requeue", "vouch"))
        return self.left or next(settling, None)

    @property
    def results(self) -> list[float]:
        """Of histamine, in the order that they were entered."""
        given = (entry.histamine_mg_per_kg for entry in self.entries)
        return [result for result in given if result is not None]

    @property
    def cycles(self) -> list[Cooked]:
        """Also one that it was vouched for, or taken out of, and whose record does not list it."""
        cart, proof = self.cart, self.cart.proof
        if not cart.cycle or cart.cycle in self.listed:
            return list(self.listed.values())
        start, end = cart.loaded_at or cart.scanned_at, cart.last_seen
        if isinstance(proof, Proof):
            start, end = proof.steam_on, proof.plateau_end
        unlisted = Cooked(cart.cycle, cart.cycle.rsplit("-", 3)[0], start, end, None)
        return [*self.listed.values(), unlisted]

    def cans(self, plant: Plant) -> int | None:
        product, (counted_as, count) = plant.product.get(self.cart.product or ""), self.counted
        recorded = count if counted_as == self.cart.product else None
        usual = product.cans_per_cart if product and not self.cart.is_whole_load else None
        return self.cart.cans or recorded or usual


def _is_same(record: TripRecord, other: TripRecord) -> bool:
    """A late message has a decision recorded again, with the cart as it then stood."""
    told = ("at", "outcome", "author", "histamine_mg_per_kg", "note", "evaluation")
    return all(getattr(record, name) == getattr(other, name) for name in told)


def _joined(earlier: Account, later: Account) -> Account:
    """The same cans, cooked once more. They were filled once."""
    own = {name: getattr(earlier.cart, name) for name in ("scanned_at", "carts_lost")}
    return replace(
        later,
        cart=replace(later.cart, line=earlier.cart.line or later.cart.line, **own),
        entries=(*earlier.entries, *later.entries),
        listed={each.cycle: each for each in earlier.cycles} | later.listed,
        lots=earlier.lots | later.lots,
    )


class Accounts:
    """By trip."""

    def __init__(self, known: dict[str, Account] | None = None) -> None:
        self.by_trip = known or {}
        self._loads: dict[str, Account] | None = None

    def _of(self, cart: FloorCart) -> Account:
        """For a change to it."""
        self._loads = None
        return self.by_trip.get(cart.trip) or Account(cart)

    def add(self, record: Record, number: int | None = None) -> None:
        if isinstance(record, TripRecord):
            self.by_trip[record.cart.trip] = self._of(record.cart).after(record)
        elif isinstance(record, DeviationRecord):
            for cart in record.carts:
                self.by_trip[cart.trip] = self._of(cart).seen(cart)
        elif isinstance(record, CycleRecord):
            cooked = Cooked(
                record.cycle.id, record.retort, record.cycle.steam_on, record.at, number
            )
            for cart in (entry.cart for entry in record.carts):
                self._list(self._of(cart).seen(cart), cooked)

    def _list(self, account: Account, cooked: Cooked) -> None:
        listed = account.listed | {cooked.cycle: cooked}
        self.by_trip[account.cart.trip] = replace(account, listed=listed)

    def unlist(self, trip: str, cycle: str) -> None:
        """An amended record of the cycle no longer has it."""
        if account := self.by_trip.get(trip):
            listed = {name: each for name, each in account.listed.items() if name != cycle}
            self.by_trip[trip], self._loads = replace(account, listed=listed), None

    def on(self, floor: Floor) -> "Accounts":
        """With the carts that are on the floor, as they stand now."""
        now, here = Accounts(dict(self.by_trip)), {cart.trip for cart in floor.carts.values()}
        for trip, account in self.by_trip.items():
            if not account.left and trip not in here:
                now.by_trip[trip] = replace(account, is_missing=True)
        for cart in floor.carts.values():
            account = now.by_trip[cart.trip] = replace(now._of(cart).seen(cart), left=None)
            cycle = floor.retorts[cart.inside].cycle if cart.inside else None
            if cycle and cart.stage == "processing":
                running = Cooked(cycle.id, cycle.retort, cycle.steam_on, floor.head.now, None)
                now._list(account, running)
        return now

    def _by_load(self) -> dict[str, Account]:
        if self._loads is None:
            self._loads = {}
            real = (account for account in self.by_trip.values() if not account.is_void)
            for account in sorted(real, key=lambda each: (each.cart.scanned_at, each.cart.id)):
                earlier = self._loads.get(account.load)
                self._loads[account.load] = _joined(earlier, account) if earlier else account
        return self._loads

    def of_trip(self, cart: FloorCart) -> Account:
        return self.by_trip.get(cart.trip) or Account(cart).seen(cart)

    def of(self, cart: FloorCart) -> Account:
        """That of the cans which this trip carried."""
        own = self.of_trip(cart)
        return own if own.is_void else self._by_load().get(own.load, own)

    def __iter__(self) -> Iterator[Account]:
        """Each load of cans once, in the order that they were filled."""
        return iter(self._by_load().values())
