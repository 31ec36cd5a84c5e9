"""The process records by cycle, the deviation log, and the carts' accounts that both show."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from retortline.floor.accounts import WHEREABOUTS, Account, Accounts
from retortline.floor.carts import FloorCart
from retortline.floor.records import (
    RECORD,
    CartInCycle,
    Change,
    CycleRecord,
    DeviationRecord,
    Link,
    Signature,
    TripRecord,
)
from retortline.floor.state import Floor
from retortline.guard.cycle.core_estimate import Heating
from retortline.guard.proof import Proof
from retortline.messages.base import minutes_between

ACCOUNTS_FOR_A_CYCLE = 20
ALL = 10**9


@dataclass(frozen=True)
class Page:
    """The newest version of one cycle's record."""

    record: CycleRecord
    number: int
    seal: str
    amendments: int = 0
    signatures: tuple[Signature, ...] = ()
    """Of all its versions."""

    @property
    def version(self) -> str:
        """Up to format 3, a record has only its seal to tell it by."""
        return self.record.cycle.version or self.seal[:12] or str(self.number)

    def _signature(self, role: str) -> Signature | None:
        own = (each for each in self.signatures if each.version == self.version)
        return next((each for each in own if each.role == role), None)

    @property
    def signed(self) -> Signature | None:
        return self._signature("operator")

    @property
    def reviewed(self) -> Signature | None:
        return self._signature("reviewer")

    @property
    def faults(self) -> tuple[str, ...]:
        """The cycle's, or else what kept a cart of it from its proof."""
        failed = (entry.cart for entry in self.record.carts if not entry.cart.has_passed)
        reasons = (hold.reason for cart in failed for hold in cart.holds if hold.is_deviation)
        return self.record.cycle.faults or tuple(reasons)

    @property
    def come_up_minutes(self) -> float | None:
        cycle = self.record.cycle
        if cycle.temperature_up and cycle.come_up_seen:
            return minutes_between(cycle.steam_on, cycle.temperature_up)
        return None

    @property
    def held_minutes(self) -> float | None:
        cycle = self.record.cycle
        if cycle.temperature_up and cycle.steam_off:
            return minutes_between(cycle.temperature_up, cycle.steam_off)
        return None

    @property
    def initial_c(self) -> float | None:
        cycle = self.record.cycle
        if cycle.ended_at or not cycle.samples:
            return cycle.initial_c
        return cycle.samples[0].core_c  # As release 1 recorded it.

    @property
    def heating(self) -> Heating | None:
        """Of the product that heats most slowly."""
        known = (e for e in self.record.carts if e.heating_rate_minutes and e.heating_lag)
        each = (Heating(e.heating_rate_minutes or 0, e.heating_lag or 0) for e in known)
        return max(each, default=None)

    def objection(self, role: str, author: str) -> str | None:
        if self.reviewed or (role == "operator" and self.signed):
            return "it has that signature already"
        if role == "reviewer" and not self.signed:
            return "the operator must sign it first"
        if (
            role == "reviewer"
            and self.signed
            and self.signed.author.casefold() == author.casefold()
        ):
            return "it must be reviewed by a second person"
        return None


class Listed(NamedTuple):
    """One cart on a cycle's record."""

    entry: CartInCycle
    cart: FloorCart
    """With this cycle's verdict, and what it is now known to hold."""
    decision: TripRecord | None
    account: Account


class Ending(NamedTuple):
    """What has become of one cart of a deviation."""

    cart: FloorCart
    outcome: str
    decision: TripRecord | None
    new_cycle: str | None

    @property
    def evaluation(self) -> str | None:
        return self.cart.evaluation or (self.decision.evaluation if self.decision else None)


def _ending(record: DeviationRecord, then: FloorCart, account: Account) -> Ending:
    cart, left = account.cart, account.left
    since = [e for e in account.entries if e.outcome == "requeue" and e.at >= then.last_seen]
    decision, new_cycle = left if left and left.author else account.decision, None
    if account.is_void:
        outcome = "withdrawn"
    elif cart.has_passed and since:
        outcome, decision, new_cycle = "reprocessed", since[-1], cart.cycle
    elif left and left.outcome in ("reject", "remove"):
        outcome = WHEREABOUTS[left.outcome]
    elif cart.deviation_met:
        outcome = "met another process"
    elif cart.has_passed:
        outcome = "vouched" if cart.vouched_by else "withdrawn"
        decision = next((e for e in account.entries[::-1] if e.outcome == "vouch"), None)
    elif cart.evaluation or left:
        outcome = "released"
    elif any(hold.is_deviation for hold in cart.holds):
        outcome, decision = "open", None
    else:
        outcome = "requeued" if since or record.cycle else "withdrawn"
    return Ending(cart, outcome, decision, new_cycle)


@dataclass
class RecordBook:
    """Keeps the newest `limit` cycles."""

    limit: int
    cycles: dict[str, Page] = field(default_factory=dict)
    deviations: dict[str, DeviationRecord] = field(default_factory=dict)
    accounts: Accounts = field(default_factory=Accounts)
    changes: tuple[Change, ...] = ()
    """To the products and the limits."""

    def copy(self) -> "RecordBook":
        accounts = Accounts(dict(self.accounts.by_trip))
        return replace(
            self, cycles=dict(self.cycles), deviations=dict(self.deviations), accounts=accounts
        )

    def on(self, floor: Floor) -> "RecordBook":
        """With the carts that no record has yet."""
        return replace(self, accounts=self.accounts.on(floor))

    def add(self, links: Iterable[Link]) -> "RecordBook":
        for link in links:
            record = RECORD.validate_json(link.body)
            if isinstance(record, CycleRecord):
                self._add_cycle(record, link)
            elif isinstance(record, TripRecord) and record.outcome == "vouch":
                self._add_vouched(record.cart)
            elif isinstance(record, DeviationRecord):
                self._add_deviation(record)
            elif isinstance(record, Signature):
                self._add_signature(record)
            elif isinstance(record, Change):
                self.changes = (*self.changes, record)[-self.limit :]
            self.accounts.add(record, link.number)
            for kept in (self.cycles, self.deviations):
                if len(kept) > self.limit:
                    del kept[next(iter(kept))]
            while len(accounts := self.accounts.by_trip) > ACCOUNTS_FOR_A_CYCLE * self.limit:
                del accounts[next(iter(accounts))]
        return self

    def _add_signature(self, record: Signature) -> None:
        if not (page := self.cycles.get(record.cycle)):
            return
        record = record.model_copy(update={"version": record.version or page.version})
        if record.version != page.version or not page.objection(record.role, record.author):
            self.cycles[record.cycle] = replace(page, signatures=(*page.signatures, record))

    def _add_cycle(self, record: CycleRecord, link: Link) -> None:
        name = record.cycle.id
        page = Page(record, link.number, link.seal)
        if old := self.cycles.get(name):
            page = replace(page, amendments=old.amendments + 1, signatures=old.signatures)
            entries = {entry.cart.trip: entry for entry in (*old.record.carts, *record.carts)}
            if record.partial:
                whole = record.model_copy(update={"carts": tuple(entries.values())})
                page = replace(page, record=whole)
            for trip in entries.keys() - {entry.cart.trip for entry in page.record.carts}:
                self.accounts.unlist(trip, name)
        elif record.partial and self.limit < ALL:
            return  # It amends a record from before this book, and lacks some of its carts.
        self.cycles[name] = page

    def _add_vouched(self, cart: FloorCart) -> None:
        """Up to format 3, that did not amend the record."""
        page = self.cycles.get(cart.cycle or "")
        if page and all(entry.cart.trip != cart.trip for entry in page.record.carts):
            carts = (*page.record.carts, CartInCycle.of(cart, None))
            whole = page.record.model_copy(update={"carts": carts})
            self.cycles[whole.cycle.id] = replace(page, record=whole)

    def _add_deviation(self, record: DeviationRecord) -> None:
        old = self.deviations.get(record.id, record)
        carts = {cart.trip: cart for cart in (*old.carts, *record.carts)}
        self.deviations[record.id] = record.model_copy(update={"carts": tuple(carts.values())})

    def listed(self, page: Page) -> list[Listed]:
        rows = []
        for entry in page.record.carts:
            then, own = entry.cart, self.accounts.of_trip(entry.cart)
            requeues = (e for e in own.entries if e.outcome == "requeue")
            requeue = next((e for e in requeues if e.cart.cycle == then.cycle), None)
            cart, decision = own.cart, own.left
            if cart.cycle != then.cycle:
                cart = (then if requeue else then.without_proof()).holding_the_same_as(own.cart)
                decision = requeue
            if not own.is_void:
                rows.append(Listed(entry, cart, decision, self.accounts.of(then)))
        return rows

    def proofs(self, page: Page) -> list[list[FloorCart]]:
        """Its carts, with those together whose verdicts rest on the same."""
        groups: dict[object, list[FloorCart]] = {}
        for cart in (row.cart for row in self.listed(page)):
            needed = cart.proof.needed_minutes if isinstance(cart.proof, Proof) else None
            groups.setdefault((cart.product, cart.cycle, cart.has_passed, needed), []).append(cart)
        return list(groups.values())

    def endings(self, record: DeviationRecord) -> list[Ending]:
        return [_ending(record, cart, self.accounts.of_trip(cart)) for cart in record.carts]

    def is_open(self, record: DeviationRecord) -> bool:
        return any(each.outcome in ("open", "requeued") for each in self.endings(record))

    def trace_uncooked(self, name: str) -> list[Account]:
        """The carts of a label, lot or product that have left, and that no cycle's record lists."""
        unlisted = (each for each in self.accounts if each.left and not each.listed)
        return [each for each in unlisted if _is_named(name, each)]

    def trace(self, name: str) -> list[Page]:
        """The cycles of a label, lot, product or retort, or the one with that id."""
        wanted = name.strip().casefold()
        return [
            page
            for page in self.cycles.values()
            if wanted in (page.record.cycle.id.casefold(), page.record.retort.casefold())
            or any(_is_named(name, self.accounts.of(entry.cart)) for entry in page.record.carts)
        ]


def _is_named(name: str, account: Account) -> bool:
    cart, wanted = account.cart, name.strip().casefold()
    own = (cart.id, cart.id.partition("~")[0], cart.product)
    return wanted in account.lots or any(each and each.casefold() == wanted for each in own)
