"""The floor and the schedule in; the routes, orders and pins that have changed out."""

from collections.abc import Iterator
from datetime import datetime

from retortline.dispatcher.orders import order_for, waiting
from retortline.dispatcher.routes import assign
from retortline.floor.planning import schedule_of, snapshot_of
from retortline.floor.standing import Pending, pending_batches
from retortline.floor.state import Cart, Floor
from retortline.messages import topics
from retortline.messages.base import Outgoing, minutes
from retortline.messages.events import Assignment, Routed, Trouble
from retortline.messages.outbound import Order, Route, Schedule
from retortline.plant.model import Plant
from retortline.scheduling.rule import Pacing
from retortline.scheduling.solving import solve_by_rule

FRESH_FOR_TURNS = 2
FORGOTTEN_AFTER = minutes(8)
REPORTS = topics.reports(topics.DISPATCHER)


class Dispatcher:
    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.routes: dict[str, Route | None] = {}
        self.orders: dict[str, Order] = {}
        self.unrecorded: dict[str, Assignment] = {}
        """By trip: routes that are given, but are not yet in the plant state."""
        self.on_rule_since: datetime | None = None
        self._stale_after = minutes(FRESH_FOR_TURNS * plant.rules.replan_minutes)
        self._alarmed = False
        self._pins_sent = 0

    def is_fresh(self, schedule: Schedule | None, now: datetime) -> bool:
        return schedule is not None and abs(now - schedule.at) <= self._stale_after

    def step(
        self, floor: Floor, schedule: Schedule | None, now: datetime, resend: bool = False
    ) -> list[Outgoing]:
        """With `resend`, pins that the state does not show yet go out again."""
        messages: list[Outgoing] = []
        if schedule and self.is_fresh(schedule, now):
            self.on_rule_since, self._alarmed = None, False
        else:
            self.on_rule_since = self.on_rule_since or now
            if (schedule or now - self.on_rule_since > self._stale_after / 2) and not self._alarmed:
                self._alarmed = True
                text = "no fresh schedule: carts are routed by the rule, and no line is throttled"
                alarm = Trouble(
                    id=f"no-schedule@{now}", at=now, received=now, alarm="no_schedule", text=text
                )
                messages.append(Outgoing(REPORTS, alarm))
            snapshot = snapshot_of(self.plant, floor, now, "kept", forecast=False)
            schedule = schedule_of(solve_by_rule(snapshot, "live", Pacing()), floor, now, "rule")
        pending = pending_batches(schedule, floor, now)
        messages += self._routes(floor, schedule, pending, now, resend)
        messages += self._orders(floor, pending, now)
        return messages

    def stand_still(self, now: datetime) -> list[Outgoing]:
        """While the state is stale, no retort is told to load or start."""
        order = waiting("the plant state is stale; work from the floor's own records")
        return [m for name in self.plant.retort for m in self._order(name, order, now)]

    def _routes(
        self, floor: Floor, schedule: Schedule, pending: list[Pending], now: datetime, resend: bool
    ) -> Iterator[Outgoing]:
        given = {trip: route.retort for trip, route in self.unrecorded.items()}
        berths = assign(self.plant, floor, now, schedule, pending, given)
        unrecorded = {}
        for name, berth in berths.items():
            cart, old = floor.carts[name], self.routes.get(name)
            assert cart.deadline
            # A start that has passed follows the clock, which is no news to anyone.
            start = old.start if old and max(old.start, berth.start) <= now else berth.start
            if not old or (old.retort, old.start, old.deadline) != (
                berth.retort,
                start,
                cart.deadline,
            ):
                route = self.routes[name] = Route(
                    at=now, retort=berth.retort, start=start, deadline=cart.deadline
                )
                yield Outgoing(topics.route(name), route, retain=True)
            forgotten = cart.stage == "waiting" and now > berth.start + FORGOTTEN_AFTER
            in_time = berth.start <= cart.deadline and not forgotten
            pin = (berth.retort, berth.temperature_c, in_time)
            if not cart.route or pin != (
                cart.route.retort,
                cart.route.temperature_c,
                cart.route.in_time,
            ):
                unrecorded[cart.trip] = Assignment(
                    retort=pin[0], temperature_c=pin[1], in_time=pin[2]
                )
        for name in [name for name in self.routes if name not in berths]:
            kept = floor.carts.get(name)
            if not (kept and kept.stage == "processing" and kept.inside):
                del self.routes[name]
                yield Outgoing(topics.route(name), None, retain=True)
        news = {
            trip: pin
            for trip, pin in unrecorded.items()
            if resend or self.unrecorded.get(trip) != pin
        }
        self.unrecorded = unrecorded
        if news:
            self._pins_sent += 1
            name = f"routes@{floor.head.revision}.{self._pins_sent}@{now}"
            yield Outgoing(REPORTS, Routed(id=name, at=now, received=now, trips=news))

    def _orders(self, floor: Floor, pending: list[Pending], now: datetime) -> Iterator[Outgoing]:
        first = {
            item.batch.retort: item for item in reversed(pending) if item.present or item.awaited
        }
        inside: dict[str | None, list[Cart]] = {}
        for cart in floor.carts.values():
            inside.setdefault(cart.inside, []).append(cart)
        for name in self.plant.retort:
            order = order_for(self.plant, floor, now, name, first.get(name), inside.get(name, []))
            yield from self._order(name, order, now)

    def _order(self, retort: str, order: Order, now: datetime) -> Iterator[Outgoing]:
        if self.orders.get(retort) != order:
            self.orders[retort] = order
            yield Outgoing(topics.order(retort), order.model_copy(update={"at": now}), retain=True)
