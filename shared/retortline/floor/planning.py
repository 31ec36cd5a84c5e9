"""From the floor to a snapshot, and from a plan to a schedule."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Literal

from retortline.floor import outlook
from retortline.floor.standing import pending_batches
from retortline.floor.state import Cart, Floor
from retortline.messages.base import minutes, minutes_between
from retortline.messages.outbound import Schedule, TimedBatch
from retortline.plant.model import Plant
from retortline.scheduling import snapshot
from retortline.scheduling.fields import YEAR_MINUTES
from retortline.scheduling.plan import Batch, Plan

Routes = Literal["kept", "movable", "ignored"]
"""Whether a plan must keep the routes already given, may move them at a cost, or is free."""


def _from_now(now: datetime, moment: datetime) -> float:
    return max(-YEAR_MINUTES, min(YEAR_MINUTES, minutes_between(now, moment)))


def snapshot_of(
    plant: Plant, floor: Floor, now: datetime, routes: Routes, forecast: bool = True
) -> snapshot.Snapshot:
    """The problem as it stands, with every line at full pace after its filling cart."""
    carts = [_waiting(plant, floor, cart, now, routes) for cart in floor.queue()]
    carts += _to_come(plant, floor, now) if forecast else ()
    del carts[snapshot.CART_LIMIT - 1 :]
    return snapshot.Snapshot(
        rules=plant.rules,
        products=tuple(plant.product[name] for name in sorted({cart.product for cart in carts})),
        retorts=tuple(_retorts(plant, floor, now, carts)),
        carts=tuple(carts),
        lines=plant.lines,
    )


def _waiting(
    plant: Plant, floor: Floor, cart: Cart, now: datetime, routes: Routes
) -> snapshot.Cart:
    assert cart.line and cart.product and cart.deadline and cart.waits_from
    loaded = floor.in_service(cart.inside)
    routed = cart.route.retort if cart.route and routes != "ignored" else None
    if routed and not (routed in plant.retort and cart.line in plant.retort[routed].lines):
        routed = None
    line = cart.line
    if loaded and line not in plant.retort[cart.inside or ""].lines:
        # It is there, path or no path. A line of its own opens that path to no other cart.
        line = f"{line[:38]} at {(cart.inside or '')[:38]}"
    pinned = cart.pinned if floor.in_service(cart.pinned) else None
    arrival = min(0, _from_now(now, cart.waits_from))
    return snapshot.Cart(
        id=cart.id,
        line=line,
        product=cart.product,
        arrival=arrival,
        max_wait_minutes=minutes_between(cart.waits_from, cart.deadline),
        retort=cart.inside if loaded else pinned or (routed if routes == "kept" else None),
        loaded=loaded,
        routed_to=routed,
    )


def _to_come(plant: Plant, floor: Floor, now: datetime) -> Iterator[snapshot.Cart]:
    for line in (floor.lines[listed.id] for listed in plant.lines):
        delay = outlook.delay(line, now)
        for index, expected in enumerate(line.forecast):
            arrival = max(0.01, _from_now(now, expected.at + delay))
            filling = line.filling and index == 0
            if arrival <= plant.rules.forecast_minutes:
                yield snapshot.Cart(
                    id=expected.id,
                    line=line.id,
                    product=expected.product,
                    arrival=arrival,
                    max_wait_minutes=plant.product[expected.product].max_wait_minutes,
                    filling=filling,
                )


def _retorts(
    plant: Plant, floor: Floor, now: datetime, carts: list[snapshot.Cart]
) -> Iterator[snapshot.Retort]:
    loaded = [cart for cart in carts if cart.loaded]
    for listed in plant.retorts:
        retort = floor.retorts[listed.id]
        if retort.available:
            heated_at = outlook.heated_at(plant, retort, now)
            strays = {cart.line for cart in loaded if cart.retort == listed.id} - {*listed.lines}
            yield snapshot.Retort(
                id=listed.id,
                capacity=listed.capacity,
                lines=(*listed.lines, *sorted(strays)),
                steam_header=listed.steam_header,
                free_at=_from_now(now, outlook.free_at(plant, retort, now)),
                heating_until=_from_now(now, heated_at) if heated_at else None,
                started_at=min(0, _from_now(now, retort.started_at)) if retort.started_at else None,
                maintenance=tuple(
                    snapshot.Window(start=_from_now(now, w.start), end=_from_now(now, w.end))
                    for w in listed.maintenance
                    if now < w.end and w.start < now + minutes(10_080)
                ),
            )


def timed(batches: Iterable[Batch], now: datetime) -> tuple[TimedBatch, ...]:
    return tuple(
        TimedBatch(**dict(b) | {"start": now + minutes(b.start), "end": now + minutes(b.end)})
        for b in batches
    )


def schedule_of(plan: Plan, floor: Floor, now: datetime, engine: str) -> Schedule:
    revision = floor.head.revision
    stamp = {"id": f"{now:%Y%m%dT%H%M%S}-{revision}", "at": now, "revision": revision}
    parts = {"engine": engine, "batches": timed(plan.batches, now), "relief": None}
    return Schedule.model_validate(dict(plan) | stamp | parts)


def still_to_start(last: Schedule, floor: Floor, now: datetime) -> list[Batch]:
    """What is left of a schedule, in minutes from now and with the carts' present names."""
    return [
        Batch.model_validate(
            dict(item.batch)
            | {
                "start": minutes_between(now, item.batch.start),
                "end": minutes_between(now, item.batch.end),
                "carts": (*(cart.id for cart in item.present), *item.awaited),
            }
        )
        for item in pending_batches(last, floor, now)
    ]
