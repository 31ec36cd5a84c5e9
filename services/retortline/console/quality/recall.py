"""A recall: from a lot, a retort or a stretch of time to every cart, can count and record."""

import json
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime

from retortline.console.quality.record_book import ALL, RecordBook
from retortline.floor.accounts import Account
from retortline.floor.records import Link
from retortline.floor.state import Floor

_TRIP = re.compile(r'"(?:trip":|same_as":\[)"(\w+)"')
_AT = re.compile(r'"at":"([^"]{19})')
_SCANNED_AT = re.compile(r'"scanned_at":"([^"]{19})')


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

    def fits(self, account: Account) -> bool:
        """With a retort, the time is that of the cycle. Without, the cart's filling counts too."""
        cart = account.cart
        if self.lot and self.lot.casefold() not in account.lots:
            return False
        cycles = (each for each in account.cycles if self.retort in (None, each.retort))
        if any(self._overlaps(each.start, each.end) for each in cycles):
            return True
        if not self.retort:
            return self._overlaps(cart.scanned_at, cart.scanned_at)
        is_loaded = cart.inside == self.retort and not cart.cycle and not account.left
        return is_loaded and self._overlaps(cart.last_seen, cart.last_seen)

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


def recall(
    links: Callable[[Collection[str]], Iterable[Link]], floor: Floor, query: Query
) -> list[Account]:
    """A cart is listed with all its records, so `links` is asked twice.

    It gives at least the records that name one of some lots or trips, and all if given none.
    """
    may_fit = query.sieve()
    likely = (link for link in links([query.lot] if query.lot else []) if may_fit(link.body))
    carts = (
        each.cart
        for each in RecordBook(ALL).add(likely).on(floor).accounts.by_trip.values()
        if query.fits(each)
    )
    trips = {
        trip for cart in carts for trip in (cart.trip, cart.same_as and cart.same_as.trip) if trip
    }
    if not trips:
        return []
    own = (link for link in links(trips) if not trips.isdisjoint(_TRIP.findall(link.body)))
    accounts = RecordBook(ALL).add(own).on(floor).accounts
    return [each for each in accounts if each.load in trips and query.fits(each)]
