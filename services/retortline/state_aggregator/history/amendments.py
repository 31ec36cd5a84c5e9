"""Keeping the records true to the floor.

A late message or a scan that is taken back changes what has been recorded already. Whatever the
cause, each cart whose account would now differ from the floor gets one more entry.
"""

from collections.abc import Iterator
from datetime import datetime

from retortline.floor.accounts import EXITS, Account, Accounts
from retortline.floor.carts import Departure, FloorCart
from retortline.floor.records import CycleRecord, Record, TripRecord
from retortline.floor.state import Floor
from retortline.plant.model import Plant
from retortline.state_aggregator.retorts.cycle_records import as_record
from retortline.state_aggregator.step import Effects


def standing(floor: Floor, cart: FloorCart) -> tuple[object, ...]:
    """Without the verdict on a cycle that still runs, which that cycle's record will have."""
    is_final = cart.cycle in floor.cycles or not cart.inside
    holds = {hold.key for hold in cart.holds if is_final or hold.by != "guard"}
    return cart.product, cart.lots, cart.same_as, cart.has_passed, cart.evaluation, holds


def _by_trip(floor: Floor, with_departed: bool) -> dict[str, FloorCart | Departure]:
    left = {each.cart.trip: each for each in floor.departed.values()} if with_departed else {}
    return {**left, **{cart.trip: cart for cart in floor.carts.values()}}


def _exit(departure: Departure) -> TripRecord:
    return TripRecord(at=departure.at, cart=departure.cart, outcome=departure.outcome)


def _account(state: FloorCart | Departure) -> Account:
    return (
        Account(state) if isinstance(state, FloorCart) else Account(state.cart, left=_exit(state))
    )


def _carts_in(record: Record) -> list[FloorCart]:
    if isinstance(record, CycleRecord):
        return [entry.cart for entry in record.carts]
    return [record.cart] if isinstance(record, TripRecord) else [*getattr(record, "carts", ())]


def _lost_versions(plant: Plant, before: Floor, after: Floor, news: Effects) -> Iterator[Record]:
    """Where an amendment has fallen away, the record goes back to its earlier version."""
    told = {r.cycle.id: r.cycle for r in news.records if isinstance(r, CycleRecord)}
    for name, cycle in after.cycles.items():
        if (last := told.get(name) or before.cycles.get(name)) and last.version != cycle.version:
            known = (*after.carts.values(), *(each.cart for each in after.departed.values()))
            yield as_record(plant, cycle, [cart for cart in known if cart.cycle == name], True)


def amendments(
    plant: Plant, before: Floor, after: Floor, news: Effects, at: datetime
) -> list[Record]:
    is_eventful = bool(news.records or news.withdrawn) or before.departed is not after.departed
    if not is_eventful and before.carts == after.carts:
        return []
    added = list(_lost_versions(plant, before, after, news)) if news.withdrawn else []
    old, new = _by_trip(before, is_eventful), _by_trip(after, is_eventful)
    undone = {
        record.cart.trip: record
        for record in news.withdrawn
        if isinstance(record, TripRecord) and record.outcome in EXITS
    }
    named = {cart.trip for record in (*news.records, *added) for cart in _carts_in(record)}
    changed = {trip for trip, state in new.items() if old.get(trip) is not state}
    gone = {cart.trip for cart in before.carts.values()} - new.keys()
    trips = sorted(named | changed | gone | undone.keys())
    told = Accounts({trip: Account(left.cart, left=left) for trip, left in undone.items()})
    told.by_trip |= {trip: _account(old[trip]) for trip in trips if trip in old}
    for record in (*news.records, *added):
        told.add(record)
    left_anew = {
        r.cart.trip for r in news.records if isinstance(r, TripRecord) and r.outcome in EXITS
    }
    for trip in trips:
        account, state = told.by_trip.get(trip), new.get(trip)
        if state is not None:
            added += _entries(after, account, state, at)
        elif account and trip not in left_anew and (trip in gone or trip in undone):
            added.append(TripRecord(at=at, cart=account.cart, outcome="void"))
    return added


def _entries(
    floor: Floor, account: Account | None, state: FloorCart | Departure, at: datetime
) -> list[Record]:
    cart = state.cart if isinstance(state, Departure) else state
    told_exit = account.left.outcome if account and account.left else None
    if isinstance(state, Departure) and told_exit != state.outcome:
        return [_exit(state)]
    if isinstance(state, FloorCart) and told_exit:
        return [TripRecord(at=at, cart=cart, outcome="recall")]
    differs = (
        standing(floor, account.cart) != standing(floor, cart) if account else bool(cart.holds)
    )
    return [TripRecord(at=at, cart=cart, outcome="amend")] if differs else []
