"""The process records by cycle: signing, tracing and the deviation log."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import get_args

from retortline.floor.carts import Exit, FloorCart
from retortline.floor.records import (
    RECORD,
    CartInCycle,
    CycleRecord,
    DeviationRecord,
    Link,
    ProductRecord,
    Signature,
    TripRecord,
)
from retortline.guard.cycle.core_estimate import Heating
from retortline.guard.proof import Proof
from retortline.messages.base import minutes_between


@dataclass
class Page:
    """One cycle, and all that has been added to its record."""

    record: CycleRecord
    number: int
    seal: str
    amendments: int = 0
    signed: Signature | None = None
    reviewed: Signature | None = None
    decisions: dict[str, TripRecord] = field(default_factory=dict)

    vouched: dict[str, TripRecord] = field(default_factory=dict)

    @property
    def entries(self) -> list[CartInCycle]:
        """With the carts that a supervisor has vouched for."""
        vouched = (
            CartInCycle(cart=record.cart, container=None, f0_target_minutes=None)
            for record in self.vouched.values()
        )
        own = {entry.cart.trip for entry in self.record.carts}
        return [*self.record.carts, *(entry for entry in vouched if entry.cart.trip not in own)]

    @property
    def proofs(self) -> list[list[FloorCart]]:
        """Its carts, with those together whose verdicts rest on the same."""
        groups: dict[object, list[FloorCart]] = {}
        for cart in (entry.cart for entry in self.entries):
            needed = cart.proof.needed_minutes if isinstance(cart.proof, Proof) else None
            groups.setdefault((cart.product, cart.cycle, cart.sterilized, needed), []).append(cart)
        return list(groups.values())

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


@dataclass
class Deviation:
    """An entry of the deviation log, and what has become of each of its carts, by trip."""

    record: DeviationRecord
    decisions: dict[str, TripRecord] = field(default_factory=dict)
    new_cycles: dict[str, str] = field(default_factory=dict)
    withdrawn: set[str] = field(default_factory=set)
    """A report that came late showed that they had their process after all."""

    def outcome(self, trip: str) -> str:
        if trip in self.new_cycles:
            return "reprocessed"
        if decision := self.decisions.get(trip):
            ends = {
                "release": "released",
                "reject": "rejected",
                "vouch": "vouched",
                "remove": "removed",
            }
            return ends.get(decision.outcome, "requeued")
        if any(cart.trip == trip and cart.deviation_met for cart in self.record.carts):
            return "met another process"
        return "withdrawn" if trip in self.withdrawn else "open"

    @property
    def is_open(self) -> bool:
        return any(self.outcome(cart.trip) in ("open", "requeued") for cart in self.record.carts)


class RecordBook:
    """Keeps the newest `limit` cycles."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.cycles: dict[str, Page] = {}
        self.deviations: dict[str, Deviation] = {}
        self._undecided: dict[str, list[Deviation]] = {}
        self.uncooked: dict[str, TripRecord] = {}
        """Carts that left without a cycle. Both are by trip."""
        self.product_changes: tuple[ProductRecord, ...] = ()

    def copy(self) -> "RecordBook":
        book = RecordBook(self.limit)
        book.cycles, book.deviations = dict(self.cycles), dict(self.deviations)
        book._undecided, book.uncooked = dict(self._undecided), dict(self.uncooked)
        book.product_changes = self.product_changes
        return book

    def add(self, links: Iterable[Link]) -> None:
        for link in links:
            record = RECORD.validate_json(link.body)
            if isinstance(record, CycleRecord):
                self._add_cycle(record, link)
            elif isinstance(record, TripRecord):
                self._add_trip(record)
            elif isinstance(record, DeviationRecord):
                self._add_deviation(record)
            elif isinstance(record, Signature):
                self._add_signature(record)
            elif isinstance(record, ProductRecord):
                self.product_changes = (*self.product_changes, record)[-self.limit :]
            for kept in (self.cycles, self.deviations, self.uncooked):
                if len(kept) > self.limit:
                    del kept[next(iter(kept))]

    def _add_signature(self, record: Signature) -> None:
        if (page := self.cycles.get(record.cycle)) and not page.objection(
            record.role, record.author
        ):
            setattr(page, "signed" if record.role == "operator" else "reviewed", record)

    def _add_cycle(self, record: CycleRecord, link: Link) -> None:
        # An amended record is signed anew: the old signatures were for other words.
        old = self.cycles.get(record.cycle.id)
        if old and record.partial:
            entries = {entry.cart.trip: entry for entry in (*old.record.carts, *record.carts)}
            record = record.model_copy(update={"carts": tuple(entries.values())})
        page = self.cycles[record.cycle.id] = Page(record, link.number, link.seal)
        if old:
            page.amendments, page.decisions = old.amendments + 1, old.decisions
            page.vouched = old.vouched
        for cart in (entry.cart for entry in record.carts if entry.cart.sterilized):
            for deviation in self._undecided.pop(cart.trip, ()):
                if cart.trip in deviation.decisions:
                    deviation.new_cycles[cart.trip] = record.cycle.id
                else:
                    deviation.withdrawn.add(cart.trip)

    def _add_trip(self, record: TripRecord) -> None:
        trip = record.cart.trip
        page = self.cycles.get(record.cart.cycle or "")
        if page and record.outcome == "recall":
            page.decisions.pop(trip, None)
        if record.outcome not in (*get_args(Exit), "requeue", "vouch"):
            return
        if page:
            (page.vouched if record.outcome == "vouch" else page.decisions)[trip] = record
        is_listed = page and any(entry.cart.trip == trip for entry in page.entries)
        if record.outcome in ("reject", "remove") and not is_listed:
            self.uncooked[trip] = record
        for deviation in self._undecided.get(trip, ()):
            if record.outcome == "out":
                deviation.withdrawn.add(trip)
            else:
                deviation.decisions[trip] = record
        if record.outcome != "requeue":
            self._undecided.pop(trip, None)

    def _add_deviation(self, record: DeviationRecord) -> None:
        deviation = self.deviations.setdefault(record.id, Deviation(record))
        carts = {cart.trip: cart for cart in (*deviation.record.carts, *record.carts)}
        deviation.record = record.model_copy(update={"carts": tuple(carts.values())})
        for cart in record.carts:
            deviation.withdrawn.discard(cart.trip)
            if cart.trip not in deviation.decisions:
                self._undecided[cart.trip] = [*self._undecided.get(cart.trip, ()), deviation]

    def trace_uncooked(self, name: str) -> list[TripRecord]:
        """The carts of a label, lot or product that no cycle's record lists."""
        wanted = name.strip().casefold()
        return [
            end
            for end in self.uncooked.values()
            if any(
                n and n.casefold() == wanted for n in (end.cart.id, end.cart.lot, end.cart.product)
            )
        ]

    def trace(self, name: str) -> list[Page]:
        """The cycles of a label, lot, product or retort, or the one with that id."""
        wanted = name.strip().casefold()

        def names(page: Page) -> list[str | None]:
            carts = [entry.cart for entry in page.entries]
            return [
                page.record.cycle.id,
                page.record.retort,
                *(n for c in carts for n in (c.id, c.lot, c.product)),
            ]

        return [
            p for p in self.cycles.values() if any(n and n.casefold() == wanted for n in names(p))
        ]
