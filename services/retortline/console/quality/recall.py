"""A recall: from a lot, a retort or a stretch of time to every cart, can count and record."""

import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple, get_args

from retortline.floor.carts import Exit, FloorCart
from retortline.floor.records import RECORD, CycleRecord, Link, TripRecord
from retortline.floor.state import Floor
from retortline.plant.model import Plant

_TRIP = re.compile(r'"trip":"(\w+)"')
_AT = re.compile(r'"at":"([^"]{19})')
_SCANNED_AT = re.compile(r'"scanned_at":"([^"]{19})')


class Cooked(NamedTuple):
    cycle: str
    retort: str
    start: datetime
    end: datetime
    record: int | None
    """Its number in the chain. None while the cycle runs."""


@dataclass(frozen=True)
class Query:
    """All that is given must hold."""

    lot: str | None = None
    retort: str | None = None
    start: datetime | None = None
    end: datetime | None = None

    def __bool__(self) -> bool:
        return any((self.lot, self.retort, self.start, self.end))

    def _overlaps(self, start: datetime, end: datetime) -> bool:
        return (self.start is None or end >= self.start) and (self.end is None or start <= self.end)

    def fits(self, cart: FloorCart, cooked: Cooked | None) -> bool:
        """With a retort, the time is that of the cycle. Without, the cart's filling counts too."""
        if self.lot and (cart.lot or "").casefold() != self.lot.casefold():
            return False
        was_cooked = cooked is not None and self._overlaps(cooked.start, cooked.end)
        if not self.retort:
            return was_cooked or self._overlaps(cart.scanned_at, cart.scanned_at)
        if cooked:
            return was_cooked and cooked.retort == self.retort
        # One that was vouched for, or taken out early, is in no cycle's own record.
        was_in = (cart.cycle or "").startswith(f"{self.retort[:40]}-") or cart.inside == self.retort
        return was_in and self._overlaps(cart.loaded_at or cart.scanned_at, cart.last_seen)

    def sieve(self) -> Callable[[str], bool]:
        """Tells from a record's text alone that it cannot fit, which spares parsing most."""
        names = (self.lot, self.retort and self.retort[:40])
        words = [json.dumps(name, ensure_ascii=False)[1:-1].casefold() for name in names if name]
        start, end = (f"{t.astimezone(UTC):%FT%T}" if t else "" for t in (self.start, self.end))

        def may_fit(body: str) -> bool:
            if (at := _AT.search(body)) and at[1] < start:
                return False
            if end and min(_SCANNED_AT.findall(body), default="9") > end:
                return False
            return not words or all(word in body.casefold() for word in words)

        return may_fit


@dataclass
class Traced:
    """One trip, as it was last seen."""

    cart: FloorCart
    cans: int | None = None
    cycles: dict[str, Cooked] = field(default_factory=dict)
    left: TripRecord | None = None
    is_on_the_floor: bool = False

    @property
    def whereabouts(self) -> str:
        if self.is_on_the_floor:
            return self.cart.status
        ends = {"out": "out", "release": "released", "reject": "rejected", "remove": "removed"}
        return ends[self.left.outcome] if self.left else "unknown"


_Sighting = tuple[FloorCart, Cooked | None, TripRecord | None]


def _in_records(links: Iterable[Link], is_wanted: Callable[[str], bool]) -> Iterator[_Sighting]:
    for link in (link for link in links if is_wanted(link.body)):
        record = RECORD.validate_json(link.body)
        if isinstance(record, CycleRecord):
            cycle = record.cycle
            cooked = Cooked(cycle.id, record.retort, cycle.steam_on, record.at, link.number)
            yield from ((entry.cart, cooked, None) for entry in record.carts)
        elif isinstance(record, TripRecord):
            yield record.cart, None, record


def _on_the_floor(floor: Floor) -> Iterator[_Sighting]:
    for cart in floor.carts.values():
        cycle = floor.retorts[cart.inside].cycle if cart.inside else None
        if cart.inside and cycle and cart.stage == "processing":
            yield cart, Cooked(cycle.id, cart.inside, cycle.steam_on, floor.head.now, None), None
        else:
            yield cart, None, None


def recall(
    plant: Plant, links: Callable[[Collection[str]], Iterable[Link]], floor: Floor, query: Query
) -> list[Traced]:
    """A trip that ever fitted is listed with all its records, so `links` is asked twice.

    It gives at least the records that name one of some lots or trips, and all if given none.
    """
    sightings = (
        *_in_records(links([query.lot] if query.lot else []), query.sieve()),
        *_on_the_floor(floor),
    )
    trips = {cart.trip for cart, cooked, _ in sightings if query.fits(cart, cooked)}
    if not trips:
        return []
    found: dict[str, Traced] = {}
    recorded = _in_records(links(trips), lambda body: not trips.isdisjoint(_TRIP.findall(body)))
    for cart, cooked, record in (*recorded, *_on_the_floor(floor)):
        if cart.trip in trips:
            _add(found.setdefault(cart.trip, Traced(cart)), cart, cooked, record)
    for cart in (cart for cart in floor.carts.values() if cart.trip in found):
        found[cart.trip].is_on_the_floor, found[cart.trip].left = True, None
    for traced in found.values():
        product = plant.product.get(traced.cart.product or "")
        traced.cans = traced.cans or (product.cans_per_cart if product else None)
    return sorted(found.values(), key=lambda each: (each.cart.scanned_at, each.cart.id))


def _add(traced: Traced, cart: FloorCart, cooked: Cooked | None, record: TripRecord | None) -> None:
    is_same = cart.product == traced.cart.product
    traced.cart, traced.cans = cart, cart.cans or (traced.cans if is_same else None)
    if cooked:
        traced.cycles[cooked.cycle] = cooked
    elif record and record.outcome == "vouch" and cart.cycle:
        retort = cart.cycle.rsplit("-", 3)[0]
        traced.cycles.setdefault(cart.cycle, Cooked(cart.cycle, retort, record.at, record.at, None))
    if record and record.outcome in get_args(Exit):
        traced.left = record
