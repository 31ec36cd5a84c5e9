"""From the floor to a snapshot, and from a plan to a schedule."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime
from itertools import accumulate
from typing import Any, Literal

from retortline.floor import margins, outlook
from retortline.floor.arrivals import Arrivals
from retortline.floor.carts import FloorCart
from retortline.floor.lines import FloorLine
from retortline.floor.pending_batches import pending_batches
from retortline.floor.retorts import FloorRetort
from retortline.floor.state import Floor
from retortline.inputs.fields import YEAR_MINUTES
from retortline.messages.base import minutes, minutes_between
from retortline.messages.outbound import Schedule, TimedBatch
from retortline.plant.model import Plant, PlantRules
from retortline.recipes.processes import Process, RetortType
from retortline.scheduling import snapshot
from retortline.scheduling.dispatch.kernels.tables import Pacing
from retortline.scheduling.plan import Batch, Plan
from retortline.timings.times import Times

LEAST_STRETCH_MINUTES = 0.1
BREAKS_AHEAD_MINUTES, MAINTENANCE_AHEAD_MINUTES = 1440, 10_080
CLOSINGS_AHEAD = minutes(4 * 1440)

Routes = Literal["kept", "movable", "ignored"]
"""Whether a plan must keep the routes already given, may move them at a cost, or is free."""


def _from_now(now: datetime, moment: datetime) -> float:
    return max(-YEAR_MINUTES, min(YEAR_MINUTES, minutes_between(now, moment)))


def snapshot_of(
    plant: Plant,
    floor: Floor,
    now: datetime,
    routes: Routes,
    forecast: bool = True,
    pacing: Pacing | None = None,
) -> snapshot.Snapshot:
    """The problem as it stands, with every line at full pace after its filling cart."""
    times = Times(plant, floor.timings)
    carts = [_waiting(plant, floor, cart, now, routes) for cart in floor.queue()]
    carts += _to_come(times, floor, now) if forecast else ()
    del carts[snapshot.CART_LIMIT - 1 :]
    rules = _rules(times)
    return snapshot.Snapshot(
        rules=rules,
        **products_as_timed(times, sorted({cart.product for cart in carts})),
        retort_types=tuple(_retort_types(times, rules)),
        retorts=tuple(_retorts(times, rules, floor, now, carts, MAINTENANCE_AHEAD_MINUTES)),
        closed=tuple(_windows(plant.closings(now, now + CLOSINGS_AHEAD), now)),
        carts=tuple(carts),
        lines=plant.lines,
        breaks=tuple(_breaks(times, now, BREAKS_AHEAD_MINUTES)),
        allowances=margins.allowances(times, pacing or margins.first_pacing(times)),
    )


def empty_snapshot(
    times: Times, products: Iterable[str], start: datetime, span: float, down: Collection[str] = ()
) -> snapshot.Snapshot:
    """No carts and every retort free, with the calendar of so many minutes."""
    rules, span = _rules(times), min(span, YEAR_MINUTES - 1440)
    idle = Floor(retorts={name: FloorRetort(id=name) for name in times.plant.retort})
    # Not validated, since a long span may have more breaks than one plan may.
    return snapshot.Snapshot.model_construct(
        rules=rules,
        **products_as_timed(times, products),
        retort_types=tuple(_retort_types(times, rules)),
        retorts=tuple(r for r in _retorts(times, rules, idle, start, [], span) if r.id not in down),
        closed=tuple(_windows(times.plant.closings(start, start + minutes(span)), start)),
        carts=(),
        breaks=tuple(_breaks(times, start, span)),
        allowances=margins.allowances(times, margins.first_pacing(times)),
    )


def idle_snapshot(times: Times, carts: Sequence[FloorCart]) -> snapshot.Snapshot:
    """Past carts as they came, from the first one's scan on, with every retort free."""
    plant, start = times.plant, min(cart.scanned_at for cart in carts)
    arrivals = [
        snapshot.Cart(
            id=cart.trip,
            line=cart.line,
            product=cart.product,
            arrival=min(10_000, minutes_between(start, cart.scanned_at)),
            max_wait_minutes=plant.product[cart.product].max_wait_minutes,
        )
        for cart in carts
        if cart.line and cart.product
    ]
    empty = empty_snapshot(times, sorted({cart.product for cart in arrivals}), start, 0)
    rules = empty.rules.model_copy(update={"commit_horizon_minutes": 10_080})
    no_pauses = dict.fromkeys(("breaks", "closed"), ())
    return empty.model_copy(update={"rules": rules, "carts": tuple(arrivals)} | no_pauses)


def _rules(times: Times) -> PlantRules:
    """With the times of the quickest header. Each retort then says how much slower it is."""
    rules = times.rules
    steams = [times.steam(header) for header in {r.steam_header for r in times.plant.retorts}]
    stretch = min(steam.stretch_minutes for steam in steams)
    learned: dict[str, object] = {
        "come_up_minutes": min(steam.come_up_minutes for steam in steams),
        "turnaround_minutes": times.turnaround,
        "crew": times.crew,
    }
    if any(steam != times.filed_steam for steam in steams):
        stretch = max(LEAST_STRETCH_MINUTES, stretch)
        steps = (
            times.in_steps(n + 1) - times.in_steps(n) for n in range(1, len(rules.stretch_steps))
        )
        further = accumulate((stretch * step for step in steps), max, initial=stretch)
        learned |= {
            "come_up_stretch_minutes": stretch,
            "further_stretch_minutes": tuple(further)[1:],
        }
    return rules.model_copy(update=learned)


def _retort_types(times: Times, rules: PlantRules) -> Iterator[RetortType]:
    for name in filter(None, times.plant.types):
        yield RetortType.model_construct(
            id=name,
            come_up_minutes=times.type_come_up(name, rules.come_up_minutes),
            turnaround_minutes=times.turnaround_of(name),
        )


def products_as_timed(
    times: Times, names: Iterable[str], with_overrun: bool = True
) -> dict[str, Any]:
    """A snapshot's `products` and `processes`.

    A plateau's overrun is planned as part of the cooling, so that no process is touched.
    """
    recipes, products, processes = times.plant.recipes, [], list[Process]()
    overrun = times.overrun * with_overrun

    def learned(process: Process) -> dict[str, float]:
        return {"cooling_minutes": min(600, times.process_cooling(process) + overrun)}

    for product in map(times.plant.product.__getitem__, names):
        own = recipes.approved(product.id, None)
        products.append(product.model_copy(update=learned(own[0])) if own else product)
        for kind in dict.fromkeys(row.retort_type for row in product.processes):
            processes += (
                r.model_copy(update=learned(r)) for r in recipes.approved(product.id, kind)
            )
    return {"products": tuple(products), "processes": tuple(processes)}


def _windows(
    spans: Iterable[tuple[datetime, datetime]], now: datetime
) -> Iterator[snapshot.Window]:
    for start, end in spans:
        if (last := _from_now(now, end)) > max(0, first := _from_now(now, start)):
            yield snapshot.Window(start=first, end=last)


def _breaks(times: Times, now: datetime, span: float) -> Iterator[snapshot.Window]:
    """A start that is ordered just before a break would come after it."""
    early = margins.last_call_minutes(times)
    for start, end in times.plant.breaks_between(now, now + minutes(span)):
        begins = _from_now(now, start)
        yield snapshot.Window(start=max(min(begins, 0), begins - early), end=_from_now(now, end))


def _waiting(
    plant: Plant, floor: Floor, cart: FloorCart, now: datetime, routes: Routes
) -> snapshot.Cart:
    assert cart.line and cart.product and cart.deadline and cart.waits_from
    loaded = floor.in_service(cart.inside)
    routed = cart.route.retort if cart.route and routes != "ignored" else None
    if routed and not plant.takes(routed, cart.line, cart.product):
        routed = None
    line = cart.line
    if loaded and line not in plant.retort[cart.inside or ""].lines:
        # It is there, path or no path. A line of its own opens that path to no other cart.
        line = f"{line[:38]} at {(cart.inside or '')[:38]}"
    is_pinned = floor.in_service(cart.pinned) and plant.takes(cart.pinned, cart.line, cart.product)
    pinned = cart.pinned if is_pinned else None
    # Fish that was thawed long ago may have a deadline before its cans were even sealed.
    waits_from = min(cart.waits_from, cart.deadline)
    arrival = min(0, _from_now(now, waits_from))
    return snapshot.Cart(
        id=cart.id,
        line=line,
        product=cart.product,
        arrival=arrival,
        max_wait_minutes=minutes_between(waits_from, cart.deadline),
        retort=cart.inside if loaded else pinned or (routed if routes == "kept" else None),
        loaded=loaded,
        routed_to=routed,
    )


def _wait_minutes(plant: Plant, line: FloorLine, name: str, comes_at: datetime) -> float:
    """A line is taken to have other fish by its next run, and by the time that this has spoiled."""
    product = plant.product[name]
    deadline = product.deadline(comes_at, line.exposed_at if name == line.product else None)
    left = minutes_between(comes_at, deadline)
    return left if 0 <= left < product.max_wait_minutes - 1e-6 else product.max_wait_minutes


def _to_come(times: Times, floor: Floor, now: datetime) -> Iterator[snapshot.Cart]:
    plant = times.plant
    for line in (floor.lines[listed.id] for listed in plant.lines):
        for cart in Arrivals(times, line, now).carts():
            if (arrival := max(0.01, _from_now(now, cart.at))) <= plant.rules.forecast_minutes:
                yield snapshot.Cart(
                    id=cart.id,
                    line=line.id,
                    product=cart.product,
                    arrival=arrival,
                    max_wait_minutes=_wait_minutes(
                        plant, line, cart.product, now + minutes(arrival)
                    ),
                    filling=cart.filling,
                )


def line_ends(times: Times, floor: Floor, now: datetime) -> dict[str, float]:
    """The minute at which a line's shift or last call stops it, for those that have one ahead."""
    stops = ((name, Arrivals(times, line, now).stops_at()) for name, line in floor.lines.items())
    return {name: max(0.01, _from_now(now, at)) for name, at in stops if at}


def _retorts(
    times: Times,
    rules: PlantRules,
    floor: Floor,
    now: datetime,
    carts: list[snapshot.Cart],
    span: float,
) -> Iterator[snapshot.Retort]:
    loaded = [cart for cart in carts if cart.loaded]
    for listed in times.plant.retorts:
        retort = floor.retorts[listed.id]
        if retort.available:
            heated_at = outlook.heated_at(times, retort, now)
            strays = {cart.line for cart in loaded if cart.retort == listed.id} - {*listed.lines}
            stretch, least = times.stretch(listed.id, 1), rules.come_up_stretch_minutes
            maintenance = (
                (w.start, w.end) for w in listed.maintenance if w.start < now + minutes(span)
            )
            usual = times.type_come_up(listed.type, rules.come_up_minutes)
            yield snapshot.Retort(
                extra_come_up_minutes=max(0, times.come_up(listed.id) - usual),
                extra_cooling_minutes=times.extra_cooling(listed.id),
                stretch_factor=min(1000, max(1, stretch / least)) if least else 1,
                id=listed.id,
                type=listed.type,
                capacity=listed.capacity,
                lines=(*listed.lines, *sorted(strays)),
                steam_header=listed.steam_header,
                free_at=_from_now(now, outlook.free_at(times, retort, now)),
                heating_until=_from_now(now, heated_at) if heated_at else None,
                started_at=min(0, _from_now(now, retort.started_at)) if retort.started_at else None,
                maintenance=tuple(_windows(maintenance, now)),
            )


def timed(batches: Iterable[Batch], now: datetime) -> tuple[TimedBatch, ...]:
    return tuple(
        TimedBatch(**dict(b) | {"start": now + minutes(b.start), "end": now + minutes(b.end)})
        for b in batches
    )


def schedule_of(
    plan: Plan, floor: Floor, now: datetime, engine: str, last_call_minutes: float
) -> Schedule:
    revision = floor.head.revision
    stamp = {"id": f"{now:%Y%m%dT%H%M%S}-{revision}", "at": now, "revision": revision}
    parts: dict[str, object] = {
        "engine": engine,
        "batches": timed(plan.batches, now),
        "relief": None,
    }
    parts |= {"last_call_minutes": last_call_minutes}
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
