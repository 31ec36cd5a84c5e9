"""Which retort each cart goes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from retortline.floor import outlook
from retortline.floor.standing import Pending
from retortline.floor.state import Cart, Floor
from retortline.messages.base import minutes
from retortline.messages.outbound import Schedule
from retortline.plant.model import Plant

START_BEFORE_DEADLINE = minutes(20)
LOADS_LOOKED_AT = 8


@dataclass
class Berth:
    """A place in a batch: one of the plan's, or one held until the next plan."""

    retort: str
    start: datetime
    end: datetime
    temperature_c: float
    products: set[str]
    size: int


def assign(
    plant: Plant,
    floor: Floor,
    now: datetime,
    schedule: Schedule,
    pending: list[Pending],
    given: Mapping[str, str],
) -> dict[str, Berth]:
    """A berth for each cart that has any. A cart that must go elsewhere leaves its `pending`."""
    berths: dict[str, Berth] = {}
    on_retort: dict[str, list[Berth]] = {name: [] for name in plant.retort}
    for item in pending:
        batch = item.batch
        item.present = [
            cart
            for cart in item.present
            if _bound_to(floor, cart, given, schedule) in (None, batch.retort)
        ]
        products = {cart.product for cart in item.present if cart.product}
        size = len(item.present) + len(item.awaited)
        berth = Berth(batch.retort, batch.start, batch.end, batch.temperature_c, products, size)
        on_retort[batch.retort].append(berth)
        berths.update((cart.id, berth) for cart in item.present)
    for cart in floor.queue():
        if cart.id not in berths:
            bound = _bound_to(floor, cart, given, None)
            reach = [r.id for r in plant.retorts if cart.line in r.lines and floor.in_service(r.id)]
            if options := [bound] if bound else reach:
                berths[cart.id] = _improvise(
                    plant, floor, now, cart, {r: on_retort[r] for r in options}
                )
    return berths


def _bound_to(
    floor: Floor, cart: Cart, given: Mapping[str, str], schedule: Schedule | None
) -> str | None:
    """The retort that the cart must keep. Only a plan that knew of a route may change it."""
    route = given.get(cart.trip) or (cart.route.retort if cart.route else None)
    if (
        schedule
        and cart.route
        and cart.route.retort == route
        and cart.routed_revision <= schedule.revision
    ):
        route = None
    return next(
        (name for name in (cart.inside, cart.pinned, route) if floor.in_service(name)), None
    )


def _improvise(
    plant: Plant, floor: Floor, now: datetime, cart: Cart, options: dict[str, list[Berth]]
) -> Berth:
    """Join a load that can take the cart in time, or else take the retort that is free first."""
    assert cart.product and cart.deadline
    product = plant.product[cart.product]
    joinable = [
        berth
        for name, berths in options.items()
        for berth in berths[-LOADS_LOOKED_AT:]
        if berth.products
        and berth.size < plant.retort[name].capacity
        and (berth.start <= cart.deadline or berth is berths[-1])
        and berth.temperature_c in plant.temperatures(berth.products | {cart.product})
    ]

    def free_at(name: str) -> datetime:
        if options[name]:
            return options[name][-1].end + minutes(plant.rules.turnaround_minutes)
        return outlook.free_at(plant, floor.retorts[name], now)

    first_free = min(options, key=free_at)
    berth = min(joinable, key=lambda berth: berth.start, default=None)
    if berth is None or berth.start > max(cart.deadline, free_at(first_free)):
        start = max(free_at(first_free), cart.deadline - START_BEFORE_DEADLINE)
        cycle = (
            plant.rules.occupied_minutes(product.plateau_minutes) - plant.rules.turnaround_minutes
        )
        berth = Berth(first_free, start, start + minutes(cycle), product.temperature_c, set(), 0)
        options[first_free].append(berth)
    berth.products.add(cart.product)
    berth.size += 1
    return berth
