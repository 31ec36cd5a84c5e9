"""Whether the product's books agree with what really happened in the twin."""

from collections import Counter
from collections.abc import Callable
from datetime import datetime
from typing import Any

from retortline.floor.records import RECORD, CycleRecord, TripRecord
from retortline.storage.archive import Archive
from retortline.twin.cannery import Cannery


def account_of_cycles(cannery: Cannery, archive: Archive) -> dict[str, Any]:
    """For a plant without scanners: each cycle that the twin has ended must have its record."""
    records = (RECORD.validate_json(link.body) for link in archive.records())
    last = {r.cycle.id: r for r in records if isinstance(r, CycleRecord)}.values()
    ran = cannery.figures().batches
    return {
        "every_cycle_exactly_once": ran == len(last),
        "cycles": ran,
        "recorded": len(last),
        "proven": sum(all(entry.cart.sterilized for entry in r.carts) for r in last),
    }


def account(
    cannery: Cannery, archive: Archive, shown_at: Callable[[datetime], datetime]
) -> dict[str, Any]:
    """Match each trip in the twin with the product's record of it, or its place on the floor.

    `shown_at` says when the product could first see what happened at a moment.
    """
    trips = cannery.tally.trips
    made = Counter(
        (t.label, shown_at(cannery.time(t.filled)), t.product, t.out is not None) for t in trips
    )
    records = (RECORD.validate_json(link.body) for link in archive.records())
    left = [
        r.cart for r in records if isinstance(r, TripRecord) and r.outcome in ("out", "release")
    ]
    on_floor = list(archive.store.floor().carts.values())
    known = Counter(
        (cart.id, cart.scanned_at, cart.product or "", out)
        for carts, out in ((left, True), (on_floor, False))
        for cart in carts
    )
    differing = {label for label, *_ in (made - known) + (known - made)}
    differing |= {trip.label for trip in trips if trip.out is not None and trip.cycles != 1}
    return {
        "every_cart_exactly_once": not differing,
        "made": len(trips),
        "out": len(left),
        "on_floor": len(on_floor),
        "discrepancies": sorted(differing),
    }
