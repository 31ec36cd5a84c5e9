"""Which retort each cart goes to."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from retortline.floor import outlook
from retortline.floor.carts import FloorCart
from retortline.floor.pending_batches import Pending
from retortline.floor.state import Floor
from retortline.messages.base import minutes
from retortline.messages.outbound import Schedule
from retortline.plant.model import Plant
from retortline.recipes.processes import Setting
from retortline.timings.times import Times
from retortline.tuning import ORDERS

START_BEFORE_DEADLINE = minutes(20)


@dataclass
class Berth:
    """A place in a batch: one of the plan's, or one held until the next plan."""

    retort: str
    start: datetime
    end: datetime
    setting: Setting
    products: set[str]
    size: int


class Berths:
    """A berth for each cart that has any. A cart that must go elsewhere leaves its `pending`."""

    def __init__(
        self,
        plant: Plant,
        floor: Floor,
        now: datetime,
        schedule: Schedule,
        pending: list[Pending],
        given: Mapping[str, str],
    ) -> None:
        self.plant = plant
        self.of: dict[str, Berth] = {}
        self._foreseen: dict[str | None, Berth] = {}
        self._on_retort: dict[str, list[Berth]] = {name: [] for name in plant.retort}
        self._reach: dict[str | None, list[str]] = {}
        for retort in plant.retorts:
            for line in retort.lines if floor.in_service(retort.id) else ():
                self._reach.setdefault(line, []).append(retort.id)
        for item in pending:
            batch = item.batch
            item.present = [
                cart
                for cart in item.present
                if batch.setting in plant.settings([cart.product or ""], batch.retort)
                and self._bound_to(floor, cart, given, schedule) in (None, batch.retort)
            ]
            products = {cart.product for cart in item.present if cart.product}
            size = len(item.present) + len(item.awaited)
            berth = Berth(batch.retort, batch.start, batch.end, batch.setting, products, size)
            self._on_retort[batch.retort].append(berth)
            self.of.update((cart.id, berth) for cart in item.present)
            self._foreseen.update(dict.fromkeys(item.awaited, berth))
        self.place(floor, now, floor.queue(), given)

    def place(
        self, floor: Floor, now: datetime, carts: list[FloorCart], given: Mapping[str, str]
    ) -> None:
        """Find berths for those of these carts that have none, and move no other."""
        for cart in (cart for cart in carts if cart.id not in self.of):
            bound = self._bound_to(floor, cart, given, None)
            reached = self._reach.get(cart.line, ())
            able = [name for name in reached if self.plant.cooks(name, cart.product)]
            foreseen = self._foreseen.get(cart.forecast_id)
            if not bound and foreseen and foreseen.retort in able:
                self.of[cart.id] = self._foreseen.pop(cart.forecast_id)
            elif names := [bound] if bound else able:
                options = {name: self._on_retort[name] for name in names}
                self.of[cart.id] = _improvise(self.plant, floor, now, cart, options)

    def _bound_to(
        self, floor: Floor, cart: FloorCart, given: Mapping[str, str], schedule: Schedule | None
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
        places = filter(floor.in_service, (cart.inside, cart.pinned, route))
        return next((n for n in places if n and self.plant.cooks(n, cart.product)), None)


def _improvise(
    plant: Plant, floor: Floor, now: datetime, cart: FloorCart, options: dict[str, list[Berth]]
) -> Berth:
    """Join a load that can take the cart in time, or else take the retort that is free first."""
    assert cart.product and cart.deadline
    joinable = [
        berth
        for name, berths in options.items()
        for berth in berths[-ORDERS.loads_looked_at :]
        if berth.products
        and berth.size < plant.retort[name].capacity
        and (berth.start <= cart.deadline or berth is berths[-1])
        and berth.setting in plant.settings(berth.products | {cart.product}, name)
    ]

    def turnaround(name: str) -> timedelta:
        return minutes(plant.recipes.times(plant.retort[name].type).turnaround_minutes)

    def free_at(name: str) -> datetime:
        if options[name]:
            return options[name][-1].end + turnaround(name)
        return outlook.free_at(Times(plant, floor.timings), floor.retorts[name], now)

    first_free = min(options, key=free_at)
    berth = min(joinable, key=lambda berth: berth.start, default=None)
    if berth is None or berth.start > max(cart.deadline, free_at(first_free)):
        start = max(free_at(first_free), cart.deadline - START_BEFORE_DEADLINE)
        process = plant.recipes.quickest(cart.product, [plant.retort[first_free].type])
        assert process
        end = start + minutes(plant.recipes.occupied_minutes(process)) - turnaround(first_free)
        berth = Berth(first_free, start, end, process.setting, set(), 0)
        options[first_free].append(berth)
    berth.products.add(cart.product)
    berth.size += 1
    return berth
